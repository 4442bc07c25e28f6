"""What the digits of typed numbers tell: whether a near miss is their rounding, or a gap that is meant."""

import math
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.strokes import Arc, Stroke

OFF_STROKE = 1e-3
"""The most by which few digits can excuse a point that misses a line or an arc, relative to the drawing."""
_TYPED_DIGITS = 9
"""A number with more significant digits was computed."""
_ROUND_OFF = 1e-14
"""What a formula may leave of a number of few digits, relative to it."""
_WHOLE = 1e-6
"""A number of last digits that is this near to a whole one is whole."""


def rounding(numbers: Array) -> float:
    """How far a point may be from the one that was meant: half a unit of the last digit, unless it is whole."""
    return math.hypot(*(0.5 * 10.0 ** -_decimals(x) for x in numbers if x != round(x)))


def finest_rounding(numbers: Iterable[float]) -> float:
    """Half a unit of the finest digit among numbers that were typed together, so that 0.5 beside 0.866 is 0.500."""
    typed = [_decimals(x) for x in numbers if x != round(x) and x == float(f"{x:.{_TYPED_DIGITS}g}")]
    return 0.5 * 10.0 ** -max(typed) if typed else 0.0


def _decimals(number: float) -> int:
    return -int(Decimal(repr(float(number))).as_tuple().exponent)


def can_be_typed(numbers: Array) -> bool:
    """Whether a few digits give these numbers, up to round-off."""
    scale = np.abs(numbers).max()
    if scale == 0:
        return True
    decimals = _TYPED_DIGITS - 1 - math.floor(math.log10(scale))
    return bool(np.abs(np.round(numbers, decimals) - numbers).max() <= _ROUND_OFF * scale)


def is_exact_arc(stroke: Stroke) -> bool:
    """Whether it is an arc whose ends fit a centre and half-axes of few digits, and so were not rounded."""
    return isinstance(stroke, Arc) and can_be_typed(np.concatenate([stroke.centre, stroke.frame.ravel()]))


def could_have_touched(point: Array, stroke: Stroke) -> bool:
    """Whether a place on the stroke beside the point could have been typed exactly. Then a gap there is meant."""
    if not stroke.is_line:
        return can_be_typed(stroke.at(stroke.nearest(point)))
    start = stroke.ends[0]
    chord = stroke.ends[1] - stroke.ends[0]
    unit = 2 * finest_rounding(stroke.ends.ravel()) or 1.0
    # The places level with the point and straight above it, in the digits that the line itself has.
    places = np.array([start + chord * (point - start)[axis] / chord[axis] for axis in np.flatnonzero(chord)]) / unit
    return bool(np.any(np.abs(places - places.round()).max(axis=1) <= _WHOLE))
