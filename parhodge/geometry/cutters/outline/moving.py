"""A layout that follows its drawing: the same cells, with points that are a smooth function of the drawing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.checks import SAME_POINT
from parhodge.geometry.cutters.outline.layers import THIN
from parhodge.geometry.cutters.outline.layout import CellLayout, Piece, sides
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.strokes import as_complex

_ROUND_OFF = 1e-12
"""A side whose ends differ by less than this part of the drawing's size in one coordinate is level or upright."""
_WIDEST = 3.0
"""A corner between two chords counts as no wider than this, where its weight would grow without bound."""
_MOST_DENSE = 1000
"""More unknowns than these are worth the import of SciPy."""


class _Follower(NamedTuple):
    """A point on an edge that stays opposite another: across a thin layer, or at its image under a period."""

    point: int
    leader: int
    period: int
    sign: int
    """The number of the period, and 1 or -1 for its direction. Across a layer the sign is 0."""


class Motion:
    """Carries the layout of one drawing to others of the same topology.

    Points on edges keep their shares, or slide where that keeps rectangles, thin layers and periodic walls as they are.
    Every other point stays the same weighted mean of its neighbours.
    """

    def __init__(self, drawing: Drawing, layout: CellLayout) -> None:
        self._drawing = drawing
        self._layout = layout
        self._on_edges = layout.sliding_points(drawing)
        self._fixed = np.zeros(len(layout.points), dtype=bool)
        self._fixed[[*range(len(drawing.nodes)), *self._on_edges]] = True
        self._weights = _mean_value_weights(layout)
        self._lines = [_straight_lines(drawing, layout, axis) for axis in range(2)]
        self._followers = list(_followers(drawing, layout))

    def to(self, drawing: Drawing) -> CellLayout:
        """The layout on another drawing. Its patches may be poor, or fold."""
        points = self._layout.points.copy()
        points[: len(drawing.nodes)] = drawing.nodes
        shares = {point: share for point, (_, share) in self._on_edges.items()}

        def put(point: int, share: float) -> None:
            shares[point] = share
            points[point] = drawing.edges[self._on_edges[point][0]].stroke.at(share)

        for point, share in shares.items():
            put(point, share)
        for axis in range(2):
            sliders = self._sliders(axis)
            free = ~self._fixed
            free[sliders] = True
            wanted = points.copy()
            wanted[:, axis] = self._coordinates(points[:, axis], axis, free)
            for point in sliders:
                put(point, float(drawing.edges[self._on_edges[point][0]].stroke.nearest(wanted[point])))
        for follower in self._followers:
            put(follower.point, self._opposite_share(drawing, points[follower.leader], follower))
        for axis in range(2):
            points[:, axis] = self._coordinates(points[:, axis], axis, ~self._fixed)
        pieces = {
            (a, b): Piece(edge, shares.get(a, start), shares.get(b, end))
            for (a, b), (edge, start, end) in self._layout.pieces.items()
        }
        return self._layout._replace(points=points, pieces=pieces)

    def _sliders(self, axis: int) -> list[int]:
        """The points on those edges that were lines along an axis."""
        strokes = [edge.stroke for edge in self._drawing.edges]
        is_along = [stroke.is_line and not np.ptp(stroke.ends[:, 1 - axis]) for stroke in strokes]
        return [point for point, (edge, _) in self._on_edges.items() if is_along[edge]]

    def _coordinates(self, given: Array, axis: int, free: Array) -> Array:
        """One coordinate of all points, from those that are not free. A line across the axis stays straight."""
        before = self._layout.points
        found = given.copy()
        unknowns = np.where(free, np.arange(len(free)), -1)
        for line in self._lines[axis]:
            held = line[~free[line]]
            loose = line[free[line]]
            if len(held):
                found[loose] = np.interp(before[loose, 1 - axis], before[held, 1 - axis], given[held])
                unknowns[loose] = -1
            else:
                unknowns[loose] = loose[0]
        is_unknown = unknowns >= 0
        if not is_unknown.any():
            return found
        unknowns[is_unknown] = np.unique(unknowns[is_unknown], return_inverse=True)[1]
        moves = np.where(is_unknown, 0, found - before[:, axis])
        found[is_unknown] = before[is_unknown, axis] + _balanced(self._weights, unknowns, moves)[unknowns[is_unknown]]
        return found

    def _opposite_share(self, drawing: Drawing, leader: Array, follower: _Follower) -> float:
        edge, share = self._on_edges[follower.point]
        stroke = drawing.edges[edge].stroke
        if follower.sign:
            return float(stroke.nearest(leader + follower.sign * np.array(drawing.periods[follower.period])))
        before = self._drawing.edges[edge].stroke.nearest(self._layout.points[follower.leader])
        return float(share + stroke.nearest(leader) - before)


def _mean_value_weights(layout: CellLayout) -> tuple[Array, Array, Array]:
    """Points, their neighbours, and Floater's weights of those, under which an affine map moves all points alike."""
    cells = np.array(layout.cells)
    places = as_complex(layout.points)
    neighbours = np.array([np.roll(cells, -1, axis=1), np.roll(cells, 1, axis=1)])
    spokes = places[neighbours] - places[cells]
    angles = np.minimum(np.abs(np.angle(spokes[1] / spokes[0])), _WIDEST)
    weights = np.tan(angles / 2) / np.abs(spokes)
    return np.tile(cells.ravel(), 2), neighbours.ravel(), weights.ravel()


def _balanced(weighted: tuple[Array, Array, Array], unknowns: Array, moves: Array) -> Array:
    """The unknown moves, each the weighted mean of its neighbours'. Points with a negative unknown have their own."""
    points, neighbours, weights = (column[unknowns[weighted[0]] >= 0] for column in weighted)
    rows = unknowns[points]
    columns = unknowns[neighbours]
    count = unknowns.max() + 1
    pulls = np.bincount(rows, weights * moves[neighbours], count)
    coupled = columns >= 0
    entries = np.concatenate([weights, -weights[coupled]])
    places = np.concatenate([rows, rows[coupled]]), np.concatenate([rows, columns[coupled]])
    if count > _MOST_DENSE:
        from scipy.sparse import csc_matrix
        from scipy.sparse.linalg import spsolve

        return np.asarray(spsolve(csc_matrix((entries, places)), pulls))
    matrix = np.zeros((count, count))
    np.add.at(matrix, places, entries)
    return np.linalg.solve(matrix, pulls)


def _straight_lines(drawing: Drawing, layout: CellLayout, axis: int) -> list[Array]:
    """The rows of straight sides along which one coordinate is constant, each as its points in rising order."""
    points = layout.points
    round_off = _ROUND_OFF * drawing.size
    onward = {}
    for a, b in (side for cell in layout.cells for side in sides(cell)):
        if abs(points[a, axis] - points[b, axis]) <= round_off and not layout.is_curved(drawing, a, b):
            low, high = sorted((a, b), key=lambda point: points[point, 1 - axis])
            onward[low] = high
    lines = [[start] for start in sorted(onward.keys() - onward.values())]
    for line in lines:
        while line[-1] in onward:
            line.append(onward[line[-1]])
    return [np.array(line) for line in lines]


def _followers(drawing: Drawing, layout: CellLayout) -> Iterator[_Follower]:
    """The points that follow others, each after its leader. Nodes lead wherever they can."""
    links: dict[int, list[_Follower]] = {}
    for link in [*_images(drawing, layout), *_rungs(layout)]:
        links.setdefault(link.leader, []).append(link)
        links.setdefault(link.point, []).append(_Follower(link.leader, link.point, link.period, -link.sign))
    placed = set(range(len(drawing.nodes)))
    for first in sorted(links):
        placed.add(first)
        leaders = [first]
        for leader in leaders:  # the list grows as the search goes on
            for link in links[leader]:
                if link.point not in placed:
                    placed.add(link.point)
                    leaders.append(link.point)
                    yield link


def _images(drawing: Drawing, layout: CellLayout) -> Iterator[_Follower]:
    on_walls = np.unique([side for side, piece in layout.pieces.items() if drawing.edges[piece.edge].is_wall])
    places = as_complex(layout.points[on_walls])
    for number, period in enumerate(drawing.periods):
        misses = np.abs(places[:, None] + complex(*period) - places)
        for leader, point in on_walls[np.argwhere(misses <= SAME_POINT * drawing.size)].tolist():
            yield _Follower(point, leader, number, 1)


def _rungs(layout: CellLayout) -> Iterator[_Follower]:
    """The short sides of the cells that lie in thin layers, or of two such that a middle line parts."""
    places = as_complex(layout.points)
    on_drawing = {point for side in layout.pieces for point in side}
    across: dict[int, set[int]] = {}
    for cell in layout.cells:
        lengths = np.abs(places[cell] - np.roll(places[cell], -1))
        for place, (a, b) in enumerate(sides(cell)):
            if THIN * lengths[place] < min(lengths[place - 1], lengths[place - 3]) and not layout.piece(a, b):
                across.setdefault(a, set()).add(b)
                across.setdefault(b, set()).add(a)
    for point, others in across.items():
        ends = sorted((others | {point}) & on_drawing)
        yield from (_Follower(end, ends[0], 0, 0) for end in ends[1:])
