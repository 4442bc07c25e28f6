"""The loss of Maxwell modes in the metal walls. Integrals are in the case's own units."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.base.units import MU_0
from parhodge.case import Case, Cavity
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.geometry.domain import Face
from parhodge.results.postprocess.magnetic_forces import imbalance
from parhodge.results.postprocess.maxwell_fields import mean_product, walls_off_axis
from parhodge.results.postprocess.recession import Recession
from parhodge.results.postprocess.sharp_edges import Blocks, sharp_edges
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.results.postprocess.wall_currents import WallCurrents


def surface_resistance(cavity: Cavity, omega: Array) -> Array | float | None:
    """Of the metal walls in ohms, at some angular frequencies in 1/s. None if the case gives the walls no loss."""
    if cavity.conductivity is not None:
        return np.sqrt(omega * MU_0 / (2 * cavity.conductivity))
    return cavity.surface_resistance


def losses_by_face(case: Case, fields: SpaceFields, eigenvalues: Array) -> dict[Face, Array]:
    """Collective. For each face of the metal walls, and per mode, the integral of the tangential |gamma curl E|^2."""
    comm = fields.complex.comm
    currents = WallCurrents(case, fields, eigenvalues)
    rows = {face: row for row, face in enumerate(sorted(case.cavity.walls))}
    losses = np.zeros((len(rows), fields.count))
    with agree(comm):
        for sample in currents.samples(case.cavity.walls):
            density = sample.chunk.weights * sample.area * mean_product(sample.magnetic, sample.magnetic)
            per_face = density.reshape(*density.shape[:2], -1).sum(axis=-1)
            losses[[rows[face] for face in sample.faces], sample.modes] += per_face.T
        if recession := recession_of(case, fields.complex, fields.varies_along_z):
            forces = imbalance(currents, recession.patches)
            for face, work in recession.work(fields.complex.partition, forces).items():
                if face in rows:
                    losses[rows[face]] -= 2 * work  # the pressure on the wall is half of |H|^2
    return dict(zip(rows, comm.allreduce(losses) * fields.turn()))


def recession_of(case: Case, complex_: DeRhamComplex, varies_along_z: bool = False) -> Recession | None:
    """Not collective. The displacements that give the loss at the sharp edges of the metal walls.

    None if they have no sharp edge, and in 2D unless the field `varies_along_z`: H then has a bound at any corner.
    """
    if case.domain.dimension == 2 and case.body is None and not varies_along_z:
        return None

    def make() -> Recession | None:
        blocks = Blocks(complex_.mesh)
        edges = sharp_edges(blocks, walls_off_axis(case), case.boundary.essential)
        if all(case.cavity.walls.isdisjoint(edge.faces) for edge in edges):
            return None
        return Recession(blocks, edges, case.problem.gamma)

    return complex_.once("recession", make)
