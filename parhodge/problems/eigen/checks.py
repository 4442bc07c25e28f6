"""Whether a mesh and the memory can give the modes that a case asks for."""

from math import pi, remainder

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.case.modes import MAX_MODES
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain.floquet import CONSISTENT
from parhodge.problems.eigen.reach import (
    eigenvalue_text,
    highest_wanted,
    require_mesh_reaches,
    require_orders_reach,
    selection_key,
    unit_hint,
)
from parhodge.problems.eigen.subproblems import Subproblems
from parhodge.solvers.planning.spectrum import expected_modes, highest_resolved, weyl

BYTES_PER_MODE_AND_UNKNOWN = 40
"""A search holds about five real vectors for each mode."""
PHASE_ROUNDING = 1e-14
"""A phase that misses a whole turn by this share of itself was meant as that turn."""
FAR_BELOW = 1e-6
"""Of eigenvalues: a frequency that is a thousand times too low."""


def check_modes(case: Case, mesh: GluedMesh) -> list[Diagnostic]:
    """Refuses what cannot be had, and returns warnings about what cannot be trusted."""
    selection = case.problem.selection
    subproblems = Subproblems(case, mesh)
    existing = sum(map(subproblems.nonzero_modes, subproblems.representatives()))
    if selection.modes > existing and not subproblems.takes_all_orders:
        raise InputError(
            f"problem.modes: {selection.modes} modes are wanted, but this mesh has only {existing} non-zero "
            "eigenvalues; refine it or raise the degree"
        )
    warnings = [_rounded_phase(case, subproblems)]
    if selection.target:
        if not chooses_mesh(case):
            require_mesh_reaches(case, mesh)
        require_orders_reach(case, subproblems)
        warnings += [_beyond_mesh(case, mesh), _far_below(case, mesh)]
    return [warning for warning in warnings if warning]


def chooses_mesh(case: Case) -> bool:
    """Whether the case has an accuracy, or is a stage of one that has. Estimates then judge its mesh."""
    return case.problem.accuracy is not None or case.problem.asked is not None


def _rounded_phase(case: Case, subproblems: Subproblems) -> Diagnostic | None:
    """A warning if a phase is so small that its lowest mode is taken for a static field."""
    misses = [(phase, abs(remainder(phase, 2 * pi))) for phase in case.boundary.phases]
    tiny = [phase for phase, miss in misses if PHASE_ROUNDING * abs(phase) < miss <= CONSISTENT]
    if not tiny or not subproblems.static_modes():
        return None
    cause = (
        f"{tiny[0]!r} is within {CONSISTENT:g} of a whole turn and counts as one, so the lowest mode "
        "is a static field and is not listed"
    )
    return Diagnostic(Code.STATIC_MODE, "boundary.phase", cause)


def _beyond_mesh(case: Case, mesh: GluedMesh) -> Diagnostic | None:
    if chooses_mesh(case):
        return None
    key = selection_key(case)
    top = highest_wanted(case)
    resolved = highest_resolved(mesh, case.problem.gamma, case.problem.beta)
    if top <= resolved:
        return None
    hint = "refine the mesh or raise the degree"
    if key == "target" and case.metres_per_unit is not None:
        hint = f"a target is an eigenvalue, so for a frequency give problem.frequency; or {hint}"
    cause = (
        f"{eigenvalue_text(case, top)} lies beyond what this mesh resolves, which ends near "
        f"{eigenvalue_text(case, resolved)}. The modes found there are the mesh's, and may not be the domain's: {hint}"
    )
    return Diagnostic(Code.BEYOND_MESH, f"problem.{key}", cause)


def _far_below(case: Case, mesh: GluedMesh) -> Diagnostic | None:
    problem = case.problem
    key = selection_key(case)
    if key == "target" or case.metres_per_unit is None:
        return None
    top = highest_wanted(case)
    if top >= FAR_BELOW * weyl(mesh, problem.form, problem.gamma, problem.beta).eigenvalues(1)[0]:
        return None
    cause = f'{eigenvalue_text(case, top)} is far below the lowest mode. A bare number is in Hz; write "2.5 GHz"'
    return Diagnostic(Code.BELOW_SPECTRUM, f"problem.{key}", cause)


def require_band_fits(case: Case, mesh: GluedMesh, memory: float) -> None:
    """Refuse a band with more modes than the limit, or than so many bytes can hold."""
    problem = case.problem
    if problem.selection.band is None:
        return
    count = expected_modes(mesh, problem.form, problem.gamma, problem.beta, problem.selection)[0]
    needed = BYTES_PER_MODE_AND_UNKNOWN * count * mesh.dimension(problem.form)
    if needed > memory or count > MAX_MODES:
        limit = f"{memory / 1e9:,.1f} GB are available" if needed > memory else f"the limit is {MAX_MODES:,} modes"
        raise InputError(
            f"problem.band: it holds about {count:,} modes, which would take {needed / 1e9:,.1f} GB on this mesh, and "
            f"{limit}. Split it into narrower bands. {unit_hint(case)}"
        )
