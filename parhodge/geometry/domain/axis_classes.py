"""The knots that parallel axes share."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.model import Domain
from parhodge.geometry.domain.parallel import ParallelAxes
from parhodge.geometry.maps.element_maps import BezierMaps

KNOT_SNAP = 1e-6
"""Files and people round knots to about six digits."""


def parallel_axes(domain: Domain) -> list[ParallelAxes]:
    """The classes into which the axes of all patches fall, ascending in their first members."""
    return list(domain.axis_classes.classes)


def shared_knots(domain: Domain, axes: ParallelAxes) -> tuple[Array, Array]:
    """The union of the maps' interior knots, as the first member sees them, and the least continuity at each."""
    patches = domain.patches
    if isinstance(patches.maps, BezierMaps):
        return np.empty(0), np.empty(0, dtype=int)
    distinct = {(patches.kinds[patch], axis, against): patch for patch, axis, against in axes.members}
    knots = np.empty(0)
    continuity = np.empty(0, dtype=int)
    for (_, axis, against), patch in distinct.items():
        own, smoothness = patches.maps[patch].knots(axis)
        if against:
            own = 1 - own
        if len(own):
            knots, continuity = _union(knots, continuity, own, smoothness)
    if axes.symmetric and len(knots):
        knots, continuity = _union(knots, continuity, 1 - knots, continuity)
        knots = (knots + 1 - knots[::-1]) / 2
    return knots, continuity


def _union(knots: Array, continuity: Array, others: Array, smoothness: Array) -> tuple[Array, Array]:
    """Two sets of knots as one, with the least continuity at each. Knots that differ by rounding are one."""
    union, places = np.unique(np.concatenate([knots, snap(others, knots, 2 * KNOT_SNAP)]), return_inverse=True)
    least = np.full(len(union), np.iinfo(int).max)
    np.minimum.at(least, places, np.concatenate([continuity, smoothness]))
    return union, least


def snap(values: Array, targets: Array, distance: float) -> Array:
    """Move each value onto the nearest of the ascending targets, if that lies within the distance."""
    if not len(targets):
        return values
    nearest = targets[np.searchsorted((targets[1:] + targets[:-1]) / 2, values)]
    return np.where(abs(values - nearest) <= distance, nearest, values)
