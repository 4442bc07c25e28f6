"""Knots towards a thin wire on the axis of a body of revolution, round which the field falls as 1/r."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.maps.nurbs import Nurbs

_STEEP = 30.07
"""The ratio of the radii at the ends of a side from which a few even spans no longer see the field at the inner end.

It is no round number, or a tiny change of a drawing with that ratio would change its knots.
"""
_SHRINK = 8
"""From one span to the next. It is the same for all patches, so that neighbours share their knots."""


def graded_to_wire(patch: Nurbs) -> Nurbs:
    """The same map of one span in (z, r), with knots that close in on any corner that is very near the axis."""
    radii = patch.points[np.ix_([0, -1], [0, -1])][..., 1]
    for axis in range(2):
        ends = np.moveaxis(radii, axis, 0)
        at_start = _shrinking_knots(ends[0], ends[1])
        at_end = [1 - knot for knot in _shrinking_knots(ends[1], ends[0])]
        for knot in at_start + at_end:
            patch = _with_knot(patch, axis, knot)
    return patch


def _shrinking_knots(near: Array, far: Array) -> list[float]:
    """For two opposite sides, given the radii at their ends. On the axis itself the field is regular."""
    ratio = max((outer / inner for inner, outer in zip(near, far) if inner > 0), default=1.0)
    if ratio <= _STEEP:
        return []
    return [float(_SHRINK) ** -layer for layer in range(1, round(math.log(ratio, _SHRINK)) + 1)]


def _with_knot(patch: Nurbs, axis: int, knot: float) -> Nurbs:
    """Boehm's insertion of one knot."""
    degree = patch.degrees[axis]
    knots = patch.knot_vectors[axis]
    weights = patch.weights[..., None]
    net = np.moveaxis(np.concatenate([patch.points * weights, weights], axis=-1), axis, 0)
    place = int(np.searchsorted(knots, knot))
    rows = np.arange(place - degree, place)
    shares = (knot - knots[rows]) / (knots[rows + degree] - knots[rows])
    blended = net[rows - 1] + shares[:, None, None] * (net[rows] - net[rows - 1])
    net = np.moveaxis(np.concatenate([net[: rows[0]], blended, net[rows[-1] :]]), 0, axis)
    vectors = list(patch.knot_vectors)
    vectors[axis] = np.insert(knots, place, knot)
    return Nurbs(patch.degrees, vectors, net[..., :2] / net[..., 2:], net[..., 2], key=patch.key)
