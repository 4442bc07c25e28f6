"""Calling a user's Python function, and checking the shape of what it returns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parhodge.base.arrays import Entry
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief


class Call:
    """One call of a user's function on full arrays. Its result may have `size` components along each leading axis."""

    def __init__(self, function: Callable[..., Any], x: Sequence[Entry], extra: Sequence[float], size: int, key: str):
        self.size = size
        self.key = key
        self.shape = np.broadcast_shapes(*map(np.shape, x))
        # With as many points as components along the first axis, the result's shape would have two readings.
        is_ambiguous = not self.shape or self.shape[0] == size > 1
        self.given_shape = (1, *self.shape) if is_ambiguous else self.shape
        copies = [np.array(np.broadcast_to(coordinate, self.given_shape), dtype=float) for coordinate in x]
        try:
            with np.errstate(all="ignore"):
                self.result = function(*copies, *extra)
        except Exception as error:
            raise InputError(f"{key}: the function raised {type(error).__name__}: {error}") from error

    def has_components(self, value: Any) -> bool:
        """Whether a part of the result lists components, and is not just one value for each point."""
        if isinstance(value, np.ndarray):
            return value.ndim > 0 and value.shape != self.given_shape and len(value) == self.size
        return isinstance(value, list | tuple)

    def components(self, value: Any) -> list[Any]:
        """The `size` components of a part of the result. Any other number of them is refused."""
        if self.has_components(value):
            if len(value) == self.size:
                return list(value)
            found = str(len(value))
        elif self.size == 1:
            return [value]
        elif isinstance(value, np.ndarray):
            found = f"an array of shape {value.shape}"
        else:
            found = brief(value)
        raise InputError(f"{self.key}: the function must return a list of {self.size} components, not {found}")

    def entry(self, value: Any) -> Entry:
        """One component, checked, as a float or as an array in the shape of the points."""
        try:
            array = np.asarray(value)
        except ValueError:  # a ragged list
            array = np.asarray(None)
        if array.dtype.kind not in "biuf":
            raise InputError(f"{self.key}: the function must return real numbers, not {brief(value)}")
        if array.ndim == 0:
            return float(array)
        if array.shape != self.given_shape:
            raise InputError(
                f"{self.key}: the function returned shape {array.shape} for points of shape {self.given_shape}"
            )
        if not self.shape:
            return float(array[0])
        return array.astype(float, copy=False).reshape(self.shape)
