"""The first mesh of an eigenproblem with an accuracy. No MPI here."""

from parhodge.adaptivity.axis_classes import AxisClass
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.wavelengths import SPARE_MODES, following_waves, with_room_for
from parhodge.problems.eigen.reach import highest_wanted, require_accuracy_reaches
from parhodge.solvers.planning.spectrum import expected_modes, weyl


def first_mesh(planner: MeshPlanner) -> list[AxisClass]:
    """A mesh that follows the waves of the wanted modes, and is graded towards the corners."""
    problem = planner.case.problem
    mesh = planner.mesh(planner.coarsest())
    require_accuracy_reaches(planner.case, mesh)
    wanted, from_bottom = expected_modes(mesh, problem.form, problem.gamma, problem.beta, problem.selection)
    law = weyl(mesh, problem.form, problem.gamma, problem.beta)
    highest = max(float(law.eigenvalues(wanted + SPARE_MODES)[-1]), highest_wanted(planner.case))

    def with_waves(lines: list[AxisClass]) -> list[AxisClass]:
        lines = planner.with_least_functions(following_waves(planner, lines, highest))
        return with_room_for(planner, lines, from_bottom)

    return planner.first(with_waves, may_scout=problem.hodge == "mass" and not planner.case.ports)
