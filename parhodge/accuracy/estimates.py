"""Error estimates, from the indicators of a stage and from what has changed since the stage before. No MPI here."""

from typing import Any

import numpy as np

from parhodge.arrays import Array

SAFETY = 2.0
LARGEST_GAIN = 1000.0
"""However good the indicators look, a stage is not believed to be better than the last by more than this."""
ROUND_OFF = 1e-13
ROUND_OFF_PER_SPAN = 2e-16
"""Of an eigenvalue: in any case, and for each span along an axis, divided by its length."""
SINGULAR = "singular"
GROWTH = 1.01
"""A peak that grows by this much as a corner is graded has no bound."""

Figures = dict[str, Any]


def estimated(indicated: Array, earlier: Array, changes: Array) -> Array:
    """All are relative errors of energies: of eigenvalues, or squares of those of solutions.

    The change since the stage before is the error that was removed. Where it exceeds the fall of the indicators, they
    are too small by that factor. A change that is too small proves nothing, as errors of two signs may cancel.
    """
    fall = np.maximum(earlier - indicated, indicated / 2) + 1e-300
    return np.maximum(SAFETY * indicated * np.maximum(changes / fall, 1), changes / LARGEST_GAIN)


def within_clusters(values: Array, errors: Array) -> Array:
    """A mode whose error reaches past a neighbour may take its place in the order, so the two share that doubt."""
    return np.max(errors - np.abs(values / values[:, None] - 1), axis=1, initial=0)


def figure_estimates(now: Figures, before: Figures, error: float, gain: float, corner: float, graded: bool) -> Figures:
    """Relative errors of one mode's cavity figures.

    `error` is that of its eigenvalue, and `gain` the share of it that outlasted the last stage. `corner` is the least
    exponent of the domain, and `graded` says whether the last stage went deeper into its corners. If it could not, no
    peak is known to be bounded.
    """
    found: Figures = {}
    for key, value in now.items():
        if not isinstance(value, float) or not isinstance(old := before.get(key), float):
            found[key] = None
        elif key == "frequency_hz":
            found[key] = error / 2
        elif "peak" in key and corner < 1 and (value > GROWTH * old or not graded):
            found[key] = SINGULAR
        else:
            # A field's error is the root of its energy's, and the losses on a wall with a sharp edge settle later yet.
            ratio = min(gain ** (0.2 if corner < 1 and key in ("g_ohm", "q_wall") else 0.5), 0.9)
            change = abs(value - old) / max(abs(value), 1e-300)
            least = error**0.5 * (3 if "peak" in key else 0.1)
            left = 1.0 if change > 0.5 else max(3 * ratio / (1 - ratio), 0.3)  # a figure that is zero is all noise
            found[key] = min(max(change * left, least), 1.0)
    return found
