"""Straight cuts from the wide corners of a drawing, until each area is a polygon of a few corners."""

import heapq
import math
import random
from collections.abc import Iterator

import numpy as np

from parhodge.geometry.cutters.outline.layout import MOST_TURN, CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.rays import Cut, Prices, possible_cuts
from parhodge.geometry.cutters.outline.rim import MAX_PIECES, first_shares
from parhodge.geometry.cutters.outline.scaffold import scaffold
from parhodge.geometry.cutters.outline.strokes import Arc
from parhodge.geometry.cutters.outline.tracks import Tracks, Way, drawn_chords

_PER_CUT = (1.5, 0.8, 2.5, 0.5)
"""The prices of a cut that are tried. The lower it is, the fewer skew corners are left whole."""
_NOISE = 0.7
"""By about so much the prices of all but the first tries are changed at random."""
_MOST_CORNERS = 6
_CUTS_PER_EDGE = 12
"""A try that takes more has begun to spiral."""
_CORE = 0.57
"""The corners of the cell in the middle of an ellipse lie at this part of the way to it."""
_NEARLY = 0.01
"""Arcs that were typed with few digits lie on one ellipse within this part of its size."""
_TIDY = 0.1
"""A spline is split at a knot within this part of a piece."""
_COARSE = 6
"""Rays meet curves as chords that are so many times as long as those of their polylines, unless a layer is thin."""


def partitions(drawing: Drawing) -> Iterator[tuple[CellLayout | None, int]]:
    """Layouts of polygons without end, or None for a try that fails, each with the number of cuts that it took.

    The same drawing always gives the same ones. Tiny details keep the rings that lead down to them.
    """
    built = scaffold(drawing, math.inf, MOST_TURN, MAX_PIECES)
    chords = drawn_chords(drawing, _COARSE if built is None else 1)
    if built is not None and built.has_rings:
        starts = [_with_cells(Tracks(drawing, chords), built.layout)] * 2
    else:
        starts = [_start(Tracks(drawing, chords), with_halves) for with_halves in (False, True)]
    for start in starts:
        start.seeded = range(len(drawing.edges), len(start.stops))
    prices = [Prices(per_cut) for per_cut in _PER_CUT]
    chance = random.Random(0)
    number = 0
    while True:
        tracks = starts[number % 2].copy()
        noise = _NOISE if number > 1 else 0.0
        search = _Search(tracks, prices[number // 2 % len(prices)], chance, noise)
        is_done = search.run()
        yield tracks.layout() if is_done else None, len(tracks.stops) - len(drawing.edges)
        number += 1


def _start(tracks: Tracks, with_halves: bool) -> Tracks:
    """Split the curves into sides, and give empty ellipses their cores.

    `with_halves` gives a long curve half a side at each end, so that it faces a rectangle corner to corner.
    """
    for number, edge in enumerate(tracks.drawing.edges):
        shares = edge.stroke.chord_shares()
        count = math.ceil(edge.stroke.turn(0, 1) / MOST_TURN)
        if count < 2:
            continue
        turned = np.array([edge.stroke.turn(0, share) for share in shares])
        parts = np.arange(count) + 0.5 if with_halves else np.arange(1, count)
        for share in np.interp(parts / count * turned[-1], turned, shares).tolist():
            if np.abs(np.array(tracks.shares[number]) - share).min() > _TIDY / count:  # it may be the image of another
                tracks.add_stop(number, edge.stroke.tidy(share, _TIDY / count))
    for number, needed in enumerate(first_shares(tracks.drawing)):
        if len(needed) > len(tracks.shares[number]):
            tracks.add_stop(number, needed[1])
    tracks.match_walls()
    for area in tracks.areas():
        _add_core(tracks, [point for point, _ in area], [way.track for _, way in area])
    return tracks


def _with_cells(tracks: Tracks, layout: CellLayout) -> Tracks:
    """Add the points and the cells of a layout that leaves some areas open."""
    numbers = {node: node for node in range(len(tracks.drawing.nodes))}
    for point, (edge, share) in layout.sliding_points(tracks.drawing).items():
        numbers[point] = tracks.add_lone_stop(edge, share)
    for a, b in sorted({(min(side), max(side)) for cell in layout.cells for side in sides(cell)}):
        for point in {a, b} - numbers.keys():
            numbers[point] = tracks.add_point(complex(*layout.points[point]))
        if not layout.piece(a, b):
            tracks.add_cut(numbers[a], numbers[b])
    return tracks


def _add_core(tracks: Tracks, corners: list[int], edges: list[int]) -> None:
    """If an area is an empty ellipse, add a ring of cells round a polygon in its middle."""
    arcs = [stroke for edge in edges if isinstance(stroke := tracks.drawing.edges[edge].stroke, Arc)]
    if len(arcs) < len(edges) or not all(arcs[0].shares_ellipse(arc, _NEARLY) for arc in arcs):
        return
    places = np.array([tracks.places[corner] for corner in corners]) - complex(*arcs[0].centre)
    is_anticlockwise = np.angle(np.roll(places, -1) / places).sum() > 0
    others = np.array([(place.real, place.imag) for point, place in enumerate(tracks.places) if point not in corners])
    if not is_anticlockwise or np.any(np.abs(arcs[0].on_unit_circle(others.reshape(-1, 2))) < 1):
        return
    core = [tracks.add_point(complex(*arcs[0].centre) + _CORE * place) for place in places.tolist()]
    for place, corner in enumerate(corners):
        tracks.add_cut(corner, core[place])
        tracks.add_cut(core[place - 1], core[place])


class _Search:
    """One try, which always makes the cheapest of the cuts that are needed."""

    def __init__(self, tracks: Tracks, prices: Prices, chance: random.Random, noise: float) -> None:
        self._tracks = tracks
        self._prices = prices
        self._chance = chance
        self._noise = noise
        self._luck: dict[tuple[int, int, int], float] = {}
        self._most_tracks = (_CUTS_PER_EDGE + 1) * len(tracks.stops)

    def run(self) -> bool:
        """Cut until every area is a small polygon, and tell whether that was reached."""
        while self._cut_wide_corners():
            areas = self._tracks.areas()
            if any(len(area) < 3 for area in areas):
                return False
            large = next((area for area in areas if len(area) > _MOST_CORNERS), None)
            if large is None:
                return True
            cuts = [cut for point, way in large for cut in self._cuts_from(point, way)]
            if not cuts:
                return False
            self._make(min(map(self._with_luck, cuts)))
        return False

    def _cuts_from(self, point: int, way: Way) -> list[Cut]:
        """Those that split the corner on the left of a way."""
        corner = next(own for own in self._tracks.corners(point) if own[0] == way.angle)
        return possible_cuts(self._tracks, point, corner, self._prices)

    def _cut_wide_corners(self) -> bool:
        """Cut until no corner is too wide, and tell whether that was reached."""
        tracks = self._tracks
        waiting = [(-math.inf, point) for point in range(len(tracks.places))]
        while waiting and len(tracks.stops) <= self._most_tracks:
            _, point = heapq.heappop(waiting)
            corner = max(tracks.corners(point), key=lambda own: own[1])
            if corner[1] <= self._prices.widest:
                continue
            cuts = possible_cuts(tracks, point, corner, self._prices)
            if not cuts:
                return False
            cut = min(map(self._with_luck, cuts))
            # Its price was found before the last cuts were made, and may have risen since.
            if waiting and cut.price > waiting[0][0]:
                heapq.heappush(waiting, (cut.price, point))
                continue
            known = len(tracks.places)
            self._make(cut)
            for changed in (point, *range(known, len(tracks.places))):
                heapq.heappush(waiting, (-math.inf, changed))
        return len(tracks.stops) <= self._most_tracks

    def _with_luck(self, cut: Cut) -> Cut:
        key = cut.start, cut.end, cut.track
        if key not in self._luck:
            self._luck[key] = self._noise * self._chance.gauss(0, 1)
        return cut._replace(price=cut.price + self._luck[key])

    def _make(self, cut: Cut) -> None:
        end = cut.end
        if end < 0:
            end = self._tracks.add_stop(cut.track, cut.share)
        self._tracks.add_cut(cut.start, end)
