"""The modes whose wall loss cannot be trusted, as they send current along an edge where it does not settle."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.parallel.agreement import agree
from parhodge.case import Case
from parhodge.discrete.forms.revolved import amplitudes
from parhodge.results.evaluation import block_name
from parhodge.results.postprocess.maxwell_fields import domain_components, mean_product
from parhodge.results.postprocess.recession import FINITE_LOSS, Recession
from parhodge.results.postprocess.sharp_edges import SAMPLES, Blocks, Borders, SharpEdge
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.results.postprocess.wall_currents import WallCurrents
from parhodge.results.postprocess.wall_loss import recession_of

UNBOUNDED = "unbounded"
SLOW = "slow"
"""The summary's words for a loss that grows for ever as the mesh is refined, and for one that settles slowly."""
CARRIES_CURRENT = 0.01
"""As a share of the mean of |H|^2 on the walls. The square of a singular current is far above it, and what a mesh
gives to a mode with no current along the edge is far below."""
STRONG = 0.75
"""Two edges with at most this exponent turn a wall nearly back on itself."""
COARSE = 0.3
"""Spans over the square of their degree, as a share of a plate's thickness. Beyond this, G is 1 % too high or more."""
ROUND_OFF = 1e-12
"""A warning shows a coordinate as 0 if it is below this share of the largest."""


class _Fault(NamedTuple):
    doubt: str
    key: str
    cause: str


KNIFE_EDGE = _Fault(
    UNBOUNDED,
    "cavity.walls",
    "the wall loss has no bound at the edge near {place}, where the metal ends in a knife edge or meets "
    "a magnetic wall at 180 degrees or more. G and Q of the modes with current along it fall as the mesh is refined; "
    "give the metal a thickness there",
)
MAGNETIC_EDGE = _Fault(
    SLOW,
    "cavity.walls",
    "the permeability varies round the sharp edge near {place}, so the wall loss converges slowly. "
    "G and Q of the modes with current along it may be several per cent too high; round the edge off",
)
THIN_PLATE = _Fault(
    SLOW,
    "mesh",
    "near {place} two sharp edges are far closer than the spans beside them are long, so the wall loss "
    "converges slowly. G and Q of the modes with current along them may be several per cent too high; refine the mesh "
    "there, or ask for a fine problem.accuracy",
)


def loss_doubts(case: Case, fields: SpaceFields, eigenvalues: Array) -> tuple[list[str | None], list[Diagnostic]]:
    """Collective. Per mode, `UNBOUNDED`, `SLOW` or None, and a warning for each kind of fault."""
    doubts: list[str | None] = [None] * fields.count
    with agree(fields.complex.comm):
        recession = recession_of(case, fields.complex)
        faults = _faults(case, recession) if recession else []
    if recession is None or not faults or not fields.count:
        return doubts, []
    squares = _along_edges(case, fields, recession.blocks, [edge for edge, _ in faults])
    has_current = squares > CARRIES_CURRENT * _mean_square(case, fields, eigenvalues)
    first_warnings = {}
    for (edge, fault), modes in zip(faults, has_current):
        for mode in np.flatnonzero(modes):
            if doubts[mode] != UNBOUNDED:
                doubts[mode] = fault.doubt
        if modes.any() and fault not in first_warnings:
            place = recession.blocks.middles(edge.sides)[0]
            place[np.abs(place) < ROUND_OFF * np.abs(place).max()] = 0.0
            cause = fault.cause.format(place=format_point(place))
            first_warnings[fault] = Diagnostic(Code.UNSETTLED_LOSS, fault.key, cause, points=(as_point(place),))
    return doubts, list(first_warnings.values())


def _faults(case: Case, recession: Recession) -> list[tuple[SharpEdge, _Fault]]:
    """The edges of lossy walls at which the loss does not settle, each with the cause."""
    found = [(edge, MAGNETIC_EDGE if edge.exponent > FINITE_LOSS else KNIFE_EDGE) for edge in recession.unserved]
    found += [(edge, THIN_PLATE) for edge in _unresolved(recession.blocks, recession.served)]
    return [(edge, fault) for edge, fault in found if not case.cavity.walls.isdisjoint(edge.faces)]


def _unresolved(blocks: Blocks, edges: list[SharpEdge]) -> list[SharpEdge]:
    """The edges with another so near that the mesh takes the two for one knife edge."""
    strong = [edge for edge in edges if edge.exponent <= STRONG]
    if len(strong) < 2:
        return []
    borders = Borders(*map(np.concatenate, zip(*(edge.sides for edge in strong))))
    middles = blocks.middles(borders)[::2]
    reaches = blocks.resolution(borders).reshape(-1, 2).max(axis=1) / COARSE
    return [
        edge
        for edge, middle, reach in zip(strong, middles, reaches)
        if np.count_nonzero(np.linalg.norm(middles - middle, axis=1) < reach) > 1
    ]


def _mean_square(case: Case, fields: SpaceFields, eigenvalues: Array) -> Array:
    """Collective. Per mode, the mean of |H|^2 on the metal walls."""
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


def _along_edges(case: Case, fields: SpaceFields, blocks: Blocks, edges: list[SharpEdge]) -> Array:
    """Collective. Per edge and mode, the largest square of the curl across the edge, on the walls beside it."""
    n = fields.complex.n
    patches = np.repeat([edge.sides.faces[:, 0] for edge in edges], len(SAMPLES))
    parameters = np.array([edge.sides.parameters(SAMPLES) for edge in edges]).reshape(-1, n)
    away = np.array([blocks.frames(edge.sides, SAMPLES)[1] for edge in edges]).reshape(-1, n)
    radii = case.domain.patches.dense_at(patches, parameters)[0][:, 1]

    def curl(name: str) -> list[Array]:
        def read(angular: bool, derivative: bool) -> list[Array]:
            values = fields.form_at(block_name(name, angular), patches, parameters, derivative)
            return list(np.moveaxis(values, -1, 0))

        if fields.harmonics is None:
            return read(False, True)
        return list(amplitudes(1, True, read, fields.harmonics.orders[:, None], radii)[1])

    squares = np.zeros((fields.count, len(patches)))
    for vector in map(curl, fields.mode_parts):
        squares += sum(vector[row] * away[:, c] for c, row in enumerate(domain_components(case))) ** 2
    return squares.reshape(fields.count, len(edges), -1).max(axis=2).T
