"""Error estimates, from the indicators of a stage and from what has changed since the stage before. No MPI here."""

import numpy as np

from parhodge.base.arrays import ALMOST_ZERO, Array

SAFETY = 2.0
"""The indicators may be too small by about this factor, so every estimate is this many times theirs."""
LARGEST_GAIN = 1000.0
"""However good the indicators look, a stage is not believed to be better than the last by more than this."""


def estimated(indicated: Array, earlier: Array, changes: Array) -> Array:
    """The errors of a stage, from its indicators, those of the stage before, and the changes between the two.

    All are relative errors of energies: of eigenvalues, or squares of those of solutions.

    The change since the stage before is the error that was removed. Where it exceeds the fall of the indicators, they
    are too small by that factor. A change that is too small proves nothing, as errors of two signs may cancel.
    """
    fall = np.maximum(earlier - indicated, indicated / 2) + ALMOST_ZERO
    return np.maximum(SAFETY * indicated * np.maximum(changes / fall, 1), changes / LARGEST_GAIN)


def within_clusters(values: Array, errors: Array) -> Array:
    """The errors, raised where a mode's error reaches past a neighbour, whose place in the order it may take."""
    return np.max(errors - np.abs(values / values[:, None] - 1), axis=1, initial=0)
