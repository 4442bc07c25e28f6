"""The domain's classes of axes and its corners, and the first mesh that follows from them. No MPI here."""

from collections.abc import Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import LEAST_DEGREE, MOST_FUNCTIONS, AxisClass, Classes
from parhodge.adaptivity.bends import sharpest_bends
from parhodge.adaptivity.corners import singular_corners
from parhodge.adaptivity.spacing import respaced
from parhodge.adaptivity.wedges import Neighbours, fans
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.mesh.of_case import case_mesh

FINE_REQUEST = 1e-4
"""For a finer accuracy the stages start one degree higher, which then reaches it in fewer of them."""
LARGE_START = 1000
"""They do not if a 3D domain has this many functions already, since a degree costs too much there."""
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
        self.given = self.classes.given_lines(self.corners)

    def describe(self) -> list[str]:
        """Lines for the log, on the corners that are graded."""
        if not self.corners.sharp.any():
            return []
        what = "corners" if self.case.domain.dimension == 2 else "edges"
        power = self.corners.exponents.min() - 1
        return [f"grading towards {what} where the field is singular, at worst as r^{power:.2f}"]

    def coarsest(self) -> list[AxisClass]:
        """The case's own mesh, with the degree that the stages start from."""
        longest = max(line.size for line in self.given)
        if longest > MOST_FUNCTIONS:
            raise InputError(
                f"problem.accuracy: it serves up to {MOST_FUNCTIONS:,} functions along one axis, and the mesh that it "
                f"would start from has {longest:,}"
            )
        is_large = self.case.domain.dimension >= 3 and self.functions(self.given) >= LARGE_START
        degree = LEAST_DEGREE
        if self.accuracy < FINE_REQUEST and not is_large:
            degree += 1
        return [split(line, 1.0, max(line.degree, degree)) for line in self.given]

    def with_least_functions(self, lines: list[AxisClass]) -> list[AxisClass]:
        """Finer classes, where the domain is one patch with only a few functions along an axis."""
        if len(self.classes.number) > 1:
            return lines
        return [split(line, 1 + max(LEAST_FUNCTIONS - line.size, 0) / (len(line.breaks) - 1)) for line in lines]

    def graded(self, lines: list[AxisClass]) -> list[AxisClass]:
        """The classes graded towards the sharp corners and the bends of the walls."""
        if self.case.domain.dimension > 2:
            left = LEFT_AT_EDGES
        else:
            left = max(LEFT_AT_CORNERS * self.accuracy**0.25, LEAST_LEFT)
        return self._following_bends([_graded(line, left) for line in lines])

    def functions(self, lines: Sequence[AxisClass]) -> float:
        """About how many unknowns one component of a form has on this mesh."""
        sizes = np.array([line.size - 1.0 for line in lines])
        return float(sizes[self.classes.number].prod(axis=1).sum())

    def mesh(self, lines: Sequence[AxisClass]) -> GluedMesh:
        """The spline spaces of these classes."""
        return case_mesh(self.classes.case_on(lines, reduced=False))

    def _following_bends(self, lines: list[AxisClass]) -> list[AxisClass]:
        """Graded towards each bend of a wall, until the span there is about as long as the bend's radius."""
        sharpest = self.classes.by_end(sharpest_bends(self.case, self._neighbours, self._fans)) + ALMOST_ZERO
        degrees = np.array([max(line.degree, LEAST_DEGREE) for line in lines]) - self.classes.lagging
        longest = np.minimum(BEND_RADII * degrees[:, None] / sharpest, 1)
        return [_with_end_spans(line, *own) for line, own in zip(lines, longest)]


def split(line: AxisClass, parts: Array | float, degree: int | None = None) -> AxisClass:
    """A class with each span cut into about so many parts, and perhaps with another degree."""
    spans = len(line.breaks) - 1
    return respaced(line, degree or line.degree, np.broadcast_to(parts, spans), np.ones((spans, 2)))


def _graded(line: AxisClass, left: float) -> AxisClass:
    """A class graded towards its strong singularities, so that about the share `left` of their error remains."""
    exponents = line.span_exponents
    lengths = np.diff(line.breaks)[:, None] / line.smallness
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
