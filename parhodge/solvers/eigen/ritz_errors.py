"""How far the Ritz values of a block still are from the mesh's eigenvalues, judged by how they fall. No MPI here."""

import numpy as np

from parhodge.base.arrays import Array

SLOWEST_RATE = 0.95
"""Of the falls from step to step. A slower one cannot be told from none."""
SAME_CLUSTER = 10.0
"""Ritz values that are closer than so many of their falls trade their vectors, and with them their errors."""
STEP_REACH = 2.0
"""Of an error that is another mode, a step removes at least this many times the relative gap to that mode."""
ROUND_OFF = 1e-14
"""Ritz values move by this share for no reason."""


class RitzErrors:
    """Follows some ascending Ritz values. All errors are relative."""

    def __init__(self, values: Array) -> None:
        self._values = values
        self._falls = np.full(len(values), np.inf)
        """In the last step that corrected each."""
        self.rates = np.zeros(len(values))
        """The ratio of its last two falls."""

    def record(self, values: Array, places: Array) -> None:
        """Take the values after a step that has corrected the modes at some places."""
        falls = np.abs(self._values / values - 1) + ROUND_OFF
        for cluster in _clusters(values, falls):
            falls[cluster] = falls[cluster].max()
        self.rates[places] = np.minimum(falls[places] / self._falls[places], SLOWEST_RATE)
        self._falls[places] = falls[places]
        self._falls = np.maximum(self._falls, falls)  # a mode at rest that falls all the same was not done
        self._values = values

    def extend(self, values: Array) -> None:
        """Take the values once more modes have joined. Of those, and of any that they have moved, nothing is known."""
        known = min(len(values), len(self._values))
        is_kept = np.zeros(len(values), dtype=bool)
        is_kept[:known] = np.abs(self._values[:known] / values[:known] - 1) <= self._falls[:known]
        self._falls = np.where(is_kept, np.resize(self._falls, len(values)), np.inf)
        self.rates = np.where(is_kept, np.resize(self.rates, len(values)), 0.0)
        self._values = values

    def errors(self, next_value: float) -> Array:
        """If the lowest eigenvalue outside the block is about `next_value`.

        Falls that go on at their rate add up to one estimate. But they hide an error that is a mode close above, which
        falls only by the gap, and is itself no larger than the gap.
        """
        gaps = np.maximum(1 - self._values / next_value, ROUND_OFF)
        hidden = np.minimum(self._falls / (STEP_REACH * gaps), np.sqrt(self._falls))
        return np.maximum(self._falls * np.maximum(self.rates / (1 - self.rates), 1.0), hidden)


def _clusters(values: Array, falls: Array) -> list[Array]:
    apart = np.diff(values) > SAME_CLUSTER * np.maximum(falls[1:], falls[:-1]) * values[1:]
    return np.split(np.arange(len(values)), 1 + np.flatnonzero(apart))
