"""A drawing with the straight cuts that have been made across it so far."""

import bisect
import cmath
import math
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.layout import CellLayout, Piece
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.rim import filled, match_periodic_walls
from parhodge.geometry.cutters.outline.strokes import as_complex, as_pairs

TURN = 2 * math.pi
_SAGS = 4
"""A ray that leaves a curve or ends on it may meet its chords within so many times their distance from it."""
_ROUND_OFF = 1e-11
"""Of the drawing's size."""


class Way(NamedTuple):
    """A track as it leaves a point."""

    angle: float
    track: int
    sense: int
    """1 if its shares rise that way, and else -1."""
    is_open: bool
    """Whether the domain is on its left."""


class Chords(NamedTuple):
    """The tracks as straight segments, with an entry for each."""

    start: Array
    step: Array
    """Complex numbers."""
    track: Array
    low: Array
    high: Array
    """The shares at its ends."""
    slack: Array
    """How far from a ray's ends a hit on it does not count."""


def drawn_chords(drawing: Drawing, coarseness: int) -> Chords:
    """The edges as segments. A curve gets one for each so many chords of its polyline."""
    rows = []
    round_off = _ROUND_OFF * drawing.size
    for number, edge in enumerate(drawing.edges):
        fine = edge.stroke.chord_shares()
        shares = np.append(fine[:-1:coarseness], 1.0)
        places = as_complex(edge.stroke.at(shares))
        middles = as_complex(edge.stroke.at((shares[:-1] + shares[1:]) / 2))
        steps = np.diff(places)
        sags = np.abs(((middles - places[:-1]) / steps).imag * steps)
        rows.append(
            (places[:-1], steps, np.full(len(steps), number), shares[:-1], shares[1:], _SAGS * sags + round_off)
        )
    return Chords(*map(np.concatenate, zip(*rows)))


class Tracks:
    """Tracks are the drawing's edges, and then the cuts. They meet only in points that are stops of both."""

    def __init__(self, drawing: Drawing, chords: Chords) -> None:
        self.drawing = drawing
        self.chords = chords
        self.places: list[complex] = as_complex(drawing.nodes).tolist()
        self.stars: list[list[Way]] = [[] for _ in self.places]
        """For each point the ways that leave it, anticlockwise."""
        self.shares: list[list[float]] = [[0.0, 1.0] for _ in drawing.edges]
        self.stops: list[list[int]] = [list(edge.nodes) for edge in drawing.edges]
        """For each track its points in order, which lie at its shares."""
        self.seeded = range(0)
        """The cuts that are sides of rings and strips, which were there before the search."""
        for number, edge in enumerate(drawing.edges):
            self._leave(edge.nodes[0], number, edge.stroke.direction(0), 1)
            self._leave(edge.nodes[1], number, edge.stroke.direction(1), -1)

    def copy(self) -> "Tracks":
        """One whose later cuts are its own."""
        twin = object.__new__(Tracks)
        twin.__dict__ = self.__dict__ | {
            name: list(map(list, getattr(self, name))) for name in ("stars", "shares", "stops")
        }
        twin.places = list(self.places)
        return twin

    def inward(self, track: int) -> int:
        """As that of an edge."""
        if track < len(self.drawing.edges):
            return self.drawing.edges[track].inward
        return 0

    def corners(self, point: int) -> list[tuple[float, float]]:
        """The direction at which each of the domain's corners at a point starts, and its angle."""
        star = self.stars[point]
        following = star[1:] + star[:1]
        return [
            (way.angle, (then.angle - way.angle) % TURN or TURN) for way, then in zip(star, following) if way.is_open
        ]

    def add_point(self, place: complex) -> int:
        """The number of a new point that is on no track yet."""
        self.places.append(place)
        self.stars.append([])
        return len(self.places) - 1

    def add_stop(self, track: int, share: float) -> int:
        """The number of a new point on a track. On a periodic wall, its images are added too."""
        point = self.add_lone_stop(track, share)
        if self.inward(track):
            self.match_walls()
        return point

    def match_walls(self) -> None:
        """Add the images of the points on periodic walls."""
        if not self.drawing.periods:
            return
        wanted = [list(own) for own in self.shares[: len(self.drawing.edges)]]
        match_periodic_walls(self.drawing, wanted)
        for track, own in enumerate(wanted):
            for share in sorted(set(own) - set(self.shares[track])):
                self.add_lone_stop(track, share)

    def add_cut(self, start: int, end: int) -> None:
        """Join two points that see each other."""
        track = len(self.stops)
        self.stops.append([start, end])
        self.shares.append([0.0, 1.0])
        step = self.places[end] - self.places[start]
        self._leave(start, track, step, 1)
        self._leave(end, track, step, -1)
        row = self.places[start], step, track, 0.0, 1.0, self.chords.slack.min()
        self.chords = Chords(*(np.concatenate([column, [entry]]) for column, entry in zip(self.chords, row)))

    def around(self, track: int, share: float) -> int:
        """The place among a track's stops of the last one before a share."""
        return min(max(bisect.bisect(self.shares[track], share), 1), len(self.shares[track]) - 1) - 1

    def areas(self) -> list[list[tuple[int, Way]]]:
        """The corners of each area, anticlockwise, each with the way along which its next side leaves."""
        seen: set[tuple[int, Way]] = set()
        areas = []
        for point, star in enumerate(self.stars):
            for way in star:
                if way.is_open and (point, way) not in seen:
                    areas.append(self.area(point, way))
                    seen.update(areas[-1])
        return areas

    def area(self, point: int, way: Way) -> list[tuple[int, Way]]:
        """As one of the `areas`: that on the left of a way from a point, which comes first."""
        corners: list[tuple[int, Way]] = []
        while not corners or (point, way) != corners[0]:
            corners.append((point, way))
            point = self.next_stop(point, way)
            back = [(own.track, -own.sense) for own in self.stars[point]].index((way.track, way.sense))
            way = self.stars[point][back - 1]
        return corners

    def next_stop(self, point: int, way: Way) -> int:
        """The point to which a way from another leads."""
        stops = self.stops[way.track]
        return stops[stops.index(point) + way.sense]

    def layout(self) -> CellLayout:
        """The areas as cells."""
        pieces: dict[tuple[int, int], Piece] = {}
        for edge, (stops, shares) in enumerate(zip(self.stops[: len(self.drawing.edges)], self.shares)):
            pieces |= {pair: Piece(edge, *ends) for pair, ends in zip(zip(stops, stops[1:]), zip(shares, shares[1:]))}
        points = as_pairs(np.array(self.places))
        cells = [[point for point, _ in area] for area in self.areas()]
        return filled(self.drawing, CellLayout(points, [], pieces, np.empty(0)), points, cells)

    def add_lone_stop(self, track: int, share: float) -> int:
        """As `add_stop`, without the images."""
        if track < len(self.drawing.edges):
            stroke = self.drawing.edges[track].stroke
            place = complex(*stroke.at(share))
            direction = stroke.direction(share)
        else:
            start = self.places[self.stops[track][0]]
            direction = self.places[self.stops[track][-1]] - start
            place = start + share * direction
        point = self.add_point(place)
        after = self.around(track, share) + 1
        self.shares[track].insert(after, share)
        self.stops[track].insert(after, point)
        self._leave(point, track, direction, 1)
        self._leave(point, track, direction, -1)
        return point

    def _leave(self, point: int, track: int, direction: complex, sense: int) -> None:
        way = Way(cmath.phase(sense * direction), track, sense, sense * self.inward(track) >= 0)
        bisect.insort(self.stars[point], way)
