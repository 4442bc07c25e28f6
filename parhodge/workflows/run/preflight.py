"""What can be known about a case before any operator is built. No MPI here."""

from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.data_review import given_step_review, review
from parhodge.base.arrays import Array, format_point
from parhodge.case import Case, Cavity
from parhodge.discrete.data_checks.jumps import jump_warning
from parhodge.discrete.data_checks.survey import DataSurvey
from parhodge.discrete.forms.metric import grid_metric
from parhodge.discrete.forms.pointwise import locate, locate_inside
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.discrete.splines import sparse_grid
from parhodge.problems.eigen.checks import check_modes
from parhodge.problems.eigen.subproblems import Subproblems, unknowns

QUICK_POINTS = 4000
THOROUGH_POINTS = 1_000_000
THOROUGH_CELLS = 50_000


class Located(NamedTuple):
    points: Array
    patch: Array
    parameters: Array
    inside: Array


class Preflight(NamedTuple):
    mesh: GluedMesh
    unknowns: int
    probes: list[Located]
    """The points, then each line."""
    warnings: list[str]
    parts: Subproblems | None = None
    """For a case on a section or with Floquet walls."""


def preflight(case: Case, thorough: bool = False, mesh: GluedMesh | None = None) -> Preflight:
    """Looks at a thin sample of the quadrature points, or if `thorough` at as many as a second allows."""
    mesh, problem, patches = mesh or case_mesh(case), case.problem, case.domain.patches
    _sample(case, mesh, THOROUGH_POINTS if thorough else QUICK_POINTS)
    parts, centre = Subproblems(case, mesh) if case.has_blocks else None, case.body.centre if case.body else None
    warnings = [*case.warnings, *(check_modes(case, mesh, parts) if problem.kind == "eigen" else ())]
    warnings += filter(None, (jump_warning(mesh, material) for material in (problem.gamma, problem.beta)))
    if thorough:  # a run does this later, with the work shared by its ranks
        warnings += review(case, DataSurvey(mesh, limit=THOROUGH_CELLS), warnings)
        warnings += given_step_review(case, warnings)
    _check_beam_lines(case)
    probes = [Located(points, *locate(patches, points, centre)) for points in (case.probes.points, *case.probes.lines)]
    for number, (points, _, _, inside) in enumerate(probes):
        if not inside.all():
            warnings.append(
                f"{f'probes.lines: in line {number},' if number else 'probes.points:'} {np.sum(~inside)} of "
                f"{len(points)} points lie outside the domain and get no value, the first at "
                f"{format_point(points[~inside][0])}"
            )
    return Preflight(mesh, unknowns(case, mesh, parts), probes, list(dict.fromkeys(warnings)), parts)


def offset_lines(cavity: Cavity) -> list[Array]:
    """The ends of four lines beside the axis, in opposite pairs. For an axis along z the first lies towards x."""
    if cavity.axis is None or cavity.offset is None:
        return []
    along = (cavity.axis[1] - cavity.axis[0]) / np.linalg.norm(cavity.axis[1] - cavity.axis[0])
    first = np.eye(3)[np.abs(along).argmin()]
    first = (first - (first @ along) * along) / np.linalg.norm(np.cross(first, along))
    return [cavity.axis + sign * cavity.offset * side for side in (first, np.cross(along, first)) for sign in (1, -1)]


def _check_beam_lines(case: Case) -> None:
    """The axis and the lines beside it must lie in the domain, or in its mirror images."""
    if case.cavity.axis is None:
        return
    centre = case.body.centre if case.body else None
    lines = [("cavity.axis", case.cavity.axis, 33)]
    lines += [("cavity.offset", ends, 257) for ends in offset_lines(case.cavity)]
    for key, ends, samples in lines:
        for leg in case.symmetry.legs(ends):
            locate_inside(case.domain.patches, np.linspace(leg.ends[0], leg.ends[1], samples), key, centre)


def _sample(case: Case, mesh: GluedMesh, points: int) -> None:
    """A fold, or data that is not valid, raises an error."""
    count = max(round((points / len(mesh.axes)) ** (1 / mesh.n)), 1)
    for axes, patches in mesh.shapes().items():
        grid = sparse_grid(axes, count if points > QUICK_POINTS or len(mesh.axes) > 1 else None)
        # A fold hides at the boundary most often.
        metric = grid_metric(
            case.domain, patches, [np.union1d(u, a.quadrature().points[[0, -1]]) for u, a in zip(grid, axes)]
        )
        for material in filter(None, (case.problem.gamma, case.problem.beta, case.cavity.loss_tangent)):
            metric.value(material)
        for field in filter(None, (case.problem.source, case.problem.exact)):
            field(metric.x)
