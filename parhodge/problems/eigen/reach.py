"""Refuses wanted modes that lie so far up the spectrum that a unit is probably wrong. No MPI here."""

from math import sqrt

from parhodge.base.errors import InputError
from parhodge.base.units import frequency_of, frequency_text
from parhodge.case import Case
from parhodge.case.section import MAX_ORDER
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.eigen.subproblems import Subproblems
from parhodge.solvers.planning.spectrum import highest_resolved, weyl

FAR_BEYOND_MESH = 10.0
"""A frequency this many times the highest that a mesh resolves is no matter of a mesh that is a little coarse."""
MOST_MODES_BELOW = 30_000
"""Up to the wanted modes, in one eigenproblem. The stages of an accuracy would start from six unknowns for each."""
MOST_MODES_BELOW_IN_ALL_ORDERS = 2_000_000
"""The same for all azimuthal orders together, which are solved one after another."""


def selection_key(case: Case) -> str:
    """The key of [problem] that says where in the spectrum the wanted modes lie."""
    selection = case.problem.selection
    if selection.band is not None:
        return "band"
    return "frequency" if selection.by_frequency else "target"


def eigenvalue_text(case: Case, value: float) -> str:
    """An eigenvalue as the case would give it: as a frequency, as a number, or as both."""
    if case.metres_per_unit is None:
        return f"{value:.4g}"
    frequency = frequency_text(frequency_of(value, case.metres_per_unit))
    return f"{value:.4g} ({frequency})" if selection_key(case) == "target" else frequency


def highest_wanted(case: Case) -> float:
    """The target, or the upper end of the band. It is zero if the lowest modes are wanted."""
    selection = case.problem.selection
    return selection.target if selection.band is None else selection.band[1]


def unit_hint(case: Case) -> str:
    """A sentence on what may have been mistyped, if the wanted modes lie absurdly high."""
    metres = case.metres_per_unit
    if metres is None:
        return "Without geometry.unit it is an eigenvalue, in 1 / length^2, and not a frequency"
    if selection_key(case) == "target":
        return "A target is an eigenvalue, so for a frequency give problem.frequency; or check geometry.unit"
    return f"Check its unit, and geometry.unit, by which a length of 1 in the drawing is {metres:g} m"


def require_mesh_reaches(case: Case, mesh: GluedMesh) -> None:
    """Refuse a frequency that is far beyond a given mesh. Eigenvalues may be, to study its own spectrum."""
    if case.metres_per_unit is None or selection_key(case) == "target":
        return
    resolved = highest_resolved(mesh, case.problem.gamma, case.problem.beta)
    if (excess := sqrt(highest_wanted(case) / resolved)) > FAR_BEYOND_MESH:
        reason = f"is {excess:,.0f} times the highest frequency that this mesh resolves"
        raise _refusal(case, reason, "If both are right, refine the mesh")


def require_orders_reach(case: Case, subproblems: Subproblems) -> None:
    """Refuse at once what a search through all azimuthal orders would refuse at its end."""
    if subproblems.takes_all_orders and (orders := _highest_order(case, subproblems)) > MAX_ORDER:
        reason = f'would take problem.azimuthal = "all" to about the order {orders:,.0f}, and {MAX_ORDER} is the last'
        raise _refusal(case, reason, "If all is right, list the orders that you want")


def require_accuracy_reaches(case: Case, mesh: GluedMesh) -> None:
    """Refuse modes so high that no mesh should be chosen for them. `mesh` may be any mesh of the case's domain."""
    problem = case.problem
    if not problem.selection.target:
        return
    below = weyl(mesh, problem.form, problem.gamma, problem.beta).count(highest_wanted(case))
    if case.body is not None and problem.form == 1:
        below *= 2  # two polarisations
    too_many = below > MOST_MODES_BELOW
    subproblems = Subproblems(case, mesh)
    if subproblems.takes_all_orders:
        below *= max(_highest_order(case, subproblems), 1.0)
        too_many = too_many or below > MOST_MODES_BELOW_IN_ALL_ORDERS
    if too_many:
        reason = f"has such short waves that about {below:.0e} modes lie below it, too many for problem.accuracy"
        raise _refusal(case, reason, "If all is right, give a [mesh] and no accuracy")


def _highest_order(case: Case, subproblems: Subproblems) -> float:
    return sqrt(highest_wanted(case) / subproblems.floor)


def _refusal(case: Case, reason: str, remedy: str) -> InputError:
    wanted = eigenvalue_text(case, highest_wanted(case))
    return InputError(f"problem.{selection_key(case)}: {wanted} {reason}. {unit_hint(case)}. {remedy}")
