"""Patches cut into nearly straight tiles, with a box round each: what finds the patches near a point."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.box_tree import BoxTree
from parhodge.geometry.maps.analytic import Box, FormulaMap
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.inverse import CONVERGED, ON_BOUNDARY, as_points, descend
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.sampling import dense_at, refined, subdivisions
from parhodge.geometry.maps.shifted import unshifted

if TYPE_CHECKING:
    from parhodge.geometry.domain.patches import Patches

_TURN = np.pi / 6
_MARGIN = 0.1
_SAMPLES = 1_000_000
_BATCH = 8192


class Tiles(NamedTuple):
    patch: Array
    start: Array
    end: Array
    """Opposite corners in parameters."""
    low: Array
    high: Array
    """Opposite corners of the box in space, along the axes of the cover's frame."""


class Cover:
    def __init__(self, patches: Patches) -> None:
        self._patches = patches
        budget = max(_SAMPLES // 2**patches.dimension // max(len(patches), 8), 1)
        self.edges: list[list[Array]] = []
        """For each pattern of tiles, their ends along each axis."""
        self.pattern = np.empty(len(patches), dtype=np.intp)
        known: dict[tuple[bytes, ...], int] = {}
        for members in batches(patches.kinds):
            edges = _tile_edges(patches.maps[members[0]], budget)
            self.pattern[members] = known.setdefault(tuple(ends.tobytes() for ends in edges), len(known))
            if len(known) > len(self.edges):
                self.edges.append(edges)

    @cached_property
    def tiles(self) -> Tiles:
        parts = [self._tiles(members) for members in batches(self.pattern)]
        return Tiles(*map(np.concatenate, zip(*parts)))

    @cached_property
    def _tree(self) -> BoxTree:
        return BoxTree(self.tiles.low, self.tiles.high)

    @cached_property
    def _cloud(self) -> Array:
        """Points all over the domain."""
        count, n = len(self._patches), self._patches.dimension
        u = np.random.default_rng(0).random((max(count, 64), n))
        return np.nan_to_num(self._patches.dense_at(np.arange(len(u)) % count, u)[0])

    @cached_property
    def _frame(self) -> Array:
        """Orthonormal columns. If a thin domain lay askew in them, all its boxes would meet."""
        cloud = self._cloud
        principal = np.linalg.svd(cloud - cloud.mean(axis=0), full_matrices=False)[2].T
        gain = np.prod(np.ptp(cloud, axis=0) / np.ptp(cloud @ principal, axis=0))
        return principal if gain > 8 else np.eye(len(principal))

    def near(self, points: Array, steps: Array, margin: Array | float) -> tuple[Array, Array]:
        """The pairs of a point and a tile that may hold it, anywhere along its step and within the margin."""
        centres, reach = (points + steps / 2) @ self._frame, abs(steps @ self._frame) / 2 + margin
        return self._tree.meeting(centres - reach, centres + reach)

    def _tiles(self, members: Array) -> Tiles:
        edges, n = self.edges[self.pattern[members[0]]], self._patches.dimension
        low: Array = self._patches.positions(members, [refined(ends, 2) for ends in edges]) @ self._frame
        high = low
        for axis in range(1, n + 1):
            low, high = _lower_bound(low, axis), -_lower_bound(-high, axis)
        if not all(is_plain(self._patches.maps[patch]) for patch in members):
            low, high = low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        start, end = (
            np.tile(np.stack(np.meshgrid(*ends, indexing="ij"), axis=-1).reshape(-1, n), (len(members), 1))
            for ends in ([u[:-1] for u in edges], [u[1:] for u in edges])
        )
        return Tiles(
            np.repeat(members, len(start) // len(members)), start, end, low.reshape(-1, n), high.reshape(-1, n)
        )

    def locate(self, points: ArrayLike) -> tuple[Array, Array, Array]:
        """The patch, the parameters, and whether it is inside, for each point."""
        targets = as_points(points, self._patches.dimension)
        with np.errstate(all="ignore"):
            parts = [self._locate(targets[start : start + _BATCH]) for start in range(0, len(targets) or 1, _BATCH)]
        patch, parameters, inside = map(np.concatenate, zip(*parts))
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
        order = np.lexsort((tile, owner, np.maximum(distance, CONVERGED + 4 * rounding), point))
        best = order[np.unique(point[order], return_index=True)[1]]
        patch, inside = np.zeros(len(targets), dtype=np.intp), np.zeros(len(targets), dtype=bool)
        parameters = np.full(targets.shape, 0.5)
        patch[point[best]], parameters[point[best]] = owner[best], found[best]
        inside[point[best]] = distance[best] <= ON_BOUNDARY + 4 * rounding
        return patch, parameters, inside


def is_plain(geometry: Geometry) -> bool:
    """Whether it has one span of low degree, so that a few samples tell all about it."""
    return max(geometry.weights.shape) <= 3 if isinstance(geometry, Nurbs) else _is_affine(geometry)


def _is_affine(geometry: Geometry) -> bool:
    return geometry.is_affine if isinstance(geometry, FormulaMap) else type(unshifted(geometry)) is Box


def _lower_bound(values: Array, axis: int) -> Array:
    """Over each tile along one axis, from the values at its ends and its middle, with room for it to bulge."""
    values = np.moveaxis(values, axis, 0)
    start, middle, end = values[:-1:2], values[1::2], values[2::2]
    return np.moveaxis(np.fmin(np.fmin(start, middle), end) - abs(start - 2 * middle + end) / 2, 0, axis)


def _tile_edges(geometry: Geometry, budget: int) -> list[Array]:
    n = geometry.dimension
    if isinstance(geometry, Nurbs):
        spans = np.array([len(geometry.knots(axis)[0]) + 1 for axis in range(n)])
        return subdivisions(geometry, spans * np.array(geometry.degrees), 1, budget)
    if _is_affine(geometry):
        return [np.array([0.0, 1.0])] * n
    # How far the tangent turns along a few lines.
    lines, steps = 3, 200
    parameters = np.tile(np.random.default_rng(0).random((n, lines, 1, n)), (1, 1, steps, 1))
    for axis in range(n):
        parameters[axis, :, :, axis] = np.linspace(0, 1, steps)
    with np.errstate(all="ignore"):
        chords = np.diff(dense_at(geometry, parameters.reshape(-1, n))[0].reshape(parameters.shape), axis=2)
        # Also with each coordinate stretched to the same extent, which shows the bends of a thin patch.
        chords = np.stack([chords, chords / np.nansum(abs(chords), axis=2).max(axis=(0, 1))])
        tangents = chords / np.linalg.norm(chords, axis=-1, keepdims=True)
        turn = np.nansum(np.linalg.norm(np.diff(tangents, axis=3), axis=-1), axis=3).max(axis=(0, 2))
    counts = 2 ** np.ceil(np.log2(np.maximum(turn / _TURN, 2 if n <= 3 else 1)))
    return subdivisions(geometry, counts, 1, budget)
