"""The faces that lie in a plane."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.sampling import refined

TYPED = 1e-5
"""A plane's distance from the origin may be rounded by this part of itself."""
_FLAT_TILE = 1e-3
"""Tiles can be tiny, so one must be flat within this part of its face's tolerance to count as lying in a plane."""
_SLANTED = 5
"""A slanted plane's normal is rounded too, which moves a face by up to so many further tolerances."""


class InPlane(NamedTuple):
    """How some faces lie to a plane."""

    whole: Array
    """The faces that lie in it."""
    partly: Array
    """Faces of which a part with some area lies in the plane, and the rest does not."""
    miss: float
    """How far along the normal the nearest face that is parallel to the plane lies; infinite if there is none."""


def faces_in_plane(survey: FaceSurvey, faces: Array, normal: Array, offset: float) -> InPlane:
    """Which of some faces lie in the plane normal . x = offset. The normal has the length 1."""
    patches = survey.patches
    n = survey.patches.dimension
    # The signed distance of each face, and of its nearest piece, where they are parallel to the plane.
    whole = np.full(len(faces), np.inf)
    piece = np.full(len(faces), np.inf)
    for rows in batches(patches.cover.pattern[survey.patch[faces]], faces % (2 * n)):
        some = faces[rows]
        axis = survey.axis[some[0]]
        tolerance = survey.tolerance[some, None]
        grid = [refined(ends, 2) for ends in patches.cover.tile_edges(survey.patch[some[0]])]
        grid[axis] = np.array([float(survey.side[some[0]])])
        low = high = patches.positions(survey.patch[some], grid) @ normal - offset
        for a in range(n):
            if a != axis:
                low = _over_tiles(np.minimum, low, a + 1)
                high = _over_tiles(np.maximum, high, a + 1)
        low = low.reshape(len(some), -1)
        high = high.reshape(len(some), -1)
        flat = high.max(axis=1) - low.min(axis=1) <= 2 * tolerance[:, 0]
        whole[rows] = np.where(flat, (high.max(axis=1) + low.min(axis=1)) / 2, np.inf)
        piece[rows] = np.where(high - low <= _FLAT_TILE * tolerance, abs(low), np.inf).min(axis=1)
    tolerance = survey.tolerance[faces]
    reach = tolerance + TYPED * abs(offset)
    spread = survey.distinct[faces]
    is_slanted = np.count_nonzero(normal) != 1
    if is_slanted:
        reach = reach + _SLANTED * tolerance
        spread = (_SLANTED + 1) * tolerance
    miss = float(whole[abs(whole).argmin()]) if len(faces) else np.inf
    # Of two walls that the rounding leaves open, as the sides of a thin layer are, the nearer is meant.
    inside = (abs(whole) <= reach) & (abs(whole) <= abs(miss) + spread)
    return InPlane(faces[inside], faces[(piece <= tolerance) & np.isinf(whole)], miss)


def _over_tiles(extreme: np.ufunc, values: Array, axis: int) -> Array:
    """The least or the greatest of the values at the ends and the middle of each tile along an axis."""
    values = np.moveaxis(values, axis, 0)
    return np.moveaxis(extreme(extreme(values[:-1:2], values[1::2]), values[2::2]), 0, axis)
