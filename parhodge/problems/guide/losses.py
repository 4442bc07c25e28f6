"""The losses of a guide's waves, to first order, from the fields of the guide without them."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.units import LIGHT_SPEED, MU_0
from parhodge.case import Case
from parhodge.discrete.forms.sampling import Chunk
from parhodge.problems.guide.section import WholeSection
from parhodge.results.evaluation import MODES
from parhodge.results.postprocess.integrals import volume_integrals
from parhodge.results.postprocess.recession import FINITE_LOSS
from parhodge.results.postprocess.space_fields import SpaceFields, Vector
from parhodge.results.postprocess.wall_loss import losses_by_face, recession_of, surface_resistance
from parhodge.solvers.waves.model import Waves


class WaveFields(SpaceFields):
    """Some waves as complex fields in space, on the cross-section where their phase is 0. Only for integrals."""

    varies_along_z = True

    def __init__(self, section: WholeSection, waves: Sequence[Waves]) -> None:
        transverse = np.hstack([own.fields.real for own in waves])
        axial = np.hstack([own.axial.real for own in waves])
        super().__init__({MODES: section.own_forms(1, transverse)}, harmonics=None)
        self._axial = section.own_forms(0, axial)
        self._magnetic = section.own_forms(1, np.hstack([own.curls.real for own in waves]))
        self._beta = np.concatenate([own.beta for own in waves])

    def modes_on(self, chunk: Chunk, modes: slice, derivative: bool) -> list[Vector]:
        """The three components of E, or of its curl."""
        rate = 1j * self._beta[modes].reshape(-1, 1, 1, 1)
        (in_plane,) = super().modes_on(chunk, modes, derivative)
        if not derivative:
            return [[*in_plane, rate * chunk.evaluate(0, self._axial.local[modes])[0]]]
        x, y = chunk.evaluate(1, self._magnetic.local[modes])
        return [[rate * y, -rate * x, *in_plane]]


def has_wall_loss(case: Case) -> bool:
    """Whether the case has metal walls, and gives them a loss."""
    return bool(case.cavity.walls) and surface_resistance(case.cavity, np.ones(1)) is not None


def loss_terms(case: Case, section: WholeSection, waves: Sequence[Waves], wavenumbers: Array) -> Array:
    """Not collective. What the losses take from the imaginary part of each beta^2, of shape (frequency, wave).

    That is 2 alpha beta, which stays finite at a cut-off where alpha itself would not.
    """
    terms = np.zeros(sum(map(len, waves)))
    k = np.repeat(wavenumbers, len(waves[0]))
    if case.cavity.loss_tangent is not None:
        terms += k**2 * volume_integrals(case, WaveFields(section, waves))[1]
    if has_wall_loss(case):
        assert case.metres_per_unit is not None
        resistance = surface_resistance(case.cavity, LIGHT_SPEED * k / case.metres_per_unit)
        assert resistance is not None
        squares = np.sum(list(losses_by_face(case, WaveFields(section, waves), k**2).values()), axis=0)
        terms += squares * resistance / (k * MU_0 * LIGHT_SPEED)
    per_power = np.array([np.abs(own.beta / own.admittances) for own in waves])
    return np.abs(terms).reshape(per_power.shape) * per_power


def edge_warnings(case: Case, section: WholeSection) -> list[Diagnostic]:
    """Not collective. A warning if the wall loss does not settle at some sharp corner."""
    recession = recession_of(case, section.complex, varies_along_z=True) if has_wall_loss(case) else None
    if recession is None:
        return []
    lossy = [edge for edge in recession.unserved if not case.cavity.walls.isdisjoint(edge.faces)]
    if not lossy:
        return []
    edge = min(lossy, key=lambda edge: edge.exponent)
    point = recession.blocks.middles(edge.sides)[0]
    place = format_point(point.round(12))
    cause = (
        f"the permeability varies round the sharp corner at {place}, so the wall loss converges slowly, and the "
        "attenuation may be several per cent too low; round the corner off"
    )
    if edge.exponent <= FINITE_LOSS:
        cause = (
            f"the wall loss has no bound at {place}, where the metal ends in a knife edge, so the attenuation grows as "
            "the mesh is refined; give the metal a thickness there"
        )
    return [Diagnostic(Code.UNSETTLED_LOSS, "cavity.walls", cause, points=(as_point(point),))]
