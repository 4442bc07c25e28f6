"""The domain's classes of axes and its corners, and the first mesh that follows from them. No MPI here."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from parhodge.adaptivity.axis_classes import MANY_LINES, MOST_FUNCTIONS, USUAL_DEGREE, AxisClass, Classes, span_starts
from parhodge.adaptivity.bends import sharpest_bends
from parhodge.adaptivity.corner_sides import CornerSides, with_corners
from parhodge.adaptivity.corners import singular_corners, touching_vertices
from parhodge.adaptivity.spacing import respaced
from parhodge.adaptivity.wedges import MANY_PATCHES, Neighbours, fans
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.mesh.of_case import case_mesh

FINE_REQUEST = 1e-4
"""For a finer accuracy the stages start one degree higher, which then reaches it in fewer of them."""
LARGE_START = 1000
"""They do not if a 3D domain has this many functions already, since a degree costs too much there."""
HUGE_START = 4000
"""A first mesh in 3D with this many starts at the least degree. Its spans are short, and it only shows the way."""
LEAST_FUNCTIONS = 7
"""Along each direction of the whole domain, as if it were one patch."""
LEFT_AT_EDGES = 0.1
"""The share of a singularity's error that the first grading leaves in 3D, where each layer is costly."""
LEFT_AT_CORNERS = 0.01
"""The same in 2D, times the fourth root of the accuracy. Depth is cheap there, and follows the request."""
LEAST_LEFT = 1e-4
"""The least such share. Only the solution can show that a deeper grading is worth its round-off."""
STRONGEST = 0.3
"""The first grading takes no exponent to be below this, which would take it too deep."""
AT_THE_WALL = 2.0
"""The density of energy on a wall is taken to be at most so many times the mean of the patch there."""
BEND_RADII = 0.4
"""Per degree, the longest span beside a bend, in its radii. On twice that, a wall's field may be a quarter off."""


class MeshPlanner:
    """What all the stages of a case with an accuracy share: its classes of axes, its corners, and its own mesh."""

    def __init__(self, case: Case) -> None:
        assert case.problem.accuracy is not None
        self.case = case
        self.accuracy = case.problem.accuracy
        self.classes = Classes(case)
        self._neighbours = Neighbours(case.domain)
        self._fans = fans(case, self._neighbours)
        self.corners = singular_corners(case, self._fans)
        self.least = with_corners(case.domain, self.classes.given_lines(asked_degrees=True), self.corners)
        """The coarsest mesh that the case allows."""
        self.given = [replace(line, degree=max(line.degree, USUAL_DEGREE)) for line in self.least]
        """The same, at no less than the usual degree."""
        self.corner_sides = CornerSides(case.domain, self.corners)
        self.from_sharp_corners = np.zeros(self.classes.number.shape, dtype=bool)
        """Per patch and axis, whether it leads away from a corner at which a field has no bound."""
        sharp = self.corners.wedges.take(self.corners.sharp)
        self.from_sharp_corners[sharp.patch[:, None], sharp.axes] = True
        self.sharp_vertices = touching_vertices(case.domain, sharp)
        """Per patch and end of each axis, whether it touches such an edge in that vertex alone."""
        self.from_sharp_corners[self.sharp_vertices.reshape(len(self.sharp_vertices), -1).any(axis=1)] = True

    def geometry_errors(self, by_patch: Array) -> Array:
        """The relative error of an energy or an eigenvalue, for patches that only approximate a CAD model's surfaces.

        `by_patch` holds the solutions' energies, of the shape (part, solution, patch). By Slater's formula, the error
        is the energy in the volume between the two surfaces.
        """
        fit = self.case.geometry.patch_set.fit
        if fit is None:
            return np.zeros(by_patch.shape[1])
        return AT_THE_WALL * np.max(by_patch @ fit.misfits / (by_patch.sum(axis=-1) + ALMOST_ZERO), axis=0)

    def describe(self) -> list[str]:
        """Lines for the log, on the corners that are graded."""
        if not self.corners.sharp.any():
            return []
        what = "corners" if self.case.domain.dimension == 2 else "edges"
        power = self.corners.exponents.min() - 1
        return [f"grading towards {what} where the field is singular, at worst as r^{power:.2f}"]

    def first(self, following_waves: Callable[[list[AxisClass]], list[AxisClass]], may_scout: bool) -> list[AxisClass]:
        """The first mesh, given what makes any mesh follow the waves of the problem.

        A judge that reads `imbalances` needs no lower degrees to compare with. It `may_scout`: where the usual mesh is
        costly, it starts at the least degree and leaves the bends to the next stage. On many patches a layer costs so
        much that the corners are left to it too.
        """
        coarsest = self.coarsest()
        may_scout = may_scout and self.case.domain.dimension >= 3
        has_many_patches = len(self.classes.number) > MANY_PATCHES
        if may_scout and has_many_patches and self.functions(coarsest) >= HUGE_START:
            return following_waves(self.least)
        usual = self.graded(following_waves(coarsest))
        if not may_scout or self.functions(usual) < HUGE_START:
            return usual
        lower = self.towards_corners(following_waves(self.least))
        if len(lower) > MANY_LINES:
            return lower
        return [min(pair, key=lambda line: line.size) for pair in zip(usual, lower)]

    def coarsest(self) -> list[AxisClass]:
        """The case's own mesh, with the degree that the stages start from."""
        longest = max(line.size for line in self.given)
        if longest > MOST_FUNCTIONS:
            raise InputError(
                f"problem.accuracy: it serves up to {MOST_FUNCTIONS:,} functions along one axis, and the mesh that it "
                f"would start from has {longest:,}"
            )
        degree = USUAL_DEGREE
        is_large = self.case.domain.dimension >= 3 and self.functions(self.given) >= LARGE_START
        if self.accuracy < FINE_REQUEST and not is_large:
            degree += 1
        return [split(line, 1.0, max(line.degree, degree)) for line in self.least]

    def with_least_functions(self, lines: list[AxisClass]) -> list[AxisClass]:
        """Finer classes, where the domain is one patch with only a few functions along an axis."""
        if len(self.classes.number) > 1:
            return lines
        return [split(line, 1 + max(LEAST_FUNCTIONS - line.size, 0) / (len(line.breaks) - 1)) for line in lines]

    def graded(self, lines: list[AxisClass]) -> list[AxisClass]:
        """The classes graded towards the sharp corners and the bends of the walls."""
        return self.following_bends(self.towards_corners(lines))

    def towards_corners(self, lines: list[AxisClass]) -> list[AxisClass]:
        """The classes graded towards the sharp corners."""
        if self.case.domain.dimension > 2:
            left = LEFT_AT_EDGES
        else:
            left = max(LEFT_AT_CORNERS * self.accuracy**0.25, LEAST_LEFT)
        stretches = np.split(self.corner_sides.stretches(lines), span_starts(lines)[1:-1])
        return [_graded(line, left, own) for line, own in zip(lines, stretches)]

    def functions(self, lines: Sequence[AxisClass]) -> float:
        """About how many unknowns one component of a form has on this mesh."""
        sizes = np.array([line.size - 1.0 for line in lines])
        return float(sizes[self.classes.number].prod(axis=1).sum())

    def mesh(self, lines: Sequence[AxisClass]) -> GluedMesh:
        """The spline spaces of these classes."""
        return case_mesh(self.classes.case_on(lines, reduced=False))

    @cached_property
    def _sharpest_bends(self) -> Array:
        return self.classes.by_end(sharpest_bends(self.case, self._neighbours, self._fans)) + ALMOST_ZERO

    def following_bends(self, lines: list[AxisClass]) -> list[AxisClass]:
        """Graded towards each bend of a wall, until the span there is about as long as the bend's radius."""
        degrees = np.array([max(line.degree, USUAL_DEGREE) for line in lines]) - self.classes.lagging
        longest = np.minimum(BEND_RADII * degrees[:, None] / self._sharpest_bends, 1)
        return [_with_end_spans(line, *own) for line, own in zip(lines, longest)]


def split(line: AxisClass, parts: Array | float, degree: int | None = None) -> AxisClass:
    """A class with each span cut into about so many parts, and perhaps with another degree."""
    spans = len(line.breaks) - 1
    return respaced(line, degree or line.degree, np.broadcast_to(parts, spans), np.ones((spans, 2)))


def _graded(line: AxisClass, left: float, stretches: Array) -> AxisClass:
    """A class graded towards its strong singularities, so that about the share `left` of their error remains."""
    exponents = line.span_exponents
    lengths = (line.lengths * stretches)[:, None] / line.smallness
    wanted_lengths = left ** (0.5 / np.maximum(exponents, STRONGEST))  # the error goes as length^(2 exponent)
    shrinks = np.where(exponents < 1, np.clip(wanted_lengths / lengths, 0, 1), 1.0)
    return respaced(line, line.degree, np.ones(len(shrinks)), shrinks)


def _with_end_spans(line: AxisClass, first: float, last: float) -> AxisClass:
    """With a first and a last span that are at most about this long."""
    if line.symmetric:
        first = last = min(first, last)
    lengths = np.diff(line.breaks)
    shrinks = np.ones((len(lengths), 2))
    shrinks[0, 0] = min(first / lengths[0], 1)
    shrinks[-1, 1] = min(last / lengths[-1], 1)
    return respaced(line, line.degree, np.ones(len(lengths)), shrinks)
