"""The first mesh of a guide with an accuracy. No MPI here."""

from parhodge.adaptivity.axis_classes import AxisClass
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.wavelengths import SPARE_MODES, following_waves, with_room_for
from parhodge.problems.guide.keys import wavenumbers_of
from parhodge.solvers.planning.spectrum import weyl


def first_mesh(planner: MeshPlanner) -> list[AxisClass]:
    """A mesh that follows the waves at the highest frequency and at their cut-offs, and is graded towards corners."""
    problem = planner.case.problem
    count = problem.selection.modes + SPARE_MODES
    lines = planner.coarsest()
    highest_cutoff = float(weyl(planner.mesh(lines), 1, problem.gamma, problem.beta).eigenvalues(count)[-1])
    lines = following_waves(planner, lines, max(highest_cutoff, wavenumbers_of(planner.case)[-1] ** 2))
    return planner.graded(with_room_for(planner, planner.with_least_functions(lines), count))
