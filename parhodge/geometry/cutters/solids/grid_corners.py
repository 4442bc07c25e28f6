"""The corners of a grid's blocks, which lean where the faces on one level have parted."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.solid_model import Solid
from parhodge.geometry.cutters.solids.filling import Fill
from parhodge.geometry.cutters.solids.grid import Grid, filled_grid, sides
from parhodge.geometry.cutters.solids.moving import Misfit, corner_positions, face_position

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / 3**0.5
_SAME_VOLUME = 1e-12
"""Volumes that differ by this share are equal but for round-off."""


def block_corners(solids: Sequence[Solid], grid: Grid, blocks: Array) -> Array:
    """The coordinates of each block's corners, in the shape (blocks, 2, ..., 2, axes)."""
    n = len(grid.levels)
    ends = np.stack(np.meshgrid(*[(0, 1)] * n, indexing="ij"), axis=-1)
    places = blocks[:, ends, np.arange(n)]
    corners = grid.points(places)
    parted = [axis for axis, levels in enumerate(grid.levels) if levels.have_parted]
    for axis in parted:
        corners[..., axis] = _positions(solids, grid, axis)[tuple(np.moveaxis(places, -1, 0))]
    if len(parted) > 1:
        _require_true_volumes(solids, grid, blocks, corners)
    return corners


def _positions(solids: Sequence[Solid], grid: Grid, axis: int) -> Array:
    """One coordinate of all points of the grid."""
    levels = grid.levels[axis]
    below, above = sides(axis)
    codes = grid.places[below].astype(np.int64) * len(grid.holders) + grid.places[above]
    pairs, which = np.unique(codes, return_inverse=True)
    holders = ([grid.holders[place] for place in divmod(pair, len(grid.holders))] for pair in pairs)
    faces = np.array([face_position(solids, levels, *pair) for pair in holders], dtype=float)
    low = high = faces[which].reshape(codes.shape)
    touches_domain = grid.is_domain[below] | grid.is_domain[above]
    for other in set(range(codes.ndim)) - {axis}:
        before, after = sides(other)
        low = np.fmin(low[before], low[after])
        high = np.fmax(high[before], high[after])
        touches_domain = touches_domain[before] | touches_domain[after]
    low, high = (np.moveaxis(np.where(touches_domain, own, np.nan), axis, 0) for own in (low, high))
    return np.moveaxis(corner_positions(low, high, levels), 0, axis)


def _require_true_volumes(solids: Sequence[Solid], grid: Grid, blocks: Array, corners: Array) -> None:
    """Where faces part along two axes, a thin bar may open along an edge that neither of them shows."""
    true = filled_grid(solids, [levels.ungrouped() for levels in grid.levels])
    widths = [np.pad(np.diff(levels.values), 1) for levels in true.levels]
    cells = np.prod(np.meshgrid(*widths, indexing="ij"), axis=0)
    misses: dict[Fill, float] = {}
    for fill, volume in zip(true.fills, np.bincount(true.places.ravel(), cells.ravel())):
        misses[fill] = misses.get(fill, 0.0) + volume
    volumes = _volumes(corners)
    for (low, _), volume in zip(blocks, volumes):
        fill = grid.fill(low + 1)
        misses[fill] = misses.get(fill, 0.0) - volume
    if any(abs(miss) > _SAME_VOLUME * volumes.sum() for fill, miss in misses.items() if fill.is_domain):
        raise Misfit


def _volumes(corners: Array) -> Array:
    n = corners.shape[-1]
    total = np.zeros(len(corners))
    for point in product(_GAUSS, repeat=n):
        tangents = []
        for along in range(n):
            values = corners
            for axis, t in enumerate(point):
                values = np.tensordot(values, [-1, 1] if axis == along else [1 - t, t], axes=(1, 0))
            tangents.append(values)
        total += np.linalg.det(np.stack(tangents, axis=-1)) / 2**n
    return total
