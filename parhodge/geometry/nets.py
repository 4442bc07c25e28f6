"""Control nets, cut down to the axes on which each coordinate depends, and their evaluation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from parhodge.arrays import Array
from parhodge.geometry.basis import Table

_ROUNDING = 4e-15


class Net:
    """The coordinates that vary along the same axes. Extrusions so get small entries and structural zeros."""

    def __init__(self, coordinates: list[int], axes: tuple[int, ...], points: Array, weights: Array) -> None:
        self.coordinates, self.axes = coordinates, axes
        part = tuple(slice(None) if a in axes else slice(1) for a in range(weights.ndim))
        weights = weights[part] / weights[part].max()
        values = np.moveaxis(points[part][..., coordinates], -1, 0)
        self.rational = bool(weights.min() < 1 - _ROUNDING)
        self._net = np.ascontiguousarray([*(values * weights), weights] if self.rational else values)

    def on_grid(self, tables: Sequence[Table]) -> tuple[Array, dict[int, Array]]:
        """The coordinates, stacked, and their derivatives by axis."""
        touched = [table.functions if a in self.axes else slice(None) for a, table in enumerate(tables)]
        values = self._net[(slice(None), *touched)]
        slopes: dict[int, Array] = {}
        # The axis that grows most goes last, which keeps the intermediate arrays small.
        for axis in sorted(self.axes, key=lambda a: tables[a].values.shape[0] / tables[a].values.shape[1]):
            table = tables[axis]
            slopes = {a: _apply(table.values, slope, axis + 1) for a, slope in slopes.items()}
            slopes[axis] = _apply(table.slopes, values, axis + 1)
            values = _apply(table.values, values, axis + 1)
        return self._project(values if self.axes else values.copy(), slopes)

    def at(self, local: Sequence[tuple[Array, Array, Array]]) -> tuple[Array, dict[int, Array]]:
        """As `on_grid`, at scattered points with the given `Basis.local` data."""
        size = len(local[0][0])
        index = np.zeros(size, dtype=np.intp)
        for axis in self.axes:
            numbers = local[axis][0].reshape(size, *[1] * (index.ndim - 1), local[axis][0].shape[1])
            index = index[..., None] * self._net.shape[axis + 1] + numbers
        values = self._net.reshape(len(self._net), -1)[:, index]
        slopes: dict[int, Array] = {}
        for axis in reversed(self.axes):
            _, basis, basis_slopes = local[axis]
            slopes = {a: np.einsum("cp...k,pk->cp...", slope, basis) for a, slope in slopes.items()}
            slopes[axis] = np.einsum("cp...k,pk->cp...", values, basis_slopes)
            values = np.einsum("cp...k,pk->cp...", values, basis)
        return self._project(values, slopes)

    def _project(self, values: Array, slopes: dict[int, Array]) -> tuple[Array, dict[int, Array]]:
        """From homogeneous to Cartesian coordinates by the quotient rule, in place."""
        if not self.rational:
            return values, slopes
        x, reciprocal = values[:-1], 1 / values[-1]
        x *= reciprocal
        for slope in slopes.values():
            slope[:-1] -= x * slope[-1]
            slope[:-1] *= reciprocal
        return x, slopes


def split_net(points: Array, weights: Array) -> list[Net]:
    groups: dict[tuple[int, ...], list[int]] = {}
    for i in range(points.shape[-1]):
        # A coordinate ignores some axes if its control values do, and the weights split off a factor in those axes.
        idle = tuple(a for a in range(weights.ndim) if _is_constant(points[..., i], a))
        if not _splits(weights, idle):
            idle = tuple(a for a in idle if _splits(weights, (a,)))
        groups.setdefault(tuple(a for a in range(weights.ndim) if a not in idle), []).append(i)
    return [Net(coordinates, axes, points, weights) for axes, coordinates in groups.items()]


def _splits(weights: Array, axes: tuple[int, ...]) -> bool:
    """Whether the weights are a function of these axes times a function of the others."""
    others = tuple(a for a in range(weights.ndim) if a not in axes)
    return _is_constant(weights / weights.max(axis=axes, keepdims=True), others)


def _is_constant(values: Array, axis: int | tuple[int, ...]) -> bool:
    return bool(np.ptp(values, axis=axis).max() <= _ROUNDING * np.abs(values).max())


def _apply(matrix: Any, values: Array, axis: int) -> Array:
    """Multiply by a matrix along one axis."""
    before, size, after = values.shape[:axis], values.shape[axis], values.shape[axis + 1 :]
    if not isinstance(matrix, np.ndarray):
        product = matrix @ np.moveaxis(values, axis, 0).reshape(size, -1)
        return np.ascontiguousarray(np.moveaxis(product.reshape(matrix.shape[0], *before, *after), 0, axis))
    if math.prod(after) == 1:
        product = values.reshape(-1, size) @ matrix.T
    else:
        product = matrix @ values.reshape(math.prod(before), size, math.prod(after))
    return product.reshape(*before, len(matrix), *after)
