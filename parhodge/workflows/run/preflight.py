"""What can be known about a case before any operator is built. No MPI here."""

from collections.abc import Sequence

import numpy as np

from parhodge.adaptivity.data_review import coefficient_verdicts, one_for_each_key
from parhodge.base.diagnostics import Diagnostic
from parhodge.case import Case
from parhodge.discrete.data_checks.jumps import jump_warning
from parhodge.discrete.data_checks.survey import DataSurvey
from parhodge.discrete.forms.metric import grid_metric
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.discrete.splines import sparse_grid
from parhodge.problems.checked import CheckedCase
from parhodge.problems.kinds import kind_of
from parhodge.results.postprocess.places import located_probes, probes_outside, require_beam_lines_inside

QUICK_POINTS = 4000
THOROUGH_POINTS = 1_000_000
THOROUGH_CELLS = 50_000
"""The samples of a run's checks, and the samples and cells that `parhodge check` can visit in about a second."""


def preflight(case: Case, thorough: bool = False, mesh: GluedMesh | None = None) -> CheckedCase:
    """Check a case on a thin sample of its quadrature points, or if `thorough` on as many as a second allows."""
    kind = kind_of(case)
    mesh = mesh or case_mesh(case)
    _sample(case, mesh, thorough)
    diagnostics = [*case.diagnostics, *kind.check(case, mesh)]
    for material in (case.problem.gamma, case.problem.beta):
        if jump := jump_warning(mesh, material):
            diagnostics.append(jump)
    if thorough:  # a run does this later, with the work shared by its ranks
        diagnostics += review_data(case, DataSurvey(mesh, limit=THOROUGH_CELLS), diagnostics)
        diagnostics += kind.check_ahead(case, diagnostics)
    require_beam_lines_inside(case)
    probes = located_probes(case)
    diagnostics += probes_outside(probes)
    return CheckedCase(case, mesh, kind.unknowns(case, mesh), probes, list(dict.fromkeys(diagnostics)))


def review_data(case: Case, survey: DataSurvey, told: Sequence[Diagnostic]) -> list[Diagnostic]:
    """Collective over the survey's ranks. A warning for each key whose data the mesh does not resolve."""
    with np.errstate(all="ignore"):
        verdicts = [*coefficient_verdicts(case, survey, told), *kind_of(case).data_verdicts(case, survey)]
    return one_for_each_key(verdicts)


def first_stage(case: Case) -> Case:
    """The case on the first mesh that a run solves it on."""
    if case.problem.accuracy is None:
        return case
    from parhodge.adaptivity.first_mesh import MeshPlanner  # a case with a mesh does not pay for this import

    planner = MeshPlanner(case)
    return planner.classes.case_on(kind_of(case).first_mesh(planner), reduced=False)


def _sample(case: Case, mesh: GluedMesh, thorough: bool) -> None:
    """Evaluate the map and the data at some points, so that a fold or an invalid value raises its error."""
    points = THOROUGH_POINTS if thorough else QUICK_POINTS
    per_axis = None
    if thorough or len(mesh.axes) > 1:
        per_axis = max(round((points / len(mesh.axes)) ** (1 / mesh.n)), 1)
    for axes, patches in mesh.shapes().items():
        # A fold hides at the boundary most often.
        outermost = [axis.quadrature().points[[0, -1]] for axis in axes]
        grid = list(map(np.union1d, sparse_grid(axes, per_axis), outermost))
        metric = grid_metric(case.domain, patches, grid)
        for material in filter(None, (case.problem.gamma, case.problem.beta, case.cavity.loss_tangent)):
            metric.value(material)
        for field in filter(None, (case.problem.source, case.problem.exact)):
            field(metric.x)
