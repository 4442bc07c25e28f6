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
