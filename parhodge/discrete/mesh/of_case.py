"""How large a case is."""

from functools import cache

from parhodge.case import AxisMesh, Case
from parhodge.discrete.kernels.tables import COMPILED_DIMENSIONS
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.splines import Axis
from parhodge.discrete.splines.reduced import reduced_points

LONG_AXIS = 600
"""Past this many functions, fast diagonalisation solves the longest axis by bands instead of a dense basis."""


def case_mesh(case: Case) -> GluedMesh:
    @cache
    def axis(given: AxisMesh) -> Axis:
        points = case.mesh.quadrature
        if points == "reduced":  # a row of `local` is a projection on a single span, which takes the full rule
            points = (
                given.degree + 1 if case.problem.hodge == "local" else reduced_points(given.degree, given.regularity)
            )
        return Axis(given.degree, given.breaks, given.regularity, points=points)

    return GluedMesh(case.domain, [tuple(map(axis, patch)) for patch in case.mesh.axes], case.boundary.essential)


def has_long_axis(mesh: GluedMesh) -> bool:
    return bool(mesh.sizes.max() > LONG_AXIS)


def largest_space(mesh: GluedMesh, k: int) -> int:
    """The longest vector that a problem for k-forms may make, which PETSc's integers must be able to index."""
    return max(mesh.dimension(j, constrained=False) for j in range(k - 1, k + 3))


def is_assembled(operator: str, n: int) -> bool:
    """In one dimension a row is shorter than the weights, and past three there is no compiled kernel."""
    return operator == "assembled" or (operator == "auto" and not 1 < n <= COMPILED_DIMENSIONS)
