"""How near modes lie to the ends of a band, and what to tell the user of those that are too near."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.units import frequency_of
from parhodge.case import Case
from parhodge.problems.eigen.guards import DOUBT

MOST_NAMED = 4
"""A warning lists at most so many modes."""
CHEAP_UNKNOWNS = 5000
"""After a stage this small, another costs so little that a mode's side is pursued down to `CLOSEST`."""
CLOSEST = 1e-9
"""Of an eigenvalue. An end that is nearer than this was probably copied from the mode itself."""
DEEPER = 100.0
"""After a larger stage, errors are made at most this many times smaller than was asked for."""


def distances_to_ends(band: tuple[float, float], values: Array) -> Array:
    """Per eigenvalue, the relative error that would take it to the nearer end."""
    return np.minimum(np.abs(band[0] / values - 1), np.abs(band[1] / values - 1))


def settling_errors(case: Case, values: Array, allowed: Array, unknowns: int) -> Array | None:
    """For a stage of so many unknowns, the errors that would show on which side of an end each mode lies."""
    band = case.problem.selection.band
    if band is None:
        return None
    least = CLOSEST
    if unknowns >= CHEAP_UNKNOWNS:
        least = max(float(allowed.min(initial=1.0)) / DEEPER, CLOSEST)
    return np.maximum(distances_to_ends(band, values) / DOUBT, least)


def edge_warning(case: Case, values: Array, errors: Array | float) -> Diagnostic | None:
    """Name the eigenvalues that their relative errors could put on either side of an end of a band."""
    band = case.problem.selection.band
    if band is None:
        return None
    doubtful = values[distances_to_ends(band, values) <= errors]
    if not len(doubtful):
        return None
    names = list(dict.fromkeys(_mode_text(case, band, value) for value in doubtful.tolist()))
    listed = ", ".join(names[:MOST_NAMED])
    if len(names) > MOST_NAMED:
        listed += " and more"
    cause = (
        "the number of modes is uncertain, as some are too close to an end of the band to tell on which side they "
        f"lie: {listed}. Move that end away from them"
    )
    return Diagnostic(Code.BAND_EDGE, "problem.band", cause)


def _mode_text(case: Case, band: tuple[float, float], value: float) -> str:
    fate = "listed" if band[0] <= value <= band[1] else "left out"
    if case.metres_per_unit is None:
        return f"{value:.9g} ({fate})"
    return f"{frequency_of(value, case.metres_per_unit) / 1e6:.9g} MHz ({fate})"
