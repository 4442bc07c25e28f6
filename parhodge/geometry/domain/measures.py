"""How large a domain is: the volumes of its patches, and the box round its walls."""

from collections.abc import Iterator
from math import ceil, prod

import numpy as np

from parhodge.base.arrays import Array, Grid
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.patches import Patches
from parhodge.geometry.maps.element_maps import BezierMaps
from parhodge.geometry.maps.jacobian import determinants
from parhodge.geometry.maps.sampling import breaks, refined

_POINTS_AT_ONCE = 2**19
"""Bounds the memory."""
_GAUSS_POINTS = 5
"""Along an axis of a tile. That gives the volume of a circular arc's patch to about eight digits."""
_MOST_STEPS = 32
_MOST_STEPS_OVER_KNOTS = 128
"""Along an axis of one face: of any, and of one whose map has many knots."""


def patch_volumes(patches: Patches, revolved: bool = False) -> Array:
    """The volume of each patch. Those of a section in (z, r) may be `revolved` about its axis."""
    volumes = np.empty(len(patches))
    for members in batches(patches.cover.pattern):
        grid, weights = zip(*_gauss_rules(patches, members[0]))
        shape = tuple(map(len, grid))
        for some in np.array_split(members, min(len(members), 1 + len(members) * prod(shape) // _POINTS_AT_ONCE)):
            x, jacobian = patches.on_grid(some, grid)
            density = determinants(jacobian)
            if revolved:
                density = 2 * np.pi * x[1] * density
            total = np.broadcast_to(density, (len(some), *shape))
            for along_axis in reversed(weights):
                total = total @ along_axis
            volumes[some] = abs(total)
    return volumes


def _gauss_rules(patches: Patches, patch: int) -> Iterator[tuple[Array, Array]]:
    """The points and the weights along each axis. They are exact for polynomial patches."""
    count = _GAUSS_POINTS
    edges = patches.cover.tile_edges(patch)
    if isinstance(patches.maps, BezierMaps):
        count = ceil((patches.dimension * patches.maps.degree + 1) / 2)
        edges = [np.array([0.0, 1.0])] * patches.dimension
    nodes, weights = np.polynomial.legendre.leggauss(count)
    for ends in edges:
        halves = np.diff(ends)[:, None] / 2
        yield (ends[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def face_samples(patches: Patches, faces: Array, budget: int) -> Iterator[tuple[Array, Array]]:
    """Grids on faces that are given as rows (patch, axis, side), with about `budget` cells in all.

    Each batch has some rows of `faces`, and their points in the shape (face, point, ..., coordinate).
    """
    n = patches.dimension
    steps = int(np.clip((budget / max(len(faces), 1)) ** (1 / max(n - 1, 1)), 2, _MOST_STEPS))
    if isinstance(patches.maps, BezierMaps):
        steps = min(steps, patches.maps.degree**2)
    for rows in batches(patches.kinds[faces[:, 0]], faces[:, 1:]):
        patch, axis, side = faces[rows[0]]
        grid: Grid = [
            np.array([float(side)]) if a == axis else _steps(breaks(patches.maps[patch], a), steps) for a in range(n)
        ]
        with np.errstate(all="ignore"):  # only the Jacobian can be singular
            yield rows, patches.positions(faces[rows, 0], grid).take(0, axis + 1)


def _steps(ends: Array, steps: int) -> Array:
    spans = len(ends) - 1
    if spans > _MOST_STEPS_OVER_KNOTS:
        return np.interp(np.linspace(0, spans, _MOST_STEPS_OVER_KNOTS + 1), np.arange(spans + 1), ends)
    return refined(ends, max(ceil(steps / spans), min(spans, 4, _MOST_STEPS_OVER_KNOTS // spans)))
