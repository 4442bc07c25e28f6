"""The mesh along each class of parallel axes, and what no refinement may change. No MPI here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from parhodge.adaptivity.corners import Corner
from parhodge.base.arrays import Array
from parhodge.case import AxisMesh, Case, Mesh
from parhodge.case.breaks import MAX_DEGREE, Interned, mirrored
from parhodge.geometry.domain import Face, parallel_axes, shared_knots
from parhodge.geometry.domain.model import collapsed_face

MOST_FUNCTIONS = 3000
"""Along one axis, where the indicators use dense matrices."""
LEAST_DEGREE = 3
"""The error is judged against lower degrees."""
TINY = 0.01
"""A patch below this part of the domain belongs to a thin or tiny detail, and is the start of a grading itself."""


@dataclass(frozen=True, eq=False)
class AxisClass:
    """As the first member of its class sees it."""

    degree: int
    breaks: Array
    kept: Array
    """The breaks that every stage has, with 0 and 1. Between two of them lies a piece."""
    continuity: Array
    """The most derivatives that may be continuous at each kept break."""
    regularity: int
    """Likewise at all others."""
    exponents: Array
    """Per piece, of the singularities at its two ends, or infinity."""
    pinches: Array
    """Per piece, whether each of them is a point at which two cones meet."""
    symmetric: bool
    on_axis: tuple[bool, bool] = (False, False)
    """Whether each of its two ends lies on an axis of revolution, or on collapsed faces, in all its patches."""
    shortest: float = 2e-7
    """Of a span, in parameters. Deeper grading loses more digits to round-off than it gains."""
    smallness: float = 1.0
    """How many times shorter than `TINY` its patches at singular corners are, or 1. They need less grading."""

    @cached_property
    def mesh(self) -> AxisMesh:
        regularity = np.full(len(self.breaks), self.regularity)
        regularity[self.firsts] = self.continuity
        return AxisMesh(self.degree, self.breaks, np.minimum(regularity[1:-1], self.degree - 1))

    @cached_property
    def firsts(self) -> Array:
        """Each piece's first span, and the number of spans."""
        return np.searchsorted(self.breaks, self.kept)

    @cached_property
    def span_exponents(self) -> Array:
        """Per span, of the singularities at its two ends."""
        found = np.full((len(self.breaks) - 1, 2), np.inf)
        found[self.firsts[:-1], 0], found[self.firsts[1:] - 1, 1] = self.exponents.T
        return found

    @cached_property
    def pinched(self) -> Array:
        """Per span, whether it ends where two cones meet."""
        found = np.zeros(len(self.breaks) - 1, dtype=bool)
        found[self.firsts[:-1]] |= self.pinches[:, 0]
        found[self.firsts[1:] - 1] |= self.pinches[:, 1]
        return found

    @cached_property
    def exposed(self) -> Array:
        """Per span, whether it lies at the end of a piece. Walls, corners and materials end only there."""
        found = np.zeros(len(self.breaks) - 1, dtype=bool)
        found[self.firsts[int(self.on_axis[0]) : -1]] = True
        found[self.firsts[1 : len(self.firsts) - self.on_axis[1]] - 1] = True
        return found

    @cached_property
    def inner_neighbours(self) -> Array:
        """For a span at the end of a piece, the next one in that piece. For any other span, itself."""
        found, several = np.arange(len(self.breaks) - 1), np.diff(self.firsts) > 1
        found[self.firsts[:-1][several]] += 1
        found[self.firsts[1:][several] - 1] -= 1
        return found

    @cached_property
    def company(self) -> Array:
        """Per span, how many spans lie between the same two breaks of low continuity."""
        rough = np.zeros(len(self.breaks) - 1, dtype=int)
        rough[1:] = self.mesh.regularity < self.degree - 1
        run = np.cumsum(rough)
        return np.bincount(run)[run]

    @property
    def size(self) -> int:
        return int(self.degree + 1 + np.sum(self.degree - self.mesh.regularity))


class Classes:
    """The classes of parallel axes of a case. Spans are numbered through all their lines in turn."""

    def __init__(self, case: Case) -> None:
        self._case, self.parallel = case, parallel_axes(case.domain)
        self.number = np.zeros((len(case.domain.patches), case.domain.dimension), dtype=int)
        self.lagging = case.problem.hodge == "l2"
        """Whether the Hodge operator is only as accurate as the splines of one degree less."""
        self._axis_faces = {*map(collapsed_face, case.domain.collapses), *(case.body.axis_faces if case.body else ())}
        self.against = np.zeros_like(self.number, dtype=bool)
        for number, parallel in enumerate(self.parallel):
            for patch, axis, against in parallel.members:
                self.number[patch, axis], self.against[patch, axis] = number, against

    def given_lines(self, corners: Sequence[Corner]) -> list[AxisClass]:
        """The mesh of the case itself, with the singularities marked."""
        lines = [self._given_line(number) for number in range(len(self.parallel))]
        for corner in corners:
            for patch, (axis, position, direction) in corner.sides:
                line, against = lines[self.number[patch, axis]], bool(self.against[patch, axis])
                for flipped in {against, against ^ line.symmetric}:
                    at = int(np.abs(line.kept - (1 - position if flipped else position)).argmin())
                    end = (at, 0) if (direction > 0) != flipped else (at - 1, 1)
                    line.exponents[end] = min(line.exponents[end], corner.exponent)
                    line.pinches[end] |= corner.pinch
        return [_in_small_patches(line, share) for line, share in zip(lines, self._shares_at_corners(corners))]

    def _shares_at_corners(self, corners: Sequence[Corner]) -> Array:
        """Per line, the least length that it has in a patch at a singular corner, as a part of the domain's size."""
        patches = self._case.domain.patches
        n = patches.dimension
        shares = np.ones(len(self.parallel))
        if not corners:
            return shares
        x = patches.positions(np.arange(len(patches)), [np.linspace(0, 1, 3)] * n)
        size = np.ptp(x.reshape(-1, n), axis=0).max()
        for patch, axis in {(patch, side[0]) for corner in corners for patch, side in corner.sides}:
            length = np.linalg.norm(np.diff(x[patch], axis=axis), axis=-1).sum(axis=axis).max()
            number = self.number[patch, axis]
            shares[number] = min(shares[number], length / size)
        return shares

    def _given_line(self, number: int) -> AxisClass:
        parallel, table = self.parallel[number], self._case.resolved.get("mesh", {})
        patch, direction, _ = parallel.members[0]
        axis, names = self._case.mesh.axes[patch][direction], "uvw" if self.number.shape[1] <= 3 else None
        own = [
            entry
            for entry in table.get("axes", [])
            if self.number[entry["patch"] - 1, names.index(entry["axis"]) if names else int(entry["axis"][1:]) - 1]
            == number
        ]
        general = table.get("regularity", MAX_DEGREE)
        regularity = general[direction] if isinstance(general, list) else general
        regularity = next((e["regularity"] for e in own if isinstance(e.get("regularity"), int)), regularity)
        continuity = np.full(len(axis.breaks), regularity)
        rough = axis.regularity < min(axis.degree - 1, regularity)
        continuity[1:-1][rough] = axis.regularity[rough]
        kept = np.concatenate([[True], rough | any("breaks" in keys for keys in (table, *own)), [True]])
        knots, smoothness = shared_knots(self._case.domain, parallel)
        at = np.searchsorted(axis.breaks, knots - 1e-13)
        kept[at], continuity[at] = True, np.clip(smoothness, 0, continuity[at])
        if any("interfaces" in keys for keys in (table, *own)):
            kept[1:-1] |= axis.regularity == 0
        exponents = np.full((kept.sum() - 1, 2), np.inf)
        degree = max(axis.degree, LEAST_DEGREE)
        low, high = (
            all(Face(patch, a, end ^ against) in self._axis_faces for patch, a, against in parallel.members)
            for end in (0, 1)
        )
        return AxisClass(
            degree=degree,
            breaks=axis.breaks,
            kept=axis.breaks[kept],
            continuity=continuity[kept],
            regularity=regularity,
            exponents=exponents,
            pinches=np.zeros(exponents.shape, dtype=bool),
            symmetric=parallel.symmetric,
            on_axis=(low, high),
        )

    def case_on(self, lines: Sequence[AxisClass], reduced: bool) -> Case:
        """The case with this mesh. `reduced` allows fewer Gauss points, unless the case gives their number."""
        interned, given = Interned(), self._case.resolved.get("mesh", {}).get("quadrature")
        both = [(own := interned(line.mesh), own if line.symmetric else interned(mirrored(own))) for line in lines]
        axes = tuple(
            tuple(both[number][against] for number, against in zip(*patch))
            for patch in zip(self.number.tolist(), self.against.tolist())
        )
        full = max(max(line.degree for line in lines) + 1, given if isinstance(given, int) else 0)
        fewer = given == "reduced" or (given is None and reduced)
        return replace(self._case, mesh=Mesh(axes, "reduced" if fewer else full))

    def spans(self, starts: Array, patches: Array, axis: int, own: range) -> Array:
        """The numbers of some spans along an axis of some patches. `starts` holds each line's first, and the total."""
        number, spans = self.number[patches, axis, None], np.arange(own.start, own.stop)
        return np.where(self.against[patches, axis, None], starts[number + 1] - 1 - spans, starts[number] + spans)


def _in_small_patches(line: AxisClass, share: float) -> AxisClass:
    """Round-off depends on a span's length in space, so a line of this `share` of the domain is graded less deeply."""
    if share >= TINY:
        return line
    return replace(line, shortest=min(line.shortest / share, 0.1), smallness=TINY / share)


def span_starts(lines: Sequence[AxisClass]) -> Array:
    return np.cumsum([0, *(len(line.breaks) - 1 for line in lines)])
