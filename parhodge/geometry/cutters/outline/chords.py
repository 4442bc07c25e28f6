"""Splitting cells side to side. A split runs on through each quadrilateral to its opposite side, and no further."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.checks import SAME_POINT
from parhodge.geometry.cutters.outline.layout import Bend, CellLayout, Piece, middle, sides
from parhodge.geometry.cutters.outline.model import Drawing

Side = tuple[int, int]
_ROOM_FOR_CHORD = 3
"""A split along a curved side is bent like it, unless it is so many times as far off as that side bulges."""


def into_quadrilaterals(layout: CellLayout, drawing: Drawing) -> CellLayout:
    """A layout in which each polygon that is no quadrilateral has given one at each of its corners."""
    return split(layout, drawing, {side: 0.5 for cell in layout.cells if len(cell) != 4 for side in sides(cell)})


def split(layout: CellLayout, drawing: Drawing, wanted: dict[Side, float]) -> CellLayout:
    """The layout with some sides split at these parts of themselves, and with all that this brings about."""
    splitter = _Splitter(layout, drawing, _spread(_opposite_sides(layout, drawing), wanted))
    children = [splitter.children(cell) for cell in layout.cells]
    members = np.repeat(layout.members, list(map(len, children)), axis=0)
    cells = [child for own in children for child in own]
    return CellLayout(np.array(splitter.points), cells, splitter.pieces, members, layout.rigid, splitter.bent)


def periodic_twins(layout: CellLayout, drawing: Drawing) -> list[tuple[Side, Side]]:
    """The pieces of walls that a period carries onto each other, point for point."""
    walls = [side for side, piece in layout.pieces.items() if drawing.edges[piece.edge].is_wall]
    if not drawing.periods:
        return []
    both_ways = walls + [(b, a) for a, b in walls]
    ends = layout.points[np.array(both_ways)]
    reach = SAME_POINT * drawing.size
    twins = []
    for period in drawing.periods:
        misses = np.abs(ends[: len(walls), None] + period - ends).max(axis=(2, 3))
        twins += [(walls[first], both_ways[second]) for first, second in np.argwhere(misses <= reach)]
    return twins


def rows_of_sides(layout: CellLayout, drawing: Drawing) -> list[list[Side]]:
    """For each row of quadrilaterals, the sides that it crosses."""
    opposite = _opposite_sides(layout, drawing)
    rows = []
    seen: set[Side] = set()
    for side in opposite:
        if side not in seen:
            row = _spread(opposite, {side: 0.5})
            seen.update(row)
            rows.append([(a, b) for a, b in row if a < b])
    return rows


def _opposite_sides(layout: CellLayout, drawing: Drawing) -> dict[Side, list[Side]]:
    """For each side in either direction, those that run the same way across a quadrilateral or a period."""
    quadrilaterals = [cell for cell in layout.cells if len(cell) == 4]
    pairs = [pair for a, b, c, d in quadrilaterals for pair in (((a, b), (d, c)), ((b, c), (a, d)))]
    opposite: dict[Side, list[Side]] = {}
    for pair in pairs + periodic_twins(layout, drawing):
        for (a, b), (c, d) in (pair, pair[::-1]):
            opposite.setdefault((a, b), []).append((c, d))
            opposite.setdefault((b, a), []).append((d, c))
    return opposite


def _spread(opposite: dict[Side, list[Side]], wanted: dict[Side, float]) -> dict[Side, float]:
    """The parts at which all sides are split that lie opposite those wanted, under both their directions."""
    parts: dict[Side, float] = {}
    waiting = list(wanted.items())
    for (a, b), part in waiting:  # the list grows as the search goes on
        if (a, b) not in parts:
            parts[a, b] = part
            parts[b, a] = 1 - part
            waiting += [(side, part) for side in opposite.get((a, b), [])]
    return parts


class _Splitter:
    """The points, pieces and bent sides of a layout, as its sides and then its cells are split."""

    def __init__(self, layout: CellLayout, drawing: Drawing, parts: dict[Side, float]) -> None:
        self.points = list(layout.points)
        self.pieces = dict(layout.pieces)
        self.bent = dict(layout.bent)
        self._layout = layout
        self._drawing = drawing
        self._parts = parts
        self._new: dict[Side, int] = {}
        for side in [*layout.pieces, *layout.bent, *parts]:
            if side in parts and side not in self._new:
                self._split_side(*side)

    def children(self, cell: list[int]) -> list[list[int]]:
        """The cells into which one falls."""
        new = [self._new.get(side) for side in sides(cell)]
        ring = [point for point in new if point is not None]
        if not ring:
            return [cell]
        if len(ring) < len(cell):
            a, b, c, d = cell if new[0] is not None else cell[1:] + cell[:1]
            start, end = self._new[a, b], self._new[c, d]
            if bend := self._bend_between(a, b, c, d):
                self.bent[start, end] = bend
            return [[a, start, end, d], [start, b, c, end]]
        centre = self._centre(cell, ring)
        return [[corner, ring[i], centre, ring[i - 1]] for i, corner in enumerate(cell)]

    def _split_side(self, a: int, b: int) -> None:
        part = self._parts[a, b]
        new = self._new[a, b] = self._new[b, a] = len(self.points)
        if piece := self.pieces.pop((a, b), None):
            edge, start, end = piece
            share = start + part * (end - start)
            if part == 0.5 and not self._drawing.periods:
                share = middle(self._drawing, piece)
            self.points.append(self._drawing.edges[edge].stroke.at(share))
            self.pieces |= {(a, new): Piece(edge, start, share), (new, b): Piece(edge, share, end)}
        elif (a, b) in self.bent:
            self.points.append(self._split_bend(a, new, b, self.bent.pop((a, b)), part))
        else:
            self.points.append(self.points[a] + part * (self.points[b] - self.points[a]))

    def _split_bend(self, a: int, new: int, b: int, bend: Bend, part: float) -> Array:
        """Note the two parts of a bent side, and give the point between them."""
        first, second = bend.between(self.points[a], self.points[b]).split(part)
        self.bent |= {(a, new): Bend.of(first), (new, b): Bend.of(second)}
        return first.points[2]

    def _bend_between(self, a: int, b: int, c: int, d: int) -> Bend | None:
        """That of the split from side a b to side d c of a quadrilateral, or None if there is room for a line."""
        layout = self._layout
        if not (layout.is_curved(self._drawing, a, d) or layout.is_curved(self._drawing, b, c)):
            return None
        part = self._parts[a, b]
        near, far = (Bend.of(layout.side(self._drawing, *side)) for side in ((a, d), (b, c)))
        places = layout.points[[a, b, c, d]] @ [1, 1j]
        widths = np.abs(places[[0, 3]] - places[[1, 2]]).min() * np.array([part, 1 - part])
        bulges = np.abs(np.array([near.control.imag, -far.control.imag]) * (places[[3, 2]] - places[[0, 1]])) / 2
        if np.all(widths > _ROOM_FOR_CHORD * bulges):
            return None
        spokes = np.array([near.control, far.control]) * (places[[3, 2]] - places[[0, 1]])
        shares = np.array([1 - part, part])
        control = shares @ spokes / (shares @ (places[[3, 2]] - places[[0, 1]]))
        return Bend(complex(control), (1 - part) * near.weight + part * far.weight)

    def _centre(self, cell: list[int], ring: list[int]) -> int:
        """A new point within a cell all of whose sides are split."""
        new = len(self.points)
        place = np.mean([self.points[point] for point in ring], axis=0)
        for turn in range(2 * (len(cell) == 4)):
            a, b, c, d = cell[turn:] + cell[:turn]
            start, end = ring[turn], ring[turn + 2]
            part = self._parts[a, d]
            if bend := self._bend_between(a, b, c, d):
                place = self._split_bend(start, new, end, bend, part)
                break
            place = self.points[start] + part * (self.points[end] - self.points[start])
        self.points.append(place)
        return new
