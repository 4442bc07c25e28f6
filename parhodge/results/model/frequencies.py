"""Picking some of a sweep's frequencies."""

import numpy as np

from parhodge.base.arrays import Array


def middle_place(count: int) -> int:
    """The place of the middle one of so many frequencies, or of the lower of two."""
    return (count - 1) // 2


def spread_places(count: int, most: int) -> Array:
    """The places of at most so many of `count` frequencies, evenly spread, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))
