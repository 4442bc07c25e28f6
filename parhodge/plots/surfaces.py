"""Triangles on which a field is drawn: a whole 2D domain, or a plane cut through a 3D one."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.domain import Patches
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.sampling import refined
from parhodge.plots.space import groups, mapped, samples
from parhodge.results.files.stored_run import StoredRun

NEAR_TRIANGLES = 64
"""Among so many, by their centres, the one that holds a point is sought."""
MOST_STEPS = 60
"""Along one axis, in multiples of the usual count divided by the dimension."""
NUDGE = 1e-5
"""A plane is moved by this share of the domain, so that it lies neither on a wall nor between glued faces."""
_SLIVER = 1e-6
"""A cut through grid points leaves triangles with less than this share of the largest area."""
_ON_EDGE = 1e-3
"""A point may lie so far outside a triangle, in its barycentric coordinates."""
_ROUND_AXIS = np.linspace(0, 1, 17)
"""The breaks of the angle of a revolved section."""

# With a tetrahedron's corners sorted by height: per number of corners under the plane, the edges of each triangle.
_CUT_EDGES = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


class Surface(NamedTuple):
    """Triangles in a plane, whose corners are points of the domain."""

    patch: Array
    parameters: Array
    """Of each point, within its patch."""
    points: Array
    """In the two physical `directions`."""
    triangles: Array
    """The numbers of their corners among the points."""
    directions: list[int]

    def areas(self) -> Array:
        """The area of each triangle."""
        corners = self.points[self.triangles]
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2

    def outlines(self) -> Array:
        """The segments that bound the patches, each of which has points of its own."""
        edges = np.sort(self.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
        codes, uses = np.unique(edges[:, 0] * len(self.points) + edges[:, 1], return_counts=True)
        return self.points[np.stack(np.divmod(codes[uses == 1], len(self.points)), axis=1)]

    def interpolate(self, values: Array, points: Array) -> tuple[Array, Array]:
        """Those of the points that lie on the surface, and there the values that are given at its corners."""
        areas = self.areas()
        triangles = self.triangles[areas > _SLIVER * areas.max()]
        tree = KDTree(self.points[triangles].mean(axis=1))
        near = triangles[tree.query(points, range(1, min(NEAR_TRIANGLES, len(triangles)) + 1))[1]]
        corners = self.points[near]
        sides = np.swapaxes(corners[:, :, 1:] - corners[:, :, :1], -1, -2)
        shares = np.linalg.solve(sides, (points[:, None] - corners[:, :, 0])[..., None])[..., 0]
        shares = np.concatenate([1 - shares.sum(axis=-1, keepdims=True), shares], axis=-1)
        depth = shares.min(axis=-1)
        inside = np.flatnonzero(depth.max(axis=1) > -_ON_EDGE)
        best = inside, depth[inside].argmax(axis=1)
        return points[inside], np.einsum("pc,pcv->pv", shares[best], values[near[best]])


class Sampled:
    """The maps on grids, which for one patch have at least `count` points per axis."""

    def __init__(self, stored: StoredRun, count: int, revolved: Patches | None = None) -> None:
        """`revolved` are the patches of a stored section's body, to be sampled in its place."""
        patches = stored.domain.patches
        breaks = [list(own) for own in stored.domain.breaks]
        if revolved is not None:
            patches = revolved
            breaks = [[*own, _ROUND_AXIS] for own in breaks]
        self._grids = [
            _Grids(patches, members, _grid(patches.maps[members[0]], own, steps, count))
            for members, own, steps in groups(patches, breaks, count)
        ]
        self.low = np.min([grids.points.min(axis=0) for grids in self._grids], axis=0)
        self.high = np.max([grids.points.max(axis=0) for grids in self._grids], axis=0)

    def whole(self) -> Surface:
        """All of a 2D domain."""
        return joined([grids.whole() for grids in self._grids])

    def cut(self, normal: int, level: float) -> Surface:
        """The part of a 3D domain in a plane of constant x, y or z. It is empty between the domain's pieces."""
        low = self.low[normal]
        high = self.high[normal]
        margin = NUDGE * (high - low)
        if not low - margin <= level <= high + margin:
            name = "xyz"[normal]
            raise InputError(f"--slice: {name} = {level:g} misses the domain, whose {name} is in [{low:g}, {high:g}]")
        for nudge in (margin, -margin):
            surface = joined([grids.cut(normal, level + nudge) for grids in self._grids])
            if len(surface.triangles):
                break
        return surface


def _grid(geometry: Geometry, breaks: Sequence[Array], steps: list[int], count: int) -> list[Array]:
    """A wall of many arcs needs some points on each, however long the patch is."""
    grid = list(map(samples, breaks, steps))
    for axis, points in enumerate(grid):
        ends = np.concatenate([[0], geometry.knots(axis)[0], [1]])
        parts = min(max(count // 8, 1), MOST_STEPS * count // (len(ends) * len(grid)))
        is_too_coarse = len(ends) > 2 and len(points) < parts * len(ends)
        has_long_axis = max(map(len, grid)) > 3 * count + 1  # only one axis may go beyond what `samples` gives
        if is_too_coarse and not has_long_axis:
            grid[axis] = refined(ends, parts)
    return grid


class _Grids:
    """Some patches on one grid of parameters. Their points are numbered in a row."""

    def __init__(self, patches: Patches, members: Array, grid: list[Array]) -> None:
        self._members = members
        self._grid = grid
        self._shape = (len(members), *map(len, grid))
        self.points = mapped(patches, members, grid).reshape(-1, len(grid))

    def whole(self) -> Surface:
        numbers = np.arange(len(self.points))
        triangles = _simplices(self._shape[1:], numbers.reshape(self._shape)[:, :-1, :-1].ravel())
        return Surface(*self._places(numbers), self.points, triangles, [0, 1])

    def cut(self, normal: int, level: float) -> Surface:
        """By marching tetrahedra. Cutting the mapped grid needs no inverse map, and follows a curved boundary."""
        heights = self.points[:, normal] - level
        tetrahedra = _simplices(self._shape[1:], _crossed_cells((heights < 0).reshape(self._shape)))
        tetrahedra = np.take_along_axis(tetrahedra, np.argsort(heights[tetrahedra], axis=1), axis=1)
        under = (heights[tetrahedra] < 0).sum(axis=1)
        edges = np.concatenate(
            [tetrahedra[under == count][:, table].reshape(-1, 2) for count, table in _CUT_EDGES.items()]
        )
        codes, triangles = np.unique(edges[:, 0] * len(heights) + edges[:, 1], return_inverse=True)
        start, end = np.divmod(codes, len(heights))
        share = (heights[start] / (heights[start] - heights[end]))[:, None]
        directions = [direction for direction in range(3) if direction != normal]
        points = (1 - share) * self.points[start] + share * self.points[end]
        patch, first = self._places(start)
        parameters = np.clip((1 - share) * first + share * self._places(end)[1], 0, 1)
        return Surface(patch, parameters, points[:, directions], triangles.reshape(-1, 3), directions)

    def _places(self, numbers: Array) -> tuple[Array, Array]:
        member, *indices = np.unravel_index(numbers, self._shape)
        return self._members[member], np.stack([u[index] for u, index in zip(self._grid, indices)], axis=1)


def joined(surfaces: Sequence[Surface]) -> Surface:
    """One surface with the triangles of several, which must have the same directions."""
    starts = np.cumsum([0, *(len(surface.points) for surface in surfaces)])
    return Surface(
        patch=np.concatenate([surface.patch for surface in surfaces]),
        parameters=np.concatenate([surface.parameters for surface in surfaces]),
        points=np.concatenate([surface.points for surface in surfaces]),
        triangles=np.concatenate([surface.triangles + start for surface, start in zip(surfaces, starts)]),
        directions=surfaces[0].directions,
    )


def _crossed_cells(under: Array) -> Array:
    """The first corners of the cells that have corners on both sides. The first axis runs over patches."""
    count = under.astype(np.int8)
    for axis in (1, 2, 3):
        count = np.delete(count, 0, axis) + np.delete(count, -1, axis)
    return np.ravel_multi_index(np.nonzero((count > 0) & (count < 8)), under.shape)


def _simplices(shape: Sequence[int], corners: Array) -> Array:
    """Kuhn's split of the cells with these first corners: a simplex for each order of stepping along the axes."""
    strides = [int(np.prod(shape[axis + 1 :])) for axis in range(len(shape))]
    offsets = np.array([np.cumsum([0, *order]) for order in permutations(strides)])
    return (corners[:, None, None] + offsets).reshape(-1, len(shape) + 1)
