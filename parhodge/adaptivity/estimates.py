"""Error estimates, from the indicators of a stage and from what has changed since the stage before. No MPI here."""

import numpy as np

from parhodge.base.arrays import ALMOST_ZERO, Array

SAFETY = 2.0
"""The indicators may be too small by about this factor, so every estimate is this many times theirs."""
SHARP_SAFETY = 1.5
"""The same for indicators that tend to the true error. On a mesh that is of any use they are within a third of it."""
LARGEST_GAIN = 1000.0
"""However good the indicators look, a stage is not believed to be better than the last by more than this."""
LARGEST_SHARP_GAIN = 4000.0
"""The same for indicators that tend to the true error."""


def safety(are_sharp: bool) -> float:
    """How many times its indicators an estimate is at least."""
    return SHARP_SAFETY if are_sharp else SAFETY


def largest_gain(are_sharp: bool) -> float:
    """By how much a stage may be believed to be better than the last."""
    return LARGEST_SHARP_GAIN if are_sharp else LARGEST_GAIN


def estimated(indicated: Array, earlier: Array, changes: Array, are_sharp: bool = False) -> Array:
    """The errors of a stage, from its indicators, those of the stage before, and the changes between the two.

    All are relative errors of energies: of eigenvalues, or squares of those of solutions.

    The change since the stage before is the error that was removed. Where it exceeds the fall of the indicators, they
    are too small by that factor. A change that is too small proves nothing, as errors of two signs may cancel.
    Indicators that `are_sharp` tend to the true error. The stage before, being coarser, shows them at their worst, so
    that factor then takes the place of the usual safety.
    """
    fall = np.maximum(earlier - indicated, indicated / 2) + ALMOST_ZERO
    too_small = changes / fall
    if not are_sharp:
        too_small *= SAFETY
    return np.maximum(indicated * np.maximum(too_small, safety(are_sharp)), changes / largest_gain(are_sharp))


def within_clusters(values: Array, errors: Array) -> Array:
    """The errors, raised where a mode's error reaches past a neighbour, whose place in the order it may take."""
    return np.max(errors - np.abs(values / values[:, None] - 1), axis=1, initial=0)
