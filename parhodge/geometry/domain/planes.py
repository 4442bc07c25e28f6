"""The faces that lie in a plane."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.sampling import refined

TYPED = 1e-5
"""A plane's distance from the origin may be rounded by this part of itself."""


class InPlane(NamedTuple):
    whole: Array
    partly: Array
    """Faces of which a part with some area lies in the plane, and the rest does not."""
    miss: float
    """How far along the normal the nearest face that is parallel to the plane lies; infinite if there is none."""


def faces_in_plane(survey: FaceSurvey, faces: Array, normal: Array, offset: float) -> InPlane:
    """The plane is normal . x = offset, with a normal of length 1."""
    patches, n = survey.patches, survey.patches.dimension
    # The signed distance of each face, and of its nearest piece, where they are parallel to the plane.
    whole, piece = np.full(len(faces), np.inf), np.full(len(faces), np.inf)
    for rows in batches(patches.cover.pattern[survey.patch[faces]], faces % (2 * n)):
        some = faces[rows]
        axis, tolerance = survey.axis[some[0]], survey.tolerance[some, None]
        grid = [refined(ends, 2) for ends in patches.cover.edges[patches.cover.pattern[survey.patch[some[0]]]]]
        grid[axis] = np.array([float(survey.side[some[0]])])
        low = high = patches.positions(survey.patch[some], grid) @ normal - offset
        for a in range(n):
            if a != axis:
                low, high = _over_tiles(np.minimum, low, a + 1), _over_tiles(np.maximum, high, a + 1)
        low, high = low.reshape(len(some), -1), high.reshape(len(some), -1)
        flat = high.max(axis=1) - low.min(axis=1) <= 2 * tolerance[:, 0]
        whole[rows] = np.where(flat, (high.max(axis=1) + low.min(axis=1)) / 2, np.inf)
        # Tiles can be tiny, so a piece must be far flatter than a face to count.
        piece[rows] = np.where(high - low <= 1e-3 * tolerance, abs(low), np.inf).min(axis=1)
    tolerance = survey.tolerance[faces]
    reach = tolerance + TYPED * abs(offset) + (0 if np.count_nonzero(normal) == 1 else 5 * tolerance)
    miss = float(whole[abs(whole).argmin()]) if len(faces) else np.inf
    # Of two walls that the rounding leaves open, as the sides of a thin layer are, the nearer is meant.
    spread = survey.distinct[faces] if np.count_nonzero(normal) == 1 else 6 * tolerance
    inside = (abs(whole) <= reach) & (abs(whole) <= abs(miss) + spread)
    return InPlane(faces[inside], faces[(piece <= tolerance) & np.isinf(whole)], miss)


def _over_tiles(extreme: np.ufunc, values: Array, axis: int) -> Array:
    values = np.moveaxis(values, axis, 0)
    return np.moveaxis(extreme(extreme(values[:-1:2], values[1::2]), values[2::2]), 0, axis)
