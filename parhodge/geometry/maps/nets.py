"""Control nets, cut down to the axes on which each coordinate depends, and their evaluation."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Entry, Grid
from parhodge.geometry.maps.base import MapValues
from parhodge.geometry.maps.basis import Basis, BasisTable

_ROUNDING = 4e-15
"""Control values or weights that differ by a smaller part of themselves are equal but for round-off."""
_GATHERED_POINTS = 2**18
"""Control points that are gathered at once for scattered parameters, which bounds the memory."""
_TINY_PRODUCT = 1500
_MANY_PRODUCTS = 500
"""So many products of small matrices are faster as one, with a matrix of up to so many entries that are mostly zero."""


class NetStack:
    """Evaluates NURBS patches that share their bases. The first axis of the points and weights runs over them."""

    def __init__(self, bases: Sequence[Basis], points: Array, weights: Array) -> None:
        self._bases = bases
        self._nets = split_net(points, weights)

    def on_grid(self, patches: Array | int, grid: Grid) -> MapValues:
        """One patch or several on a tensor grid. An array of patches adds a first axis for them."""
        tables = [basis.table(u) for basis, u in zip(self._bases, grid)]
        return self._collect(net.on_grid(tables, patches) for net in self._nets)

    def at(self, patches: Array, parameters: Array) -> MapValues:
        """The patches at scattered parameters, of shape (points, n), each in its own patch."""
        batch = max(1, _GATHERED_POINTS // math.prod(basis.degree + 1 for basis in self._bases))
        pieces = []
        for start in range(0, max(len(parameters), 1), batch):
            local = [basis.local(u) for basis, u in zip(self._bases, parameters[start : start + batch].T)]
            pieces.append([net.at(local, patches[start : start + batch]) for net in self._nets])
        return self._collect(
            (np.hstack([x for x, _ in parts]), {a: np.hstack([slopes[a] for _, slopes in parts]) for a in net.axes})
            for net, parts in zip(self._nets, zip(*pieces))
        )

    def _collect(self, results: Iterable[tuple[Array, dict[int, Array]]]) -> MapValues:
        """The map's values from the coordinates and the derivatives by axis that each net gave."""
        x: list[Entry] = [0.0] * len(self._bases)
        jacobian: list[list[Entry]] = [[0.0] * len(x) for _ in x]
        for net, (values, slopes) in zip(self._nets, results):
            for place, i in enumerate(net.coordinates):
                x[i] = values[place]
                for axis, slope in slopes.items():
                    jacobian[i][axis] = slope[place]
        return MapValues(x, jacobian)


class Net:
    """The coordinates that vary along the same axes. Extrusions so get small entries and structural zeros.

    The first axis of the points and weights runs over patches that share their degrees and knots.
    """

    def __init__(self, coordinates: list[int], axes: tuple[int, ...], points: Array, weights: Array) -> None:
        self.coordinates = coordinates
        self.axes = axes
        # Along the other axes, the first layer of the net stands for all.
        kept = (slice(None), *(slice(None) if a in axes else slice(1) for a in range(weights.ndim - 1)))
        weights = weights[kept] / weights[kept].max()
        values = np.moveaxis(points[kept][..., coordinates], -1, 0)
        self.rational = bool(weights.min() < 1 - _ROUNDING)
        if self.rational:
            values = np.array([*(values * weights), weights])
        self._net = np.ascontiguousarray(values)

    def on_grid(self, tables: Sequence[BasisTable], patches: Array | int) -> tuple[Array, dict[int, Array]]:
        """The coordinates, stacked, and their derivatives by axis. An array of patches adds an axis for them."""
        touched = [table.functions if a in self.axes else slice(None) for a, table in enumerate(tables)]
        values = self._net[(slice(None), patches, *touched)]
        first = values.ndim - len(tables)
        slopes: dict[int, Array] = {}
        # The axis that grows most goes last, which keeps the intermediate arrays small.
        for axis in sorted(self.axes, key=lambda a: tables[a].values.shape[0] / tables[a].values.shape[1]):
            table = tables[axis]
            slopes = {a: _apply(table.values, slope, first + axis) for a, slope in slopes.items()}
            slopes[axis] = _apply(table.slopes, values, first + axis)
            values = _apply(table.values, values, first + axis)
        if not self.axes:
            values = values.copy()  # still a view of the net, which must not be overwritten
        return self._project(values, slopes)

    def at(self, local: Sequence[tuple[Array, Array, Array]], patches: Array) -> tuple[Array, dict[int, Array]]:
        """As `on_grid`, at scattered points with the given `Basis.local` data and a patch each."""
        size = len(patches)
        index = patches
        for axis in self.axes:
            numbers = local[axis][0].reshape(size, *[1] * (index.ndim - 1), local[axis][0].shape[1])
            index = index[..., None] * self._net.shape[axis + 2] + numbers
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
        x = values[:-1]
        reciprocal = 1 / values[-1]
        x *= reciprocal
        for slope in slopes.values():
            slope[:-1] -= x * slope[-1]
            slope[:-1] *= reciprocal
        return x, slopes


def split_net(points: Array, weights: Array) -> list[Net]:
    """The nets of some patches, one for each set of axes along which some of their coordinates vary."""
    groups: dict[tuple[int, ...], list[int]] = {}
    axes = range(weights.ndim - 1)
    for i in range(points.shape[-1]):
        # A coordinate ignores some axes if its control values do, and the weights split off a factor in those axes.
        idle = tuple(a for a in axes if _is_constant(points[..., i], (a,)))
        if not _splits(weights, idle):
            idle = tuple(a for a in idle if _splits(weights, (a,)))
        groups.setdefault(tuple(a for a in axes if a not in idle), []).append(i)
    return [Net(coordinates, varying, points, weights) for varying, coordinates in groups.items()]


def _splits(weights: Array, axes: tuple[int, ...]) -> bool:
    """Whether the weights are a function of these axes times a function of the others."""
    others = tuple(a for a in range(weights.ndim - 1) if a not in axes)
    return _is_constant(weights / weights.max(axis=tuple(a + 1 for a in axes), keepdims=True), others)


def _is_constant(values: Array, axes: tuple[int, ...]) -> bool:
    """Whether the values are constant along these axes, on every patch."""
    change = np.ptp(values, axis=tuple(a + 1 for a in axes)).reshape(len(values), -1).max(axis=1)
    return bool(np.all(change <= _ROUNDING * np.abs(values).reshape(len(values), -1).max(axis=1)))


def _apply(matrix: Any, values: Array, axis: int) -> Array:
    """Multiply by a matrix along one axis."""
    before = values.shape[:axis]
    size = values.shape[axis]
    after = values.shape[axis + 1 :]
    if not isinstance(matrix, np.ndarray):
        product = matrix @ np.moveaxis(values, axis, 0).reshape(size, -1)
        return np.ascontiguousarray(np.moveaxis(product.reshape(matrix.shape[0], *before, *after), 0, axis))
    if math.prod(after) == 1:
        product = values.reshape(-1, size) @ matrix.T
    elif matrix.size * math.prod(after) ** 2 <= _TINY_PRODUCT and math.prod(before) > _MANY_PRODUCTS:
        product = values.reshape(-1, size * math.prod(after)) @ np.kron(matrix.T, np.eye(math.prod(after)))
    else:
        product = matrix @ values.reshape(math.prod(before), size, math.prod(after))
    return product.reshape(*before, len(matrix), *after)
