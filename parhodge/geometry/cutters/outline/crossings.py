"""The points at which strokes cross or touch."""

from collections.abc import Iterator

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.strokes import CHORDS_PER_RADIAN, Arc, Stroke, cross

_ZOOM = np.linspace(0, 1, 65)
_ROOT_ZOOMS = 9
"""Each is 64 times as fine as the last, so they find a crossing to its last digit."""
_DIP_ZOOMS = 5
"""Each is 32 times as fine as the last. The gap is level at its narrowest, so half the digits are enough."""


def meeting_points(strokes: list[Stroke], nodes: Array, same: float) -> list[Array]:
    """Where strokes cross, or come within `same` of each other, apart from the nodes that are known."""
    lines = np.array([stroke.ends for stroke in strokes if stroke.is_line]).reshape(-1, 2, 2)
    points = list(_of_lines(lines, same))
    polylines = [stroke.polyline() for stroke in strokes]
    low = np.array([own.min(axis=0) for own in polylines])
    high = np.array([own.max(axis=0) for own in polylines])
    margins = same + (high - low).max(axis=1) / CHORDS_PER_RADIAN
    apart = np.maximum(low[:, None] - high, low - high[:, None]).max(axis=2)
    is_curve = np.array([not stroke.is_line for stroke in strokes])
    near = (apart <= margins[:, None] + margins) & (is_curve[:, None] | is_curve)
    for pair in np.argwhere(np.triu(near, 1)):
        # The smaller curve is followed, since its samples lie closer.
        followed, other = sorted(pair, key=lambda number: (not is_curve[number], margins[number]))
        points += _of_curve(strokes[followed], strokes[other], nodes, same)
    return points


def _of_lines(lines: Array, same: float) -> Array:
    """The crossings at which each line has its ends clearly on the two sides of the other."""
    chords = lines[:, 1] - lines[:, 0]
    units = chords / np.linalg.norm(chords, axis=1, keepdims=True)
    start, end = (cross(units, lines[:, None, place] - lines[:, 0]) for place in range(2))
    passes = (start * end < 0) & (np.minimum(np.abs(start), np.abs(end)) > same)
    pairs = np.nonzero(np.triu(passes & passes.T))
    shares = start[pairs] / (start[pairs] - end[pairs])
    return lines[pairs[0], 0] + shares[:, None] * chords[pairs[0]]


def _of_curve(curve: Stroke, other: Stroke, nodes: Array, same: float) -> list[Array]:
    """Where a curve meets another stroke. A stretch along which they stay together has no more than one point."""
    if isinstance(curve, Arc) and isinstance(other, Arc) and curve.shares_ellipse(other):
        return []
    candidates = list(_candidates(curve, other, same))
    if not candidates:
        return []
    known = curve.nearest(nodes[(curve.distance(nodes) <= same) & (other.distance(nodes) <= same)]).tolist()
    points = []
    for share in candidates:
        point = curve.at(share)
        ways = curve.at(share + np.multiply.outer(np.array(known) - share, _ZOOM[::16]))
        is_known = np.any(other.distance(ways).max(axis=1) <= same)
        if other.distance(point) <= same and not is_known:
            known.append(share)
            points.append(point)
    return points


def _candidates(curve: Stroke, other: Stroke, same: float) -> Iterator[float]:
    """The shares at which a curve all but touches another stroke, and then those at which it changes sides."""
    shares = np.union1d(curve.chord_shares(), _ZOOM[::8])
    points = curve.at(shares)
    gaps = other.distance(points)
    reach = np.linalg.norm(np.diff(points, axis=0), axis=1).max()
    if gaps.min() > reach + same:
        return
    # A dip between two samples may hide a touch, or two crossings.
    depths = np.abs(other.offset(points))
    padded = np.pad(depths, 1, constant_values=np.inf)
    is_lowest = (depths <= padded[:-2]) & (depths <= padded[2:])
    rises = np.abs(np.diff(np.pad(depths, 1, mode="edge")))
    may_reach = depths <= same + 2 * np.maximum(rises[:-1], rises[1:])
    is_together = np.maximum(padded[:-2], padded[2:]) <= same
    dips = np.flatnonzero(is_lowest & may_reach & ~is_together & (gaps <= reach + same))
    turning = [_turning_point(curve, other, shares[max(dip - 1, 0) : dip + 2]) for dip in dips]
    yield from turning
    shares = np.union1d(shares, turning)
    points = curve.at(shares)
    offsets = other.offset(points)
    is_apart = np.maximum(np.abs(offsets[:-1]), np.abs(offsets[1:])) > same / CHORDS_PER_RADIAN
    is_near = other.distance(points[:-1]) <= 2 * reach
    for place in np.flatnonzero(((offsets[:-1] > 0) != (offsets[1:] > 0)) & is_apart & is_near):
        yield _root(curve, other, shares[place], shares[place + 1])


def _turning_point(curve: Stroke, other: Stroke, around: Array) -> float:
    """The share, among some that enclose a dip, at which the curve gets furthest towards the other's far side."""
    offsets = other.offset(curve.at(around))
    side = np.sign(offsets[np.abs(offsets).argmax()])
    start, end = around[[0, -1]]
    for _ in range(_DIP_ZOOMS):
        shares = start + (end - start) * _ZOOM
        best = int((side * other.offset(curve.at(shares))).argmin())
        start = shares[max(best - 1, 0)]
        end = shares[min(best + 1, len(shares) - 1)]
    return float(start + end) / 2


def _root(curve: Stroke, other: Stroke, start: float, end: float) -> float:
    """The share between two at which the curve changes sides."""
    for _ in range(_ROOT_ZOOMS):
        shares = np.linspace(start, end, len(_ZOOM))
        on_the_left = other.offset(curve.at(shares)) > 0
        place = int((on_the_left[1:] != on_the_left[0]).argmax())
        start, end = shares[place : place + 2]
    return float(start + end) / 2
