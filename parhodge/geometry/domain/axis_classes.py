"""Axes that run side by side through interfaces. They share one degree and one knot vector."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.model import Domain

KNOT_SNAP = 1e-6
"""Files and people round knots to about six digits."""


class ParallelAxes(NamedTuple):
    """A class of axes that interfaces join side by side, and that must therefore have one mesh."""

    members: tuple[tuple[int, int, bool], ...]
    """Ascending: a patch, its axis, and whether that runs against the first member."""
    symmetric: bool
    """Whether the axes meet themselves mirrored, as round a Moebius strip. Then so must their knots."""


def parallel_axes(domain: Domain) -> list[ParallelAxes]:
    """The classes into which the axes of all patches fall, ascending in their first members."""
    n = domain.dimension
    neighbours: list[list[tuple[int, bool]]] = [[] for _ in range(n * len(domain.patches))]
    for first, second, axes, mirrored, _ in domain.interfaces:
        for axis in range(n):
            if axis != first.axis:
                here = n * first.patch + axis
                there = n * second.patch + axes[axis]
                neighbours[here].append((there, mirrored[axis]))
                neighbours[there].append((here, mirrored[axis]))
    against: dict[int, bool] = {}
    classes = []
    for start in range(len(neighbours)):
        if start in against:
            continue
        against[start] = False
        members = [start]
        symmetric = False
        for here in members:  # the list grows as the search goes on
            for there, flips in neighbours[here]:
                if there not in against:
                    against[there] = against[here] != flips
                    members.append(there)
                symmetric |= against[there] != (against[here] != flips)
        classes.append(ParallelAxes(tuple((m // n, m % n, against[m]) for m in sorted(members)), symmetric))
    return classes


def shared_knots(domain: Domain, axes: ParallelAxes) -> tuple[Array, Array]:
    """The union of the maps' interior knots, as the first member sees them, and the least continuity at each."""
    patches = domain.patches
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
