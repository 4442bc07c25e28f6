"""Whether a mesh and the memory can serve the frequencies of a scattering problem. No MPI here."""

import numpy as np

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.units import frequency_of, frequency_text
from parhodge.case import Case
from parhodge.case.ports import Port
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.ports.memory import basis_bytes, resonances
from parhodge.problems.ports.symmetries import lossy_walls, surface_law
from parhodge.problems.scattering.keys import band_of, sweep_of
from parhodge.solvers.planning.spectrum import highest_resolved

MOST_RESONANCES = 1000
"""Within a band. The small model has about three times as many unknowns, and is dense."""
HOPELESS = 100.0
"""Of eigenvalues: a frequency that is ten times what the mesh resolves."""
MOST_WAVES = 1e6
"""Resonances below the highest frequency. Each takes a hundred unknowns or more."""
THIN_SKIN = 0.03
"""Of the narrowest port. The loss of a coaxial line's inner conductor is then a few per cent off."""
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
    if case.cavity.conductivity is not None and lossy_walls(case):
        warnings += _deep_skin(case)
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


def _deep_skin(case: Case) -> list[Diagnostic]:
    """A surface impedance holds only while the skin is thin against the guides."""
    law = surface_law(case)
    k = band_of(case)[0]
    depth = 2 * law.factor * k ** (law.power - 1)
    if depth <= THIN_SKIN * min(_width(case, port) for port in case.ports):
        return []
    cause = (
        f"at {frequency_text(sweep_of(case).hertz[0])} its skin depth is {depth:.2g}, in the case's unit. That is not "
        "thin against the ports, so the walls' surface impedance and S are wrong there; start at a higher frequency"
    )
    diagnostic = Diagnostic(Code.THIN_LAYER, "cavity.conductivity", cause)
    if case.resolved["problem"].get("accuracy"):  # no mesh would remove that error
        raise InputError(diagnostic)
    return [diagnostic]


def _width(case: Case, port: Port) -> float:
    """About its diameter."""
    n = case.domain.dimension
    samples = []
    for face in port.faces:
        grid = [np.array([0.0, 0.25, 0.5, 1.0])] * n
        grid[face.axis] = np.array([float(face.side)])
        samples.append(case.domain.patches.positions(np.array([face.patch]), grid).reshape(-1, n))
    points = np.vstack(samples)
    if case.body is not None:
        return 2 * float(points[:, 1].max())
    return float(np.ptp(points, axis=0).max())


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
