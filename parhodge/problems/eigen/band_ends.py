"""How near modes lie to the ends of a band, and what to tell the user of those that are too near."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import frequency_of
from parhodge.case import Case

MOST_NAMED = 4


def distances_to_ends(band: tuple[float, float], values: Array) -> Array:
    """Per eigenvalue, the relative error that would take it to the nearer end."""
    return np.minimum(np.abs(band[0] / values - 1), np.abs(band[1] / values - 1))


def edge_warning(case: Case, values: Array, errors: Array | float) -> str:
    """Name the eigenvalues that their relative errors could put on either side of an end. Empty if there are none."""
    band = case.problem.selection.band
    assert band is not None
    doubtful = values[distances_to_ends(band, values) <= errors]
    if not len(doubtful):
        return ""
    names = list(dict.fromkeys(_mode_text(case, band, value) for value in doubtful.tolist()))
    listed = ", ".join(names[:MOST_NAMED])
    if len(names) > MOST_NAMED:
        listed += " and more"
    return (
        f"problem.band: the number of modes is uncertain, as some are too close to an end of the band to tell on which "
        f"side they lie: {listed}. Move that end away from them"
    )


def _mode_text(case: Case, band: tuple[float, float], value: float) -> str:
    fate = "listed" if band[0] <= value <= band[1] else "left out"
    if case.metres_per_unit is None:
        return f"{value:.9g} ({fate})"
    return f"{frequency_of(value, case.metres_per_unit) / 1e6:.9g} MHz ({fate})"
