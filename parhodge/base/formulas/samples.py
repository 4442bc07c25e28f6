"""What four samples along each axis of a cell tell about a function that is known to be smooth there.

Samples have the shape (4, ..., 4, cells), with 1 for an axis along which they are constant.
"""

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.formulas.intervals import Interval

NODES = (1 + np.array([-1, -(0.2**0.5), 0.2**0.5, 1])) / 2
WEIGHTS = np.array([1, 5, 5, 1]) / 12
"""Lobatto's rule. It includes the ends, so a jump that lies on a face of the cell is seen to lie there."""

BULGE = 1.5
"""The curvature of the cubic through the samples is taken this many times, to cover what the cubic leaves out."""

_FLAT_SWING = 1e-9
"""A function that changes by less than this share of its largest swing is constant along that axis."""
_NEWTON_STEPS = 4
"""From the chord's root, these take the root of a nearly straight cubic to round-off."""
_ON_A_FACE = 1e-13
"""A root within this share of the cell from one of its ends lies on the face, and cuts nothing."""

_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
_TO_BERNSTEIN = np.array([[3, 0, 0, 0], [3, 1, 0, 0], [3, 2, 1, 0], [3, 3, 3, 3]]) / 3 @ _TO_POWERS
_CHORD = np.array([[3, 0, 0, 0], [2, 0, 0, 1], [1, 0, 0, 2], [0, 0, 0, 3]]) / 3
_TO_NET = _CHORD + BULGE * (_TO_BERNSTEIN - _CHORD)


def _net_along(values: Array, axis: int) -> Array:
    return (_TO_NET @ values.reshape(int(np.prod(values.shape[:axis])), 4, -1)).reshape(values.shape)


def flat(values: Array) -> Array:
    """The samples in the shape (sample, cell)."""
    return values.reshape(-1, values.shape[-1])


def sampled_range(values: Array) -> Interval:
    """Bounds of the function on each cell: the hull of a control net. NaN where a sample is not finite."""
    for axis in np.flatnonzero(np.array(values.shape[:-1]) > 1):
        values = _net_along(values, axis)
    return Interval(flat(values).min(axis=0), flat(values).max(axis=0))


def swings(values: Array) -> Array:
    """Shape (axis, cell): the steepest slope along each axis, times the cell's length."""
    result = np.zeros((values.ndim - 1, values.shape[-1]))
    for axis in np.flatnonzero(np.array(values.shape[:-1]) > 1):
        result[axis] = 3 * flat(np.abs(np.diff(_net_along(values, axis), axis=axis))).max(axis=0)
    return np.where(result == result, result, np.inf)


def mean(values: Array) -> Array:
    """The mean over each cell, by Lobatto's rule."""
    while values.ndim > 1:
        values = np.tensordot(WEIGHTS, values, 1) if len(values) > 1 else values[0]
    return values


def _root(line: Array) -> Array:
    """Where the cubic through four samples vanishes, as a share of the cell."""
    c = _TO_POWERS @ line
    share = line[0] / (line[0] - line[3])
    for _ in range(_NEWTON_STEPS):
        value = c[0] + share * (c[1] + share * (c[2] + share * c[3]))
        slope = c[1] + share * (2 * c[2] + 3 * share * c[3])
        share = share - value / slope
    return share


def crossing(values: Array, swing: Array, noise: Entry) -> Array:
    """Where a function changes sign on a plane across one axis: that axis plus the plane's share of it. Else NaN."""
    axis = swing.argmax(axis=0)
    result = np.full(values.shape[-1], np.nan)
    varies = swing > np.maximum(_FLAT_SWING * swing.max(axis=0), noise)
    plane = np.count_nonzero(varies, axis=0) == 1
    for a in np.unique(axis[plane]):
        cells = np.flatnonzero(plane & (axis == a))
        along_axis: list[int | slice] = [0] * (values.ndim - 1)
        along_axis[a] = slice(None)
        line = values[tuple(along_axis)][:, cells]
        share = _root(line)
        is_inside = (line[0] * line[3] < 0) & (share > _ON_A_FACE) & (share < 1 - _ON_A_FACE)
        result[cells] = np.where(is_inside, a + share, np.nan)
    return result
