"""The drawing's edges in pieces so short that their chords can stand for them, and that suit the gaps beside them."""

import bisect
import cmath
import math
from collections import Counter
from itertools import compress

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.checks import SAME_POINT, corner_angles
from parhodge.geometry.cutters.outline.layout import CellLayout, Piece, middle, sides
from parhodge.geometry.cutters.outline.model import Drawing

MAX_PIECES = 3000
"""Of a rim. Each is compared with every other, and more would give too many patches anyway."""
_MOST_OF_ROOM = 0.4
"""An arc may leave its chord by this part of the angle or the gap beside it. Under a half, two never meet."""
_SLACK = 1.001
"""Lets a piece pass whose slenderness is at the limit but for round-off."""
_IN_LINE = 1e-9
"""A point this near to a piece's line, relative to the piece, counts as on the domain's side."""


def rim(drawing: Drawing, slenderness: float, turn: float, most: float = MAX_PIECES) -> CellLayout | None:
    """A layout without cells, or None if it takes more than the `most` pieces.

    No piece turns by more than `turn`, or is longer than `slenderness` times its neighbours or the gap beside it.
    """
    shares = first_shares(drawing)
    while True:
        match_periodic_walls(drawing, shares)
        layout = with_points(drawing, shares)
        pieces = list(layout.pieces.values())
        if len(pieces) > most:
            return None
        long = too_bent(drawing, pieces, turn) or _crowded(drawing, layout, pieces, slenderness)
        if not long:
            return layout
        halve(drawing, shares, long)


def first_shares(drawing: Drawing) -> list[list[float]]:
    """For each edge its ends, and the middle of a curve that shares both with another. Two points then name a piece."""
    counts = Counter(frozenset(edge.nodes) for edge in drawing.edges)
    shares = [[0.0, 1.0] for _ in drawing.edges]
    twins = [number for number, edge in enumerate(drawing.edges) if counts[frozenset(edge.nodes)] > 1]
    halve(drawing, shares, [Piece(edge, 0, 1) for edge in twins if not drawing.edges[edge].stroke.is_line])
    return shares


def too_bent(drawing: Drawing, pieces: list[Piece], turn: float) -> list[Piece]:
    """The pieces that turn by more than `turn`, or whose chord leaves a corner of the drawing too far from the arc."""
    corners = corner_angles(drawing)
    bends = np.array([_bends(drawing, piece) for piece in pieces])
    room = np.array(
        [[corners[edge, i][0] if share == i else math.pi for i, share in enumerate(ends)] for edge, *ends in pieces]
    )
    sweeps = np.array([drawing.edges[edge].stroke.turn(start, end) for edge, start, end in pieces])
    bent = (np.maximum(bends.sum(axis=1), sweeps) > turn) | np.any(bends > _MOST_OF_ROOM * room, axis=1)
    return list(compress(pieces, bent))


def bulge(drawing: Drawing, piece: Piece) -> float:
    """How far the piece strays from its chord, relative to the chord."""
    return math.tan(max(_bends(drawing, piece)) / 2) / 2


def halve(drawing: Drawing, shares: list[list[float]], pieces: list[Piece]) -> None:
    """Add the middle of each piece to the ascending shares of its edge."""
    for edge, start, end in pieces:
        bisect.insort(shares[edge], middle(drawing, Piece(edge, start, end)))


def with_points(drawing: Drawing, shares: list[list[float]]) -> CellLayout:
    """A layout without cells, in which each edge is cut into pieces at its shares."""
    points = list(drawing.nodes)
    pieces: dict[tuple[int, int], Piece] = {}
    for number, (edge, own) in enumerate(zip(drawing.edges, shares)):
        stops = [edge.nodes[0], *range(len(points), len(points) + len(own) - 2), edge.nodes[1]]
        points += list(edge.stroke.at(np.array(own[1:-1])))
        pieces |= {pair: Piece(number, *ends) for pair, ends in zip(zip(stops, stops[1:]), zip(own, own[1:]))}
    return CellLayout(np.array(points), [], pieces, np.empty((0, len(drawing.loops)), dtype=bool))


def filled(drawing: Drawing, layout: CellLayout, points: Array, cells: list[list[int]]) -> CellLayout:
    """A rim with those of the cells that lie in the domain. `points` start with the rim's, and unused ones go."""
    owners = {side: number for number, cell in enumerate(cells) for side in sides(cell)}
    loops: dict[int, frozenset[int]] = {}
    for (a, b), piece in layout.pieces.items():
        edge = drawing.edges[piece.edge]
        if edge.inward >= 0 and (a, b) in owners:
            loops[owners[a, b]] = edge.left
        if edge.inward <= 0 and (b, a) in owners:
            loops[owners[b, a]] = edge.right
    reached = list(loops)
    for number in reached:  # the list grows as the search goes on
        for a, b in sides(cells[number]):
            beyond = owners.get((b, a))
            if beyond is not None and beyond not in loops and not layout.piece(a, b):
                loops[beyond] = loops[number]
                reached.append(beyond)
    reached.sort()
    members = np.zeros((len(reached), len(drawing.loops)), dtype=bool)
    for row, number in zip(members, reached):
        row[list(loops[number])] = True
    used = sorted({*range(len(layout.points)), *(point for number in reached for point in cells[number])})
    numbers = {point: number for number, point in enumerate(used)}
    kept = [[numbers[point] for point in cells[number]] for number in reached]
    bent = {(numbers[a], numbers[b]): bend for (a, b), bend in layout.bent.items() if a in numbers and b in numbers}
    return layout._replace(points=points[used], cells=kept, members=members, bent=bent)


def match_periodic_walls(drawing: Drawing, shares: list[list[float]]) -> None:
    """Add to the shares of the walls the places onto which the periods carry the points of other walls."""
    if not drawing.periods:
        return
    walls = [(edge.stroke, own) for edge, own in zip(drawing.edges, shares) if edge.is_wall]
    reach = SAME_POINT / 2 * drawing.size
    for period in drawing.periods:
        points = np.vstack([stroke.at(np.array(own)) for stroke, own in walls])
        images = np.vstack([points + period, points - period])
        for stroke, own in walls:
            found = stroke.nearest(images)
            for share in found[np.linalg.norm(stroke.at(found) - images, axis=1) <= reach]:
                if np.linalg.norm(stroke.at(np.array(own)) - stroke.at(share), axis=1).min() > reach:
                    own[:] = sorted([*own, float(share)])


def cut_alike(drawing: Drawing, shares: list[list[float]]) -> bool:
    """Whether the shares cut periodic walls at the same places."""
    matched = [list(own) for own in shares]
    match_periodic_walls(drawing, matched)
    return matched == shares


def is_periodic(layout: CellLayout, drawing: Drawing) -> bool:
    """Whether a layout cuts periodic walls at the same places."""
    shares = [[0.0] for _ in drawing.edges]
    for edge, _, end in sorted(layout.pieces.values()):
        shares[edge].append(end)
    return cut_alike(drawing, shares)


def _bends(drawing: Drawing, piece: Piece) -> tuple[float, float]:
    """The angles between the chord and the two ends."""
    stroke = drawing.edges[piece.edge].stroke
    if stroke.is_line:
        return 0.0, 0.0
    chord = complex(*(stroke.at(piece.end) - stroke.at(piece.start)))
    at_start = abs(cmath.phase(stroke.direction(piece.start) / chord))
    at_end = abs(cmath.phase(stroke.direction(piece.end) / chord))
    return at_start, at_end


def too_long(pairs: Array, lengths: Array, widths: Array, bulges: Array, gaps: Array, slenderness: float) -> Array:
    """Which sides, given by their two points, must be halved.

    Those are the ones that are slender beside their neighbours or the width in front of them, and the ones that bulge
    too far into the gap on either side. `bulges` are relative to the lengths.
    """
    shortest = np.full(pairs.max() + 1, np.inf)
    np.minimum.at(shortest, pairs, lengths[:, None])
    slender = lengths > _SLACK * slenderness * np.minimum(widths, shortest[pairs].min(axis=1))
    return slender | (lengths * bulges > _MOST_OF_ROOM * gaps)


def share_a_point(points: Array) -> Array:
    """For each two rows of the numbers of some points, whether they have one in common."""
    return np.asarray((points[:, None, :, None] == points[None, :, None, :]).any(axis=(2, 3)))


def least_either_way(known: Array, distances: Array) -> Array:
    """For each side the least of a known distance, and of those in its row and its column."""
    return np.min([known, distances.min(axis=0), distances.min(axis=1)], axis=0)


def _crowded(drawing: Drawing, layout: CellLayout, pieces: list[Piece], slenderness: float) -> list[Piece]:
    """The pieces of a rim that are long beside their neighbours, or for the room beside them."""
    pairs = np.array(list(layout.pieces))
    ends = layout.points[pairs] @ [1, 1j]
    chords = ends[:, 1] - ends[:, 0]
    lengths = np.abs(chords)
    # The gap between two steps that share a corner closes there, and no splitting would help.
    owners = np.array([piece.edge for piece in pieces])
    adjoining = share_a_point(np.array([edge.nodes for edge in drawing.edges]))
    apart = ~adjoining[owners][:, owners]
    side = np.array([edge.inward for edge in drawing.edges])[owners, None]
    gaps = np.full(len(pairs), np.inf)
    widths = np.full(len(pairs), np.inf)
    for end in ends.T:
        local = (end - ends[:, :1]) / chords[:, None]
        distances = np.where(apart, np.abs(local - local.real.clip(0, 1)) * lengths[:, None], np.inf)
        gaps = least_either_way(gaps, distances)
        widths = least_either_way(widths, np.where(local.imag * side >= -_IN_LINE, distances, np.inf))
    bulges = np.array([bulge(drawing, piece) for piece in pieces])
    return list(compress(pieces, too_long(pairs, lengths, widths, bulges, gaps, slenderness)))
