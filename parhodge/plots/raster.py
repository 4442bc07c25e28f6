"""Triangles as pixels, each of which shows the nearest triangle.

Matplotlib can only paint whole polygons in some order, which fails for long ones and is slow for many.
"""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array

NOTHING = -1
_CREASE = np.cos(np.radians(28))
"""Neighbouring pixels whose normals have a smaller cosine lie on two sides of an edge."""
_STEP = 3.0
"""In pixels. A neighbour that lies further off a pixel's plane belongs to another surface."""


class Raster(NamedTuple):
    """Arrays of shape (row, column), with the rows from the bottom up."""

    triangle: Array
    """`NOTHING` where none is seen."""
    depth: Array
    """In pixels, rising towards the eye."""

    def edges(self, normals: Array, groups: Array) -> Array:
        """Flags for the pixels on outlines and creases, and between groups. Both arguments are per triangle."""
        flags = np.zeros(self.triangle.shape, dtype=bool)
        for axis, here, there in ((1, np.s_[:-1], np.s_[1:]), (0, np.s_[:, :-1], np.s_[:, 1:])):
            places = np.nonzero(self.triangle[here] != self.triangle[there])
            one = self.triangle[here][places]
            other = self.triangle[there][places]
            is_outline = (one == NOTHING) | (other == NOTHING)
            with np.errstate(invalid="ignore"):
                rise = self.depth[there][places] - self.depth[here][places]
                is_step = abs(normals[one, axis] + normals[one, 2] * rise) > _STEP
            is_crease = np.sum(normals[one] * normals[other], axis=1) < _CREASE
            flags[here][places] |= is_outline | is_step | is_crease | (groups[one] != groups[other])
        return flags


def rasterise(corners: Array, chosen: Array, shape: tuple[int, int]) -> Raster:
    """Draw the `chosen` of triangles of shape (triangle, corner, 3), in pixels to the right, up and to the eye."""
    own = corners[chosen]
    normals = np.cross(own[:, 1] - own[:, 0], own[:, 2] - own[:, 0])
    has_area = normals[:, 2] != 0
    slopes = -normals[:, :2] / np.where(has_area, normals[:, 2], 1)[:, None]
    triangle, row = _between(own[..., 1].min(axis=1), np.where(has_area, own[..., 1].max(axis=1), 0), shape[0])
    line, column = _between(*_crossings(own[triangle], row), shape[1])
    origins = own[triangle, 0]
    at_column_0 = origins[:, 2] + slopes[triangle, 1] * (row - origins[:, 1]) - slopes[triangle, 0] * origins[:, 0]
    depths = at_column_0[line] + slopes[triangle, 0][line] * column
    pixels = row[line] * shape[1] + column

    order = np.argsort(depths.astype(np.float32))  # of several values for a pixel, the last stays
    seen = np.full(shape, NOTHING)
    seen.ravel()[pixels[order]] = chosen[triangle][line[order]]
    depth = np.full(shape, -np.inf)
    depth.ravel()[pixels[order]] = depths[order]
    return Raster(seen, depth)


def _between(low: Array, high: Array, limit: int) -> tuple[Array, Array]:
    """Each whole number from 0 to the limit in each of some intervals, and the interval that it lies in."""
    first, stop = (np.clip(np.ceil(ends), 0, limit).astype(np.intp) for ends in (low, high))
    counts = np.maximum(stop - first, 0)
    interval = np.repeat(np.arange(len(counts)), counts)
    return interval, np.arange(len(interval)) + (first - np.cumsum(counts) + counts)[interval]


def _crossings(corners: Array, row: Array) -> tuple[Array, Array]:
    """Where a row of pixels enters and leaves its triangle."""
    start = corners[..., :2]
    end = np.roll(start, 1, axis=1)
    crosses = (start[..., 1] <= row[:, None]) != (end[..., 1] <= row[:, None])
    share = (row[:, None] - start[..., 1]) / np.where(crosses, end[..., 1] - start[..., 1], 1)
    x = start[..., 0] + share * (end[..., 0] - start[..., 0])
    return np.where(crosses, x, np.inf).min(axis=1), np.where(crosses, x, -np.inf).max(axis=1)
