"""Taking a whole row of cells out of a layout, by closing it up like a zip."""

from collections.abc import Iterator

import numpy as np

from parhodge.geometry.cutters.outline.chords import Side, rows_of_sides
from parhodge.geometry.cutters.outline.layout import MOST_TURN, CellLayout, Piece, sides
from parhodge.geometry.cutters.outline.model import Drawing


def thinned(layout: CellLayout, drawing: Drawing) -> Iterator[CellLayout]:
    """Each layout that lacks one row of a layout's quadrilaterals, and still holds the drawing. It may fold."""
    shares = layout.sliding_points(drawing)
    surplus = _surplus_on_curves(layout, drawing)
    for rungs in rows_of_sides(layout, drawing):
        closed = _closed(layout, drawing, rungs, shares)
        if closed is not None and _surplus_on_curves(closed, drawing) <= surplus:
            yield closed


def _surplus_on_curves(layout: CellLayout, drawing: Drawing) -> int:
    """The cells at the points of curves, beyond the two on each side that a ring has there.

    A third one touches the curve only with a corner. Grading then leaves the ring, and peak fields converge slowly.
    """
    in_ring: dict[int, int] = {}
    for side, piece in layout.pieces.items():
        edge = drawing.edges[piece.edge]
        if not edge.stroke.is_line:
            in_ring |= dict.fromkeys(side, 2 if edge.is_wall else 4)
    counts = np.bincount(np.ravel(layout.cells))
    return sum(max(counts[point] - most, 0) for point, most in in_ring.items())


def _closed(
    layout: CellLayout, drawing: Drawing, rungs: list[Side], shares: dict[int, tuple[int, float]]
) -> CellLayout | None:
    """The layout in which the two ends of each rung are one point, or None if the drawing forbids that."""
    if len({point for rung in rungs for point in rung}) < 2 * len(rungs):
        return None

    def freedom(point: int) -> int:
        """0 for a node, 1 for a point that may slide along an edge, and 2 for any other."""
        return (point >= len(drawing.nodes)) * (1 + (point not in shares))

    points = layout.points.copy()
    names = np.arange(len(points))
    slid = {}
    for rung in rungs:
        kept, gone = sorted(rung, key=freedom)
        piece = layout.piece(kept, gone)
        if freedom(gone) == 0 or (freedom(gone) == 1 and piece is None):
            return None
        names[gone] = kept
        if freedom(kept) == 2:
            points[kept] = points[[kept, gone]].mean(axis=0)
        elif piece is not None:
            slid[kept] = slid[gone] = (piece.start + piece.end) / 2 if freedom(kept) else piece.start
            if freedom(kept):
                points[kept] = drawing.edges[piece.edge].stroke.at(slid[kept])
    used, numbers = np.unique(names, return_inverse=True)
    corners = numbers[np.array(layout.cells)]
    stays = np.all(corners != np.roll(corners, 1, axis=1), axis=1)
    cells = corners[stays].tolist()
    number = numbers.tolist()
    pieces = {}
    for (a, b), (edge, start, end) in layout.pieces.items():
        if number[a] != number[b]:
            piece = Piece(edge, slid.get(a, start) if a in shares else start, slid.get(b, end) if b in shares else end)
            if drawing.edges[edge].stroke.turn(piece.start, piece.end) > MOST_TURN:
                return None
            pieces[number[a], number[b]] = piece
    every = {side for cell in cells for side in sides(cell)}
    if len(every) < 4 * len(cells) or not _fits(drawing, pieces, every):
        return None
    bent = {(number[a], number[b]): bend for (a, b), bend in layout.bent.items() if number[a] != number[b]}
    bent = {(a, b): bend for (a, b), bend in bent.items() if (a, b) not in pieces and (b, a) not in pieces}
    bent = {(a, b): bend for (a, b), bend in bent.items() if a < b or (b, a) not in bent}
    return CellLayout(points[used], cells, pieces, layout.members[stays], bent=bent)


def _fits(drawing: Drawing, pieces: dict[Side, Piece], every: set[Side]) -> bool:
    """Whether each piece has a cell on just those of its sides on which the domain lies."""
    for (a, b), piece in pieces.items():
        inward = drawing.edges[piece.edge].inward
        if ((a, b) in every) != (inward >= 0) or ((b, a) in every) != (inward <= 0):
            return False
    return True
