"""The separate eigenproblems of a case on a section or with Floquet walls, and their sizes. No MPI here.

On a body of revolution a k-form of the azimuthal order m is  a cos(m angle) + b ^ d(angle) sin(m angle),  where a is a
k-form of the section and b, the angular block, a (k - 1)-form. For m = 0 both factors are 1, and the blocks separate.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array, Entry
from parhodge.case import Case
from parhodge.domain.body import at_angle_zero
from parhodge.domain.cohomology import Cohomology
from parhodge.domain.floquet import cut_open, phase_factors
from parhodge.domain.mesh import GluedMesh
from parhodge.errors import InputError
from parhodge.forms.metric import grid_metric

SMALLEST_PHASE = 1e-3
"""Nearer than this to a phase at which a mode is static, that mode cannot be told from the null space."""


class Part(NamedTuple):
    order: int
    blocks: tuple[bool, ...]
    """Whether each is angular."""

    @property
    def fixes_axis(self) -> bool:
        return self.order > 0 or self.blocks[0]


class Parts:
    def __init__(self, case: Case, mesh: GluedMesh) -> None:
        self._case, self._mesh, self._k = case, mesh, case.problem.form
        self._meshes: dict[tuple[bool, bool], GluedMesh] = {(False, False): mesh}
        phases = case.boundary.phases
        self.factors = phase_factors(case.domain, mesh.cells, phases) if phases else None
        self.sheets = 2 if self.factors is not None and np.iscomplexobj(self.factors) else 1
        """A complex mode is held as its real and its imaginary part."""

    def __iter__(self) -> Iterator[Part]:
        """By ascending order, without an end if all are wanted."""
        body, k = self._case.body, self._k
        for order in (0,) if body is None else count() if body.orders is None else body.orders:
            if order:
                yield Part(order, (False, True)[: 1 + (k > 0)])
            else:
                yield from [Part(0, (False,))] * (k < self._mesh.n) + [Part(0, (True,))] * (k > 0 and body is not None)

    def some(self) -> list[Part]:
        """All, or enough to have each kind."""
        body = self._case.body
        return [part for part, _ in zip(self, range(3 + len(body.orders or ()) if body else 1))]

    def mesh(self, part: Part, opened: bool = False) -> GluedMesh:
        """If `opened`, its periodic walls are not glued."""
        case, on_axis = self._case, self._case.body.axis_faces if self._case.body and part.fixes_axis else frozenset()
        if (key := (bool(on_axis), opened)) not in self._meshes:
            domain = cut_open(case.domain) if opened else case.domain
            self._meshes[key] = GluedMesh(domain, self._mesh.axes, case.boundary.essential | on_axis)
        return self._meshes[key]

    def family(self, part: Part) -> str | None:
        return ("TM", "TE")[part.blocks[0]] if self._case.body and self._k == 1 and not part.order else None

    def unknowns(self, part: Part) -> int:
        """Of one sheet."""
        return sum(self.mesh(part).dimension(self._k - angular) for angular in part.blocks)

    def nonzero_modes(self, part: Part, factors: Array | None = None) -> int:
        """Of one sheet. For an order above 0 the complex is exact, whatever the topology."""
        mesh, k, factors = self.mesh(part), self._k - part.blocks[0], self.factors if factors is None else factors
        if part.order:
            return mesh.dimension(k)
        betti = (mesh.cohomology if factors is None else Cohomology(mesh.cells, factors)).betti
        return sum((-1) ** (k - j) * (mesh.dimension(j) - betti(j)) for j in range(k + 1))

    def static_modes(self) -> list[str | None]:
        """The family, if any, of each branch of the dispersion diagram that ends at zero for these phases.

        Such a field is static, and is not listed as a mode.
        """
        case, phases = self._case, np.array(self._case.boundary.phases)
        parts = [part for part in self.some() if not part.order]
        # Phases that follow a wave vector are consistent, however the translations depend on each other.
        periods = case.domain.periods
        steps = periods @ np.cos(1.7 * np.arange(1, self._mesh.n + 1)) / np.abs(periods).max()
        try:
            near = phase_factors(case.domain, self._mesh.cells, (phases + steps).tolist())
        except InputError:  # rounded translations
            near = phase_factors(case.domain, self._mesh.cells, (phases + 1e-4 * steps).tolist())
        counts = [self.nonzero_modes(part, near) - self.nonzero_modes(part) for part in parts]
        return [self.family(part) for part, count in zip(parts, counts) for _ in range(count)]

    def slow_modes(self, part: Part) -> tuple[int, float]:
        """How many modes become static at the nearest whole turns of the phases, and how far off those are."""
        if self.sheets == 1 or self.factors is None:
            return 0, 0.0
        count = self.nonzero_modes(part) - self.nonzero_modes(part, np.ones(len(self.factors)))
        return count, float(np.abs(self.factors - 1).max())

    def require_clear_phases(self) -> None:
        if any(count > 0 and phase < 0.999 * SMALLEST_PHASE for count, phase in map(self.slow_modes, self.some())):
            raise InputError(
                f"boundary.phase: within {SMALLEST_PHASE:g} of a whole turn the lowest mode is too near to a static "
                'field to be computed; give a larger phase, or exactly 0 or "2*pi"'
            )

    @cached_property
    def floor(self) -> float:
        """No eigenvalue of the order m lies below m^2 times this: the least of gamma / (beta r^2).

        That is because a mode has at least the stiffness of its derivative round the axis, once a gradient has been
        added that takes its angular block away.
        """
        body, least = self._case.body, np.inf
        assert body is not None
        for axes, patches in self._mesh.shapes().items():
            metric = grid_metric(self._mesh.domain, patches, [axis.quadrature().points for axis in axes])
            gamma, beta = (metric.value(at_angle_zero(material, body.centre)) for material in (body.gamma, body.beta))
            least = min(least, float(np.min(_extreme(gamma, 0) / _extreme(beta, -1) / metric.x[1] ** 2)))
        return least


def unknowns(case: Case, mesh: GluedMesh, parts: Parts | None = None) -> int:
    """For a case of several parts, those of the largest. A complex unknown counts once."""
    if not case.has_blocks:
        return mesh.dimension(case.problem.form)
    parts = parts or Parts(case, mesh)
    return max(map(parts.unknowns, parts.some()))


def _extreme(value: Entry, which: int) -> Entry:
    if not isinstance(value, list):
        return value
    entries = np.stack(np.broadcast_arrays(*(entry for row in value for entry in row)), axis=-1)
    return np.linalg.eigvalsh(entries.reshape(*entries.shape[:-1], 3, 3))[..., which]
