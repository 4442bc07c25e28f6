"""Whether a mesh and the memory can give the modes that a case asks for."""

from parhodge.case import Case
from parhodge.case.modes import MAX_MODES
from parhodge.domain.mesh import GluedMesh
from parhodge.errors import InputError
from parhodge.planning.parts import Parts
from parhodge.planning.spectrum import expected_modes, highest_resolved, weyl
from parhodge.units import frequency_of, frequency_text

BYTES_PER_MODE_AND_UNKNOWN = 40


def check_modes(case: Case, mesh: GluedMesh, parts: Parts | None = None) -> list[str]:
    """Refuses what cannot be had, and returns warnings about what cannot be trusted."""
    problem, selection, metres = case.problem, case.problem.selection, case.metres_per_unit
    if parts is not None:
        parts.require_clear_phases()
    endless = case.body is not None and case.body.orders is None
    existing = sum(map(parts.nonzero_modes, parts.some())) if parts else mesh.nonzero_modes(problem.form)
    if selection.modes > existing and not endless:
        raise InputError(
            f"problem.modes: {selection.modes} modes are wanted, but this mesh has only {existing} non-zero "
            "eigenvalues; refine it or raise the degree"
        )
    if not selection.target:
        return []
    key = "band" if selection.band else "frequency" if selection.by_frequency else "target"
    top, resolved = max(selection.band or [selection.target]), highest_resolved(mesh, problem.gamma, problem.beta)

    def text(value: float) -> str:
        if metres is None:
            return f"{value:.4g}"
        frequency = frequency_text(frequency_of(value, metres))
        return f"{value:.4g} ({frequency})" if key == "target" else frequency

    if top > resolved:
        hint = "refine the mesh or raise the degree"
        if key == "target" and metres is not None:
            hint = f"a target is an eigenvalue, so for a frequency give problem.frequency; or {hint}"
        return [
            f"problem.{key}: {text(top)} lies beyond what this mesh resolves, which ends near {text(resolved)}. The "
            f"modes found there are the mesh's, and may not be the domain's: {hint}"
        ]
    if (
        key != "target"
        and metres is not None
        and top < 1e-6 * weyl(mesh, problem.form, problem.gamma, problem.beta).eigenvalues(1)[0]
    ):
        return [f'problem.{key}: {text(top)} is far below the lowest mode. A bare number is in Hz; write "2.5 GHz"']
    return []


def require_band_fits(case: Case, mesh: GluedMesh, memory: float) -> None:
    problem = case.problem
    if problem.selection.band is None:
        return
    count = expected_modes(mesh, problem.form, problem.gamma, problem.beta, problem.selection)[0]
    needed = BYTES_PER_MODE_AND_UNKNOWN * count * mesh.dimension(problem.form)
    if needed > memory or count > MAX_MODES:
        limit = f"{memory / 1e9:,.1f} GB are available" if needed > memory else f"the limit is {MAX_MODES:,} modes"
        raise InputError(
            f"problem.band: it holds about {count:,} modes, which would take {needed / 1e9:,.1f} GB on this mesh, and "
            f"{limit}. Split it into narrower bands"
        )
