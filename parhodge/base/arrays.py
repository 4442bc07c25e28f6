"""Array types shared by all layers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

Grid = Sequence[Array]
"""A tensor grid of parameters: one ascending 1D array per axis."""

Entry = Any
"""A float or an array that broadcasts against its companions. Small shapes keep separable data cheap."""

ALMOST_ZERO = 1e-300
"""Keeps a divisor from being zero, and is too small to change any number that matters."""


def along(values: Array, axis: int, dimension: int) -> Array:
    """View a 1D array so that it broadcasts along one axis of a grid."""
    shape = [1] * dimension
    shape[axis] = -1
    return np.reshape(values, shape)


def format_point(point: Sequence[float] | Array) -> str:
    """A point as messages show it, as in "(0.5, 1)"."""
    return "(" + ", ".join(f"{float(value):.6g}" for value in point) + ")"


def row_numbers(rows: Array) -> Array:
    """Numbers from 0 for the rows of a table of integers. They are equal where the rows are, and rise as those do."""
    numbers = np.zeros(len(rows), dtype=np.int64)
    room = 1
    for column in rows.T if len(rows) else ():
        lowest = int(column.min())
        width = int(column.max()) - lowest + 1
        if room * width >= 2**63:  # columns are packed into one integer for as long as they fit
            numbers = np.unique(numbers, return_inverse=True)[1]
            room = len(rows)
        numbers = numbers * width + (column - lowest)
        room *= width
    return np.unique(numbers, return_inverse=True)[1]
