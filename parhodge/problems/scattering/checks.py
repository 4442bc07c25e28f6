"""Whether a mesh and the memory can serve the frequencies of a scattering problem. No MPI here."""

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.units import frequency_of, frequency_text
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.ports.memory import basis_bytes, resonances
from parhodge.problems.scattering.keys import band_of, sweep_of
from parhodge.solvers.planning.spectrum import highest_resolved

MOST_RESONANCES = 1000
"""Within a band. The small model has about three times as many unknowns, and is dense."""
HOPELESS = 100.0
"""Of eigenvalues: a frequency that is ten times what the mesh resolves."""
MOST_WAVES = 1e6
"""Resonances below the highest frequency. Each takes a hundred unknowns or more."""
IDLE_CAVITY_KEYS = ("axis", "velocity", "offset", "active_length", "gradient", "voltage", "power")


def check_sweep(case: Case, mesh: GluedMesh) -> list[Diagnostic]:
    """Refuses what cannot be had, and returns warnings about what cannot be trusted."""
    require_band_fits(case, mesh)
    warnings = []
    for key in IDLE_CAVITY_KEYS:
        if key in case.given.get("cavity", {}):
            warnings.append(Diagnostic(Code.NO_EFFECT, f"cavity.{key}", "has no effect on a scattering problem"))
    for port in case.ports:
        if case.symmetry.copies > port.copies:
            cause = (
                "[symmetry] gives it a mirror image that is another port. S is then that of driving both at once, "
                "evenly for a magnetic plane and oddly for an electric one, and not that of the whole body"
            )
            warnings.append(Diagnostic(Code.AMBIGUOUS, port.key, cause))
    if not case.resolved["problem"].get("accuracy"):
        warnings += _beyond_mesh(case, mesh)
    return warnings


def require_band_fits(case: Case, mesh: GluedMesh, memory: float = float("inf")) -> None:
    """Refuse frequencies with more resonances than the limits, or than so many bytes can hold."""
    sweep = sweep_of(case)
    low, high = band_of(case)
    hint = f"the highest frequency is {frequency_text(sweep.hertz[-1])}, so check it and geometry.unit"
    if (below := resonances(case, mesh, (0.0, high))) > MOST_WAVES:
        raise InputError(
            f"{sweep.key}: the body has about {below:.0e} resonances up to there, and no memory could hold a mesh "
            f"for them; {hint}"
        )
    count = resonances(case, mesh, (low, high))
    needed = basis_bytes(case, mesh, count) - basis_bytes(case, mesh, 0)
    if count > MOST_RESONANCES or needed > memory:
        limit = f"{memory / 1e9:,.1f} GB are available" if needed > memory else f"the limit is {MOST_RESONANCES:,}"
        raise InputError(
            f"{sweep.key}: the body has about {count:,.0f} resonances within it, which would take "
            f"{needed / 1e9:,.1f} GB of memory on this mesh, and {limit}. Split it into narrower bands; {hint}"
        )


def _beyond_mesh(case: Case, mesh: GluedMesh) -> list[Diagnostic]:
    assert case.metres_per_unit is not None
    sweep = sweep_of(case)
    resolved = highest_resolved(mesh, case.problem.gamma, case.problem.beta)
    top = band_of(case)[1] ** 2
    if top <= resolved:
        return []
    cause = (
        f"{frequency_text(sweep.hertz[-1])} lies beyond what this mesh resolves, which ends near "
        f"{frequency_text(frequency_of(resolved, case.metres_per_unit))}; refine the mesh, or give problem.accuracy"
    )
    diagnostic = Diagnostic(Code.BEYOND_MESH, sweep.key, cause)
    if top > HOPELESS * resolved:
        raise InputError(diagnostic)
    return [diagnostic]
