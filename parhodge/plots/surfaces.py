"""Triangles on which a field is drawn: a whole 2D domain, or a plane cut through a 3D one."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parhodge.arrays import Array
from parhodge.errors import InputError
from parhodge.io.stored_run import StoredRun
from parhodge.plots.space import mapped, samples

NEAR_TRIANGLES = 64
"""Among so many, by their centres, the one that holds a point is sought."""

# With a tetrahedron's corners sorted by height: per number of corners under the plane, the edges of each triangle.
_CUT_EDGES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


class Surface(NamedTuple):
    parameters: Array
    points: Array
    """In the two physical `directions`."""
    triangles: Array
    directions: list[int]

    def areas(self) -> Array:
        corners = self.points[self.triangles]
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2

    def interpolate(self, values: Array, points: Array) -> tuple[Array, Array]:
        """Those of the points that lie on the surface, and there the values that are given at its corners."""
        areas = self.areas()
        triangles = self.triangles[areas > 1e-6 * areas.max()]  # a cut through grid points leaves slivers
        tree = KDTree(self.points[triangles].mean(axis=1))
        near = triangles[tree.query(points, range(1, min(NEAR_TRIANGLES, len(triangles)) + 1))[1]]
        corners = self.points[near]
        sides = np.swapaxes(corners[:, :, 1:] - corners[:, :, :1], -1, -2)
        shares = np.linalg.solve(sides, (points[:, None] - corners[:, :, 0])[..., None])[..., 0]
        shares = np.concatenate([1 - shares.sum(axis=-1, keepdims=True), shares], axis=-1)
        depth = shares.min(axis=-1)
        inside = np.flatnonzero(depth.max(axis=1) > -1e-3)
        best = inside, depth[inside].argmax(axis=1)
        return points[inside], np.einsum("pc,pcv->pv", shares[best], values[near[best]])


class Sampled:
    """The map on a grid of at least `count` points per axis."""

    def __init__(self, stored: StoredRun, count: int) -> None:
        self._grid = [samples(axis.breaks, count) for axis in stored.axes]
        self._shape = tuple(map(len, self._grid))
        self._points = mapped(stored, self._grid).reshape(-1, len(self._grid))
        self.low, self.high = self._points.min(axis=0), self._points.max(axis=0)

    def whole(self) -> Surface:
        numbers = np.arange(len(self._points))
        triangles = _simplices(self._shape, numbers.reshape(self._shape)[:-1, :-1].ravel())
        return Surface(self._parameters(numbers), self._points, triangles, [0, 1])

    def cut(self, normal: int, level: float) -> Surface:
        """By marching tetrahedra. Cutting the mapped grid needs no inverse map, and follows a curved boundary."""
        low, high = self.low[normal], self.high[normal]
        margin = 1e-9 * (high - low)
        if not low - margin <= level <= high + margin:
            name = "xyz"[normal]
            raise InputError(f"--slice: {name} = {level:g} misses the domain, whose {name} is in [{low:g}, {high:g}]")
        heights = self._points[:, normal] - np.clip(level, low + margin, high - margin)  # so that a face can be drawn
        tetrahedra = _simplices(self._shape, _crossed_cells((heights < 0).reshape(self._shape)))
        tetrahedra = np.take_along_axis(tetrahedra, np.argsort(heights[tetrahedra], axis=1), axis=1)
        under = (heights[tetrahedra] < 0).sum(axis=1)
        edges = np.concatenate(
            [tetrahedra[under == count][:, table].reshape(-1, 2) for count, table in _CUT_EDGES.items()]
        )
        codes, triangles = np.unique(edges[:, 0] * len(heights) + edges[:, 1], return_inverse=True)
        start, end = np.divmod(codes, len(heights))
        share = (heights[start] / (heights[start] - heights[end]))[:, None]
        directions = [direction for direction in range(3) if direction != normal]
        points = (1 - share) * self._points[start] + share * self._points[end]
        parameters = np.clip((1 - share) * self._parameters(start) + share * self._parameters(end), 0, 1)
        return Surface(parameters, points[:, directions], triangles.reshape(-1, 3), directions)

    def _parameters(self, numbers: Array) -> Array:
        return np.stack([u[index] for u, index in zip(self._grid, np.unravel_index(numbers, self._shape))], axis=1)


def _crossed_cells(under: Array) -> Array:
    """The first corners of the cells that have corners on both sides."""
    count = under.astype(np.int8)
    for axis in range(3):
        count = np.delete(count, 0, axis) + np.delete(count, -1, axis)
    return np.ravel_multi_index(np.nonzero((count > 0) & (count < 8)), under.shape)


def _simplices(shape: Sequence[int], corners: Array) -> Array:
    """Kuhn's split of the cells with these first corners: a simplex for each order of stepping along the axes."""
    strides = [int(np.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    offsets = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    return (corners[:, None, None] + offsets).reshape(-1, len(shape) + 1)
