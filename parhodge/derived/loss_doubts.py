"""Which modes have a wall loss that cannot be trusted, because they send current along an edge that no rule serves."""

import numpy as np

from parhodge.arrays import Array, format_point
from parhodge.case import Case
from parhodge.derived.recession import FINITE_LOSS
from parhodge.derived.sharp_edges import SAMPLES, Blocks, SharpEdge
from parhodge.derived.space_fields import SpaceFields
from parhodge.derived.wall_currents import WallCurrents, domain_components, mean_product
from parhodge.derived.wall_loss import recession_of
from parhodge.forms.revolved import ANGULAR, amplitudes
from parhodge.parallel.agreement import agree

UNBOUNDED = "unbounded"
SLOW = "slow"
CARRIES_CURRENT = 0.01
"""As a share of the mean of |H|^2 on the walls. The square of a singular current is far above it, and what a mesh
gives to a mode with no current along the edge is far below."""
ROUND_OFF = 1e-12
WARNINGS = {
    UNBOUNDED: (
        "cavity.walls: the wall loss has no bound at the edge near {place}, where the metal ends in a knife edge or "
        "meets a magnetic wall at 180 degrees or more. G and Q of the modes with current along it fall as the mesh is "
        "refined; give the metal a thickness there"
    ),
    SLOW: (
        "cavity.walls: the permeability varies round the sharp edge near {place}, so the wall loss converges slowly. "
        "G and Q of the modes with current along it may be several per cent too high; round the edge off"
    ),
}


def loss_doubts(case: Case, fields: SpaceFields, eigenvalues: Array) -> tuple[list[str | None], list[str]]:
    """Collective. Per mode, `UNBOUNDED`, `SLOW` or None, and a warning for each kind of doubt."""
    doubts: list[str | None] = [None] * fields.count
    with agree(fields.complex.comm):
        recession = recession_of(case, fields.complex)
    if recession is None or not fields.count:
        return doubts, []
    edges = [edge for edge in recession.unserved if not case.cavity.walls.isdisjoint(edge.faces)]
    if not edges:
        return doubts, []
    has_current = _along_edges(case, fields, edges) > CARRIES_CURRENT * _mean_square(case, fields, eigenvalues)
    warnings = {}
    for edge, modes in zip(edges, has_current):
        doubt = SLOW if edge.exponent > FINITE_LOSS else UNBOUNDED
        for mode in np.flatnonzero(modes):
            if doubts[mode] != UNBOUNDED:
                doubts[mode] = doubt
        if modes.any() and doubt not in warnings:
            middle = edge.sides.start[:1] + edge.sides.along[:1] / 2
            place = case.domain.patches.dense_at(edge.sides.faces[:1, 0], middle)[0][0]
            place[np.abs(place) < ROUND_OFF * np.abs(place).max()] = 0.0
            warnings[doubt] = WARNINGS[doubt].format(place=format_point(place))
    return doubts, list(warnings.values())


def _mean_square(case: Case, fields: SpaceFields, eigenvalues: Array) -> Array:
    """Collective. Per mode, of H on the metal walls."""
    currents = WallCurrents(case, fields, eigenvalues)
    sums = np.zeros((2, fields.count))
    with agree(fields.complex.comm):
        for sample in currents.samples(case.cavity.walls):
            measure = sample.chunk.weights * sample.area
            squares = measure * mean_product(sample.magnetic, sample.magnetic)
            sums[0, sample.modes] += squares.reshape(len(squares), -1).sum(axis=1)
            sums[1, sample.modes] += measure.sum()
    square, area = fields.complex.comm.allreduce(sums)
    return square / area


def _along_edges(case: Case, fields: SpaceFields, edges: list[SharpEdge]) -> Array:
    """Collective. Per edge and mode, the largest square of the curl across the edge, on the walls beside it."""
    n = fields.complex.n
    blocks = Blocks(fields.complex.mesh)
    patches = np.repeat([edge.sides.faces[:, 0] for edge in edges], len(SAMPLES))
    parameters = np.array([edge.sides.parameters(SAMPLES) for edge in edges]).reshape(-1, n)
    away = np.array([blocks.frames(edge.sides, SAMPLES)[1] for edge in edges]).reshape(-1, n)
    radii = case.domain.patches.dense_at(patches, parameters)[0][:, 1]

    def curl(name: str) -> list[Array]:
        def read(angular: bool, derivative: bool) -> list[Array]:
            forms = fields.forms[name + ANGULAR if angular else name]
            return list(np.moveaxis((forms.derivative() if derivative else forms).at(patches, parameters), -1, 0))

        if fields.harmonics is None:
            return read(False, True)
        return list(amplitudes(1, True, read, fields.harmonics.orders[:, None], radii)[1])

    squares = np.zeros((fields.count, len(patches)))
    for part in map(curl, ("modes", "modes_imag")[: 1 + fields.is_complex]):
        squares += sum(part[row] * away[:, c] for c, row in enumerate(domain_components(case))) ** 2
    return squares.reshape(fields.count, len(edges), -1).max(axis=2).T
