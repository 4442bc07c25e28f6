"""The spline mesh that a case describes, and the choices that follow from its size."""

from functools import cache

from parhodge.case import AxisMesh, Case
from parhodge.discrete.kernels.tables import COMPILED_DIMENSIONS
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.splines import Axis
from parhodge.discrete.splines.reduced import reduced_points

LONG_AXIS = 600
"""Past this many functions, fast diagonalisation solves the longest axis by bands instead of a dense basis."""


def case_mesh(case: Case) -> GluedMesh:
    """The glued mesh of a case, with the Gauss rule that it asks for on each axis."""

    @cache
    def axis(given: AxisMesh) -> Axis:
        points = case.mesh.quadrature
        if points == "reduced":
            if case.problem.hodge == "local":  # its rows are projections on a single span, which take the full rule
                points = given.degree + 1
            else:
                points = reduced_points(given.degree, given.regularity)
        return Axis(given.degree, given.breaks, given.regularity, points=points)

    by_shape = {patch: tuple(map(axis, patch)) for patch in dict.fromkeys(case.mesh.axes)}
    return GluedMesh(case.domain, [by_shape[patch] for patch in case.mesh.axes], case.boundary.essential)


def has_long_axis(mesh: GluedMesh) -> bool:
    """Whether some axis has more than `LONG_AXIS` functions."""
    return bool(mesh.sizes.max() > LONG_AXIS)


def largest_space(mesh: GluedMesh, k: int) -> int:
    """The longest vector that a problem for k-forms may make, which PETSc's integers must be able to index."""
    return max(mesh.dimension(j, constrained=False) for j in range(k - 1, k + 3))


def is_assembled(operator: str, n: int) -> bool:
    """Whether the choice `operator` means stored matrices in n dimensions, and not matrix-free products.

    In one dimension a row is shorter than the weights, and past three there is no compiled kernel.
    """
    return operator == "assembled" or (operator == "auto" and not 1 < n <= COMPILED_DIMENSIONS)
