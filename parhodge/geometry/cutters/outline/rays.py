"""The best straight cut from a corner that is too wide for one patch."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.tracks import TURN, Tracks

_RIGHT = math.pi / 2
_LEAST_ANGLE = math.radians(12)
"""Between a cut and its neighbours."""
_NEAREST = 20
"""So many points are tried as the end of a cut."""
_FEET = 4
"""So many of the nearest places on other tracks are tried too."""
_ON_CHORD = 1e-9
"""A ray that misses the end of a chord by this part of it still hits it."""
_NEW_POINT = 0.6
"""The price of a new point, which splits a side. A corner of 45 degrees costs 1."""
_SPLIT_RINGS = 2.0
"""The price of a new point on a ring, from which a cut runs on through all of them."""
_LENGTH = 0.35
"""The price of each factor e in a cut's length."""
_CROWDED = 0.3
_GRAZING = 0.25
"""A new point pays if it is nearer to the next than the first part of the lengths there, and a cut if it passes a point
within the second part of the way to its nearer end."""
_MOST_FOR_CROWDING = 4.0
"""Beside a thin layer it cannot be avoided."""
_NO_PIECE = 1e-6
"""A new point within this part of the cut from another is that one."""


class Prices:
    """What a corner will cost by its angle: for the skewness of its cells, and for the cuts that it still needs."""

    def __init__(self, per_cut: float) -> None:
        self.per_cut = per_cut
        degrees = np.radians(np.arange(361).clip(0.5))
        parts = np.arange(1, 5)[:, None]
        each = np.minimum(degrees / parts, math.pi - 1e-3)
        prices = parts / np.tan(each) ** 2 + (parts - 1) * per_cut
        self._table: list[float] = prices.min(axis=0).tolist()
        self.widest = math.radians(int(np.argmax((prices.argmin(axis=0) > 0) & (degrees > _RIGHT))) - 0.7)
        """The greatest angle that is best left whole."""

    def of(self, angle: float) -> float:
        """The price of a corner."""
        return self._table[round(math.degrees(angle))]

    def of_split(self, angle: float, at: float) -> float:
        """The change of price when a corner is cut at some angle from its start."""
        if not _LEAST_ANGLE < at < angle - _LEAST_ANGLE:
            return math.inf
        return self.of(at) + self.of(angle - at) - self.of(angle)


class Cut(NamedTuple):
    """From a point to the point `end`, or if that is negative to a share of a track."""

    price: float
    start: int
    end: int
    track: int = -1
    share: float = 0.0


def possible_cuts(tracks: Tracks, point: int, corner: tuple[float, float], prices: Prices) -> list[Cut]:
    """The cuts that split a corner, which is given by the direction at which it starts and its angle."""
    here = tracks.places[point]
    first, angle = corner
    if across := _across_cell(tracks, point, first):
        return [across]
    others = np.array(tracks.places) - here
    bearings = (np.angle(others) - first) % TURN
    ahead = np.flatnonzero((bearings > _LEAST_ANGLE) & (bearings < angle - _LEAST_ANGLE) & (others != 0))
    ends = ahead[np.argsort(np.abs(others[ahead]))[:_NEAREST]]
    turns = np.concatenate([bearings[ends], _free_turns(tracks, point, first, angle)])
    directions = np.exp(1j * (first + turns))
    distances, chords, along = _hits(tracks, here, directions)
    lengths = np.concatenate([np.abs(others[ends]), distances[len(ends) :]])
    is_clear = np.isfinite(distances) & (distances + tracks.chords.slack[chords] >= lengths)
    rows = np.flatnonzero(is_clear)
    shared = _LENGTH * np.log(lengths[rows]) + _grazing(others, directions[rows], lengths[rows])
    neighbours = {tracks.next_stop(point, way) for way in tracks.stars[point]}
    cuts = []
    for row, price in zip(rows.tolist(), shared.tolist()):
        price += prices.of_split(angle, turns[row])
        if row < len(ends):
            end = int(ends[row])
            if end not in neighbours:  # or it would leave a lens
                back = first + turns[row] + math.pi
                price += min(prices.of_split(own, (back - start) % TURN) for start, own in tracks.corners(end))
                cuts.append(Cut(price, point, end))
        else:
            cut = _onto_track(tracks, int(chords[row]), along[row], directions[row] * lengths[row], here, prices)
            cuts.append(cut._replace(price=price + cut.price, start=point))
    return [cut for cut in cuts if cut.price < math.inf]


def _across_cell(tracks: Tracks, point: int, first: float) -> Cut | None:
    """For a point within a side of a ring's or a strip's cell, the cut to the same part of the opposite side."""
    way = next(own for own in tracks.stars[point] if own.angle == first)
    if way.track not in tracks.seeded or point in (tracks.stops[way.track][0], tracks.stops[way.track][-1]):
        return None
    area = tracks.area(point, way)
    if len(area) != 5:
        return None
    (after, _), (start, opposite), (end, _), (before, _) = area[1:]
    part = abs(tracks.places[after] - tracks.places[point]) / abs(tracks.places[after] - tracks.places[before])
    low, high = (tracks.shares[opposite.track][tracks.stops[opposite.track].index(stop)] for stop in (start, end))
    return Cut(-math.inf, point, -1, opposite.track, low + part * (high - low))


def _free_turns(tracks: Tracks, point: int, first: float, angle: float) -> list[float]:
    """The angles from a corner's start at which rays are tried: even parts, right angles, straight on, and to feet."""
    parts = max(round(angle / _RIGHT), 2)
    turns = [angle * part / parts for part in range(1, parts)] + [_RIGHT, angle - _RIGHT, angle / 2]
    turns += [(way.angle + math.pi - first) % TURN for way in tracks.stars[point]]
    chords = tracks.chords
    local = (tracks.places[point] - chords.start) / chords.step
    beside = np.flatnonzero((local.real > 0) & (local.real < 1))
    feet = -1j * local.imag[beside] * chords.step[beside]
    bearings = (np.angle(feet) - first) % TURN
    is_ahead = (bearings > _LEAST_ANGLE) & (bearings < angle - _LEAST_ANGLE) & (np.abs(feet) > chords.slack[beside])
    turns += bearings[is_ahead][np.argsort(np.abs(feet[is_ahead]))[:_FEET]].tolist()
    distinct = {round(turn, 2): turn for turn in reversed(turns) if _LEAST_ANGLE < turn < angle - _LEAST_ANGLE}
    return list(distinct.values())


def _hits(tracks: Tracks, here: complex, directions: Array) -> tuple[Array, Array, Array]:
    """For each ray from a place, how far off the first chord is that it meets, its number, and the part of it."""
    chords = tracks.chords
    back = directions.conj()[:, None]
    starts = (chords.start - here) * back
    steps = chords.step * back
    # A chord that is in line with a ray is met at its ends, which other chords have too.
    is_across = np.abs(steps.imag) > _ON_CHORD * np.abs(chords.step)
    along = -starts.imag / np.where(is_across, steps.imag, 1)
    distances = starts.real + along * steps.real
    distances[~is_across | (np.abs(along - 0.5) > 0.5 + _ON_CHORD) | (distances <= chords.slack)] = np.inf
    nearest = distances.argmin(axis=1)
    rows = np.arange(len(directions))
    return distances[rows, nearest], nearest, along[rows, nearest]


def _grazing(others: Array, directions: Array, lengths: Array) -> Array:
    """For each cut, the price of passing close by a point. Points are given from its start."""
    local = others * directions.conj()[:, None]
    to_end = np.minimum(local.real, lengths[:, None] - local.real)
    is_beside = to_end > _NO_PIECE * lengths[:, None]
    nearness = np.where(is_beside, np.abs(local.imag) / np.where(is_beside, to_end, 1), 1).min(axis=1, initial=1)
    return np.where(nearness < _ON_CHORD, np.inf, _MOST_FOR_CROWDING / 2 * (1 - nearness / _GRAZING).clip(0))


def _onto_track(tracks: Tracks, chord: int, along: float, ray: complex, here: complex, prices: Prices) -> Cut:
    """The cut along a ray that ends on a chord, with the price of what it does there."""
    chords = tracks.chords
    track = int(chords.track[chord])
    share = float(chords.low[chord] + along * (chords.high[chord] - chords.low[chord]))
    before = tracks.around(track, share)
    gaps = [abs(tracks.places[stop] - here - ray) for stop in tracks.stops[track][before : before + 2]]
    if min(gaps) <= _NO_PIECE * abs(ray) + chords.slack[chord]:
        return Cut(math.inf, -1, -1)
    crowding = min(_CROWDED * min(abs(ray), sum(gaps)) / min(gaps) - 1, _MOST_FOR_CROWDING)
    angle = cmath.phase(ray / chords.step[chord]) % math.pi
    price = _NEW_POINT + max(crowding, 0) + prices.of_split(math.pi, angle) + prices.of(math.pi)
    if not tracks.inward(track):
        price += prices.of(math.pi)  # of the flat corner behind it
    if track in tracks.seeded:
        price += _SPLIT_RINGS
    return Cut(price, -1, -1, track, share)
