"""The separate eigenproblems of a case, and their sizes. Only a case on a section has more than one. No MPI here.

On a body of revolution a k-form of the azimuthal order m is  a cos(m angle) + b ^ d(angle) sin(m angle),  where a is a
k-form of the section and b, the angular block, a (k - 1)-form. For m = 0 both factors are 1, and the blocks separate.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.case.section import MAX_ORDER
from parhodge.discrete.forms.metric import grid_metric
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Face
from parhodge.geometry.domain.body import at_angle_zero
from parhodge.geometry.domain.cohomology import Cohomology
from parhodge.geometry.domain.floquet import cut_open, phase_factors

SMALL_PHASE = 0.2
"""Within this many radians of a whole turn, modes that are static at the whole turn may lie far below all others."""
GENERIC_ANGLE = 1.7
"""The cosines of its multiples make a wave vector that lies along no axis or diagonal of a lattice."""
SHORT_STEP = 1e-4
"""So short a change of the wave vector keeps the phases consistent even if the translations were rounded."""


class SlowCluster(NamedTuple):
    """The fields that are static at the whole turns nearest to small phases. A complex one counts once."""

    size: int
    modes: int
    """How many of them are modes at the phases themselves. The others are gradients, or stay static."""


class Subproblem(NamedTuple):
    """An eigenproblem whose modes couple to those of no other: one azimuthal order, or one family of the order 0."""

    order: int
    blocks: tuple[bool, ...]
    """Whether each is angular."""

    @property
    def fixes_axis(self) -> bool:
        """Whether its forms must vanish on the axis."""
        return self.order > 0 or self.blocks[0]


WHOLE = Subproblem(0, (False,))
"""The only subproblem of a case that is not on a section."""


class Subproblems:
    """The list of a case's subproblems on a mesh."""

    def __init__(self, case: Case, mesh: GluedMesh) -> None:
        self._case = case
        self._mesh = mesh
        self._k = case.problem.form
        self._meshes: dict[tuple[bool, bool], GluedMesh] = {(False, False): mesh}
        phases = case.boundary.phases
        self.factors: Array | None = None
        """What the phases multiply the copies of each cell by."""
        if phases:
            self.factors = phase_factors(case.domain, mesh.cells, phases)
        self.copies = 2 if self.factors is not None and np.iscomplexobj(self.factors) else 1
        """A complex mode is held as its real and its imaginary part."""
        self.takes_all_orders = case.body is not None and case.body.orders is None

    def __iter__(self) -> Iterator[Subproblem]:
        """By ascending order. If all orders are wanted, they end at the highest that a case may name."""
        body = self._case.body
        if body is None:
            yield WHOLE
            return
        for order in body.orders or range(MAX_ORDER + 1):
            yield from self.of_order(order)

    def of_order(self, order: int) -> list[Subproblem]:
        """The subproblems of one azimuthal order."""
        blocks = (False, True) if self._k > 0 else (False,)
        if order > 0:
            return [Subproblem(order, blocks)]
        # A 2-form of the section has no derivative there, so of order 0 it is static.
        return [Subproblem(0, (angular,)) for angular in blocks if self._k - angular < self._mesh.n]

    def representatives(self) -> list[Subproblem]:
        """All subproblems, but of all orders only those of 0 and 1, since higher ones have the spaces of order 1."""
        if self.takes_all_orders:
            return self.of_order(0) + self.of_order(1)
        return list(self)

    def mesh(self, subproblem: Subproblem, opened: bool = False) -> GluedMesh:
        """The mesh with a subproblem's essential walls. If `opened`, its periodic walls are not glued."""
        case = self._case
        on_axis: frozenset[Face] = frozenset()
        if case.body is not None and subproblem.fixes_axis:
            on_axis = case.body.axis_faces
        if (key := (bool(on_axis), opened)) not in self._meshes:
            domain = cut_open(case.domain) if opened else case.domain
            self._meshes[key] = GluedMesh(domain, self._mesh.axes, case.boundary.essential | on_axis)
        return self._meshes[key]

    def family(self, subproblem: Subproblem) -> str | None:
        """TM or TE, for Maxwell modes of the order 0."""
        if self._case.body is None or self._k != 1 or subproblem.order:
            return None
        return "TE" if subproblem.blocks[0] else "TM"

    def unknowns(self, subproblem: Subproblem) -> int:
        """The size of a subproblem. A complex unknown counts once."""
        return sum(self.mesh(subproblem).dimension(self._k - angular) for angular in subproblem.blocks)

    def largest_unknowns(self) -> int:
        """The size of the largest subproblem."""
        return max(map(self.unknowns, self.representatives()))

    def nonzero_modes(self, subproblem: Subproblem, factors: Array | None = None) -> int:
        """At the case's phases, or with other `factors`. For an order above 0 the complex is always exact."""
        mesh = self.mesh(subproblem)
        k = self._k - subproblem.blocks[0]
        if factors is None:
            factors = self.factors
        if subproblem.order:
            return mesh.dimension(k)
        if factors is None:
            return mesh.nonzero_modes(k)
        betti = Cohomology(mesh.cells, factors).betti
        return sum((-1) ** (k - j) * (mesh.dimension(j) - betti(j)) for j in range(k + 1))

    def static_modes(self) -> list[str | None]:
        """The family, if any, of each branch of the dispersion diagram that ends at zero for these phases.

        Such a field is static, and is not listed as a mode.
        """
        case = self._case
        phases = np.array(self._case.boundary.phases)
        subproblems = [subproblem for subproblem in self.representatives() if not subproblem.order]
        # Phases that follow a wave vector are consistent, however the translations depend on each other.
        periods = case.domain.periods
        steps = periods @ np.cos(GENERIC_ANGLE * np.arange(1, self._mesh.n + 1)) / np.abs(periods).max()
        try:
            near = phase_factors(case.domain, self._mesh.cells, (phases + steps).tolist())
        except InputError:  # rounded translations
            near = phase_factors(case.domain, self._mesh.cells, (phases + SHORT_STEP * steps).tolist())
        counts = [self.nonzero_modes(subproblem, near) - self.nonzero_modes(subproblem) for subproblem in subproblems]
        return [self.family(subproblem) for subproblem, count in zip(subproblems, counts) for _ in range(count)]

    def slow_cluster(self, subproblem: Subproblem) -> SlowCluster | None:
        """None unless some of the subproblem's modes become static as the small phases go to whole turns."""
        if self._rounded_factors is None or subproblem.order:
            return None
        modes = self.nonzero_modes(subproblem) - self.nonzero_modes(subproblem, self._rounded_factors)
        if modes <= 0:
            return None
        size = Cohomology(self.mesh(subproblem).cells, self._rounded_factors).betti(self._k - subproblem.blocks[0])
        return SlowCluster(size, modes)

    @cached_property
    def _rounded_factors(self) -> Array | None:
        """With the small phases made whole turns. The others stay: a wave along wires is slow at any phase across."""
        if self.copies == 1:
            return None
        phases = np.angle(np.exp(1j * np.array(self._case.boundary.phases)))
        small = np.abs(phases) <= SMALL_PHASE
        if not small.any():
            return None
        try:
            return phase_factors(self._case.domain, self._mesh.cells, np.where(small, 0.0, phases).tolist())
        except InputError:  # translations add up to one another, so the change must be that of a wave vector
            periods = self._case.domain.periods
            change = np.linalg.lstsq(periods[small], phases[small], rcond=None)[0]
            rounded = np.where(small, 0.0, phases - periods @ change)
        try:
            return phase_factors(self._case.domain, self._mesh.cells, rounded.tolist())
        except InputError:  # two small phases add up to one that is not, and all three are near enough
            return phase_factors(self._case.domain, self._mesh.cells, [0.0] * len(phases))

    def bound(self, order: int) -> float:
        """No eigenvalue of this order lies below it."""
        return order**2 * self.floor if order else 0.0

    @cached_property
    def floor(self) -> float:
        """No eigenvalue of the order m lies below m^2 times this: the least of gamma / (beta r^2).

        That is because a mode has at least the stiffness of its derivative round the axis, once a gradient has been
        added that takes its angular block away.
        """
        body = self._case.body
        least = np.inf
        assert body is not None
        for axes, patches in self._mesh.shapes().items():
            metric = grid_metric(self._mesh.domain, patches, [axis.quadrature().points for axis in axes])
            gamma, beta = (metric.value(at_angle_zero(material, body.centre)) for material in (body.gamma, body.beta))
            least = min(least, float(np.min(_extreme(gamma, 0) / _extreme(beta, -1) / metric.x[1] ** 2)))
        return least


def _extreme(value: Entry, which: int) -> Entry:
    """A scalar itself, or the eigenvalue of a tensor that has this place in ascending order."""
    if not isinstance(value, list):
        return value
    entries = np.stack(np.broadcast_arrays(*(entry for row in value for entry in row)), axis=-1)
    return np.linalg.eigvalsh(entries.reshape(*entries.shape[:-1], 3, 3))[..., which]
