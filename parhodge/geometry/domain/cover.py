"""Patches cut into nearly straight tiles, with a box round each: what finds the patches near a point."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.box_tree import BoxTree
from parhodge.geometry.domain.patch_maps import PatchMaps
from parhodge.geometry.maps.analytic import FormulaMap
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.inverse import BATCH, CONVERGED, ON_BOUNDARY, as_points, descend
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.sampling import dense_at, grid_points, refined, subdivisions
from parhodge.geometry.maps.stacks import is_box

_TURN = np.pi / 6
"""About the most by which a line turns within a tile, so that Newton's method converges from the tile's centre."""
_MARGIN = 0.1
"""A curved tile's box grows by this part of itself, for what its few samples miss."""
_SAMPLES = 1_000_000
"""About the most that the tiles of all patches take."""
_LEAST_SHARERS = 8
"""No patch gets more of those samples than one of so many would."""
_CLOUD = 64
"""The least number of points that tell how the domain lies."""
_ASKEW = 8
"""The domain's principal axes are used if its box along them has less than one part in so many of the volume."""
_PLAIN_POINTS = 3
"""Control points along each axis of a NURBS that has one span of at most degree 2."""
_TURN_LINES = 3
_TURN_SAMPLES = 200
"""How far a map in closed form turns is measured along so many lines for each axis, with so many samples on each."""


class Tiles(NamedTuple):
    """Boxes in the parameters of patches, one row for each, and the boxes in space that hold their images."""

    patch: Array
    start: Array
    end: Array
    """Opposite corners in parameters."""
    low: Array
    high: Array
    """Opposite corners of the box in space, along the axes of the cover's frame."""


class Cover:
    """Tiles that cover some patches. Patches whose tiles have the same ends share a pattern."""

    def __init__(self, patches: PatchMaps) -> None:
        self._patches = patches
        budget = max(_SAMPLES // 2**patches.dimension // max(len(patches), _LEAST_SHARERS), 1)
        self.edges: list[list[Array]] = []
        """For each pattern of tiles, their ends along each axis."""
        self.pattern = np.empty(len(patches), dtype=np.intp)
        """For each patch, its place in `edges`."""
        known: dict[tuple[bytes, ...], int] = {}
        for members in batches(patches.kinds):
            edges = _tile_edges(patches.maps[members[0]], budget)
            self.pattern[members] = known.setdefault(tuple(ends.tobytes() for ends in edges), len(known))
            if len(known) > len(self.edges):
                self.edges.append(edges)

    def tile_edges(self, patch: int) -> list[Array]:
        """The ends of a patch's tiles along each axis."""
        return self.edges[self.pattern[patch]]

    @cached_property
    def tiles(self) -> Tiles:
        """The tiles of all patches."""
        by_pattern = [self._tiles(members) for members in batches(self.pattern)]
        return Tiles(*map(np.concatenate, zip(*by_pattern)))

    @cached_property
    def _tree(self) -> BoxTree:
        return BoxTree(self.tiles.low, self.tiles.high)

    @cached_property
    def _cloud(self) -> Array:
        """Points all over the domain."""
        count = len(self._patches)
        n = self._patches.dimension
        u = np.random.default_rng(0).random((max(count, _CLOUD), n))
        return np.nan_to_num(self._patches.dense_at(np.arange(len(u)) % count, u)[0])

    @cached_property
    def _frame(self) -> Array:
        """Orthonormal columns. If a thin domain lay askew in them, all its boxes would meet."""
        cloud = self._cloud
        principal = np.linalg.svd(cloud - cloud.mean(axis=0), full_matrices=False)[2].T
        gain = np.prod(np.ptp(cloud, axis=0) / np.ptp(cloud @ principal, axis=0))
        if gain > _ASKEW:
            return principal
        return np.eye(len(principal))

    def near(self, points: Array, steps: Array, margin: Array | float) -> tuple[Array, Array]:
        """The pairs of a point and a tile that may hold it, anywhere along its step and within the margin."""
        centres = (points + steps / 2) @ self._frame
        reach = abs(steps @ self._frame) / 2 + margin
        return self._tree.meeting(centres - reach, centres + reach)

    def _tiles(self, members: Array) -> Tiles:
        """The tiles of some patches that share a pattern."""
        edges = self.tile_edges(members[0])
        n = self._patches.dimension
        low: Array = self._patches.positions(members, [refined(ends, 2) for ends in edges]) @ self._frame
        high = low
        for axis in range(1, n + 1):
            low = _lower_bound(low, axis)
            high = -_lower_bound(-high, axis)
        if not self._patches.flags(is_plain)[members].all():
            margin = _MARGIN * (high - low)
            low = low - margin
            high = high + margin
        start = np.tile(grid_points([ends[:-1] for ends in edges]), (len(members), 1))
        end = np.tile(grid_points([ends[1:] for ends in edges]), (len(members), 1))
        return Tiles(
            np.repeat(members, len(start) // len(members)), start, end, low.reshape(-1, n), high.reshape(-1, n)
        )

    def locate(self, points: ArrayLike) -> tuple[Array, Array, Array]:
        """The patch, the parameters, and whether it is inside, for each point."""
        targets = as_points(points, self._patches.dimension)
        with np.errstate(all="ignore"):
            found = [self._locate(targets[start : start + BATCH]) for start in range(0, len(targets) or 1, BATCH)]
        patch, parameters, inside = map(np.concatenate, zip(*found))
        return patch, parameters, inside

    def _locate(self, targets: Array) -> tuple[Array, Array, Array]:
        tiles = self.tiles
        scale = (np.nanmax(tiles.high, axis=0) - np.nanmin(tiles.low, axis=0)) @ abs(self._frame.T)
        rounding = float(4 * np.finfo(float).eps * np.max(abs(self._cloud) / scale + 1))
        reach = (ON_BOUNDARY + 4 * rounding) * scale @ abs(self._frame)
        point, tile = self.near(targets, np.zeros_like(targets), reach)
        owner = tiles.patch[tile]

        def evaluate(rows: Array, parameters: Array) -> tuple[Array, Array]:
            x, jacobian = self._patches.dense_at(owner[rows], parameters)
            return x / scale, jacobian / scale[:, None]

        found, distance = descend(evaluate, (tiles.start[tile] + tiles.end[tile]) / 2, targets[point] / scale, rounding)
        # For each point the nearest tile wins, and of those that hold it the one in the lowest patch.
        order = np.lexsort((tile, owner, np.maximum(distance, CONVERGED + 4 * rounding), point))
        best = order[np.unique(point[order], return_index=True)[1]]
        patch = np.zeros(len(targets), dtype=np.intp)
        inside = np.zeros(len(targets), dtype=bool)
        parameters = np.full(targets.shape, 0.5)
        patch[point[best]] = owner[best]
        parameters[point[best]] = found[best]
        inside[point[best]] = distance[best] <= ON_BOUNDARY + 4 * rounding
        return patch, parameters, inside


def is_plain(geometry: Geometry) -> bool:
    """Whether a map has one span of low degree, so that a few samples tell all about it."""
    if isinstance(geometry, Nurbs):
        return max(geometry.weights.shape) <= _PLAIN_POINTS
    return _is_affine(geometry)


def _is_affine(geometry: Geometry) -> bool:
    if isinstance(geometry, FormulaMap):
        return geometry.is_affine
    return is_box(geometry)


def _lower_bound(values: Array, axis: int) -> Array:
    """Over each tile along one axis, from the values at its ends and its middle, with room for it to bulge."""
    values = np.moveaxis(values, axis, 0)
    start = values[:-1:2]
    middle = values[1::2]
    end = values[2::2]
    return np.moveaxis(np.fmin(np.fmin(start, middle), end) - abs(start - 2 * middle + end) / 2, 0, axis)


def _tile_edges(geometry: Geometry, budget: int) -> list[Array]:
    """The ends of a map's tiles along each axis. There are about `budget` tiles at most."""
    n = geometry.dimension
    if isinstance(geometry, Nurbs):
        spans = np.array([len(geometry.knots(axis)[0]) + 1 for axis in range(n)])
        return subdivisions(geometry, spans * np.array(geometry.degrees), 1, budget)
    if _is_affine(geometry):
        return [np.array([0.0, 1.0])] * n
    fewest = 2 if n <= 3 else 1
    counts = 2 ** np.ceil(np.log2(np.maximum(_turns(geometry) / _TURN, fewest)))
    return subdivisions(geometry, counts, 1, budget)


def _turns(geometry: Geometry) -> Array:
    """For each axis, how far the tangent turns along a few lines."""
    n = geometry.dimension
    parameters = np.tile(np.random.default_rng(0).random((n, _TURN_LINES, 1, n)), (1, 1, _TURN_SAMPLES, 1))
    for axis in range(n):
        parameters[axis, :, :, axis] = np.linspace(0, 1, _TURN_SAMPLES)
    with np.errstate(all="ignore"):
        chords = np.diff(dense_at(geometry, parameters.reshape(-1, n))[0].reshape(parameters.shape), axis=2)
        # Also with each coordinate stretched to the same extent, which shows the bends of a thin patch.
        chords = np.stack([chords, chords / np.nansum(abs(chords), axis=2).max(axis=(0, 1))])
        tangents = chords / np.linalg.norm(chords, axis=-1, keepdims=True)
        return np.nansum(np.linalg.norm(np.diff(tangents, axis=3), axis=-1), axis=3).max(axis=(0, 2))
