"""Closing in on the jumps of a function, along many segments at once."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array


class Brackets(NamedTuple):
    """Segments that may each hold a jump, with the function's values at their ends."""

    low: Array
    high: Array
    """The ends, of shape (segments, n)."""
    at_low: Array
    at_high: Array
    """The values, whose last axis runs over the segments."""

    def halved(
        self, function: Callable[[Array], Array], in_lower_half: Callable[[Array, Array, Array], Array]
    ) -> "Brackets":
        """The half of each segment that holds its jump.

        `in_lower_half(at_low, at_middle, at_high)` tells for each segment which half that is.
        """
        middle = (self.low + self.high) / 2
        at_middle = function(middle)
        lower = in_lower_half(self.at_low, at_middle, self.at_high)
        return Brackets(
            low=np.where(lower[:, None], self.low, middle),
            high=np.where(lower[:, None], middle, self.high),
            at_low=np.where(lower, self.at_low, at_middle),
            at_high=np.where(lower, at_middle, self.at_high),
        )
