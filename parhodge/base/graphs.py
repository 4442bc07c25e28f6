"""Connected parts of large graphs. SciPy has this too, but importing it would slow the start of every run."""

import numpy as np

from parhodge.base.arrays import Array


def lowest_connected(count: int, ones: Array, others: Array) -> Array:
    """For each of `count` nodes, the lowest that it is connected to by the links between `ones` and `others`."""
    lowest = np.arange(count)
    while True:
        apart = np.flatnonzero(ones != others)
        if not len(apart):
            return lowest
        ones = ones[apart]
        others = others[apart]
        # The higher end of each link comes to point at the lower one. Then all pointers are followed to their ends.
        np.minimum.at(lowest, np.maximum(ones, others), np.minimum(ones, others))
        while not np.array_equal(onward := lowest[lowest], lowest):
            lowest = onward
        ones = lowest[ones]
        others = lowest[others]
