"""The mesh along each class of parallel axes, and what no refinement may change. No MPI here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from parhodge.adaptivity.wedges import face_mask
from parhodge.base.arrays import Array
from parhodge.case import AxisMesh, Case, Mesh
from parhodge.case.breaks import MAX_DEGREE, Interned, mirrored
from parhodge.geometry.domain import ParallelAxes, parallel_axes, shared_knots
from parhodge.geometry.domain.model import collapsed_face

MOST_FUNCTIONS = 3000
"""The most functions along one axis that are served. The indicators use dense matrices there."""
LEAST_DEGREE = 2
"""The lowest that any mesh may have."""
USUAL_DEGREE = 3
"""The lowest whose error can be judged against lower degrees alone."""
MANY_LINES = 12
"""Past this many, they share one degree: the patches then have few shapes, and are worked on together."""
KNOT_ROUND_OFF = 1e-13
"""By this much a break may lie below the knot of the geometry that it stands for."""


@dataclass(frozen=True, eq=False)
class AxisClass:
    """The mesh along a class of parallel axes, as the first member of the class sees it. A "line" for short."""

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
    """Above 1 if its patches at singular corners are tiny, and so need less grading."""

    @cached_property
    def mesh(self) -> AxisMesh:
        """The degree, the breaks, and the continuity at each inner break."""
        regularity = np.full(len(self.breaks), self.regularity)
        regularity[self.firsts] = self.continuity
        return AxisMesh(self.degree, self.breaks, np.minimum(regularity[1:-1], self.degree - 1))

    @cached_property
    def lengths(self) -> Array:
        """Of the spans, in parameters."""
        return np.diff(self.breaks)

    @cached_property
    def firsts(self) -> Array:
        """The number of each piece's first span, and then the number of spans."""
        return np.searchsorted(self.breaks, self.kept)

    @cached_property
    def span_exponents(self) -> Array:
        """Per span, the exponents of the singularities at its two ends, or infinity."""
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
        found = np.arange(len(self.breaks) - 1)
        several = np.diff(self.firsts) > 1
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
        """The number of B-splines."""
        return int(self.degree + 1 + np.sum(self.degree - self.mesh.regularity))


class Classes:
    """The classes of parallel axes of a case. Spans are numbered through all their lines in turn."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self.parallel = parallel_axes(case.domain)
        self.lagging = case.problem.hodge == "l2"
        """Whether the Hodge operator is only as accurate as the splines of one degree less."""
        self.number = case.domain.axis_classes.numbers
        """Per patch and axis, the number of its class."""
        self.against = case.domain.axis_classes.against
        """Per patch and axis, whether it runs against the first member of its class."""

    def by_end(self, values: Array) -> Array:
        """Given numbers that are not negative, per patch, axis and end, the largest per class and end."""
        largest = np.zeros((len(self.parallel), 2))
        np.maximum.at(largest, self.number, np.where(self.against[..., None], values[..., ::-1], values))
        return largest

    def given_lines(self, asked_degrees: bool = False) -> list[AxisClass]:
        """The mesh of the case itself, with no singularity marked.

        With `asked_degrees`, a class whose degree the case leaves to the default gets the least.
        """
        domain = self._case.domain
        axis_faces = set(filter(None, map(collapsed_face, domain.collapses)))
        if self._case.body:
            axis_faces.update(self._case.body.axis_faces)
        on_axis = self.by_end(~face_mask(domain, axis_faces)) == 0
        entries: list[list[dict[str, Any]]] = [[] for _ in self.parallel]
        table = self._case.resolved.get("mesh", {})
        for entry in table.get("axes", []):
            entries[self._class_of_entry(entry)].append(entry)
        lines = [self._given_line(*facts) for facts in zip(self.parallel, entries, on_axis.tolist())]
        if asked_degrees and "degree" not in table:
            lines = [
                line if any("degree" in entry for entry in own) else replace(line, degree=LEAST_DEGREE)
                for line, own in zip(lines, entries)
            ]
        return lines

    def _class_of_entry(self, entry: dict[str, Any]) -> int:
        """The class of the axis that an entry of mesh.axes names."""
        if self.number.shape[1] <= 3:
            axis = "uvw".index(entry["axis"])
        else:
            axis = int(entry["axis"][1:]) - 1
        return int(self.number[entry["patch"] - 1, axis])

    def _given_line(self, parallel: ParallelAxes, entries: Sequence[dict[str, Any]], on_axis: list[bool]) -> AxisClass:
        """One class as the case gives it. Breaks that the user or the geometry placed are kept in every stage."""
        patch, direction, _ = parallel.members[0]
        axis = self._case.mesh.axes[patch][direction]
        table = self._case.resolved.get("mesh", {})
        regularity = _asked_regularity(table, entries, direction)
        continuity = np.full(len(axis.breaks), regularity)
        rough = axis.regularity < min(axis.degree - 1, regularity)
        continuity[1:-1][rough] = axis.regularity[rough]

        has_given_breaks = any("breaks" in keys for keys in (table, *entries))
        kept = np.concatenate([[True], rough | has_given_breaks, [True]])
        knots, smoothness = shared_knots(self._case.domain, parallel)
        at_knots = np.searchsorted(axis.breaks, knots - KNOT_ROUND_OFF)
        kept[at_knots] = True
        continuity[at_knots] = np.clip(smoothness, 0, continuity[at_knots])
        if any("interfaces" in keys for keys in (table, *entries)):
            kept[1:-1] |= axis.regularity == 0

        exponents = np.full((kept.sum() - 1, 2), np.inf)
        return AxisClass(
            degree=axis.degree,
            breaks=axis.breaks,
            kept=axis.breaks[kept],
            continuity=continuity[kept],
            regularity=regularity,
            exponents=exponents,
            pinches=np.zeros(exponents.shape, dtype=bool),
            symmetric=parallel.symmetric,
            on_axis=(on_axis[0], on_axis[1]),
        )

    def case_on(self, lines: Sequence[AxisClass], reduced: bool) -> Case:
        """The case with this mesh. `reduced` allows fewer Gauss points, unless the case gives their number."""
        interned = Interned()
        backward = cache(lambda forward: interned(mirrored(forward)))
        both_ways = np.empty((len(lines), 2), dtype=object)
        for number, line in enumerate(lines):
            forward = interned(line.mesh)
            both_ways[number] = forward, (forward if line.symmetric else backward(forward))
        axes = tuple(map(tuple, both_ways[self.number, self.against.astype(int)].tolist()))
        given = self._case.resolved.get("mesh", {}).get("quadrature")
        if given == "reduced" or (given is None and reduced):
            return replace(self._case, mesh=Mesh(axes, "reduced"))
        points = max(line.degree for line in lines) + 1
        if isinstance(given, int):
            points = max(points, given)
        return replace(self._case, mesh=Mesh(axes, points))

    def spans(self, starts: Array, patches: Array, axis: int, own: range) -> Array:
        """The numbers of some spans along an axis of some patches. `starts` holds each line's first, and the total."""
        number = self.number[patches, axis, None]
        spans = np.arange(own.start, own.stop)
        return np.where(self.against[patches, axis, None], starts[number + 1] - 1 - spans, starts[number] + spans)


def _asked_regularity(table: dict[str, Any], entries: Sequence[dict[str, Any]], direction: int) -> int:
    """From the first of a class's entries in mesh.axes that gives one number, or else from the mesh table."""
    for entry in entries:
        if isinstance(entry.get("regularity"), int):
            return entry["regularity"]
    general = table.get("regularity", MAX_DEGREE)
    if isinstance(general, list):
        return general[direction]
    return general


def span_starts(lines: Sequence[AxisClass]) -> Array:
    """The number of each line's first span, when spans are numbered through all lines, and then their total."""
    return np.cumsum([0, *(len(line.breaks) - 1 for line in lines)])
