"""The drawing's edges in pieces so short that their chords can stand for them, and that suit the gaps beside them."""

import bisect
import cmath
import math
from itertools import compress

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.checks import SAME_POINT, corner_angles
from parhodge.geometry.cutters.outline.layout import CellLayout, Piece
from parhodge.geometry.cutters.outline.model import Drawing, area, inside

MAX_PIECES = 3000


def rim(drawing: Drawing, slenderness: float, turn: float, most: float = MAX_PIECES) -> CellLayout | None:
    """A layout without cells, or None if it takes more than the `most` pieces.

    No piece turns by more than `turn`, or is longer than `slenderness` times its neighbours or the gap beside it.
    """
    shares = [[0.0, 1.0] for _ in drawing.edges]
    while True:
        match_periodic_walls(drawing, shares)
        layout = with_points(drawing, shares)
        pieces = list(layout.pieces.values())
        if len(pieces) > most:
            return None
        long = too_bent(drawing, pieces, turn) or _crowded(drawing, layout, pieces, slenderness)
        if not long:
            return layout
        halve(shares, long)


def too_bent(drawing: Drawing, pieces: list[Piece], turn: float) -> list[Piece]:
    """Those that turn by more than `turn`, or whose chord leaves a corner of the drawing too far from the arc."""
    corners = corner_angles(drawing)
    bends = np.array([_bends(drawing, piece) for piece in pieces])
    room = np.array(
        [[corners[edge, i][0] if share == i else math.pi for i, share in enumerate(ends)] for edge, *ends in pieces]
    )
    sweeps = np.array([drawing.edges[edge].stroke.sweep * (end - start) for edge, start, end in pieces])
    bent = (np.maximum(bends.sum(axis=1), sweeps) > turn) | np.any(bends > 0.4 * room, axis=1)
    return list(compress(pieces, bent))


def bulge(drawing: Drawing, piece: Piece) -> float:
    """How far the piece strays from its chord, relative to the chord."""
    return math.tan(max(_bends(drawing, piece)) / 2) / 2


def halve(shares: list[list[float]], pieces: list[Piece]) -> None:
    for edge, start, end in pieces:
        bisect.insort(shares[edge], (start + end) / 2)


def with_points(drawing: Drawing, shares: list[list[float]]) -> CellLayout:
    points, pieces = list(drawing.nodes), dict[tuple[int, int], Piece]()
    for number, (edge, own) in enumerate(zip(drawing.edges, shares)):
        stops = [edge.nodes[0], *range(len(points), len(points) + len(own) - 2), edge.nodes[1]]
        points += list(edge.stroke.at(np.array(own[1:-1])))
        pieces |= {pair: Piece(number, *ends) for pair, ends in zip(zip(stops, stops[1:]), zip(own, own[1:]))}
    return CellLayout(np.array(points), [], pieces, np.empty((0, len(drawing.loops)), dtype=bool))


def loop_points(drawing: Drawing, layout: CellLayout) -> list[list[int]]:
    """The points along each loop."""
    along: list[list[int]] = [[edge.nodes[0]] for edge in drawing.edges]
    for (_, end), piece in sorted(layout.pieces.items(), key=lambda item: item[1]):
        along[piece.edge].append(end)
    return [
        [point for edge, back in path for point in along[edge][:: -1 if back else 1][:-1]] for path in drawing.paths
    ]


def filled(drawing: Drawing, layout: CellLayout, points: Array, cells: list[list[int]]) -> CellLayout:
    """A rim with those of the cells that lie in the domain. `points` start with the rim's."""
    centres = np.array([points[cell].mean(axis=0) for cell in cells])
    members = np.stack([inside(points[loop], centres) for loop in loop_points(drawing, layout)], axis=1)
    kept = members[:, [loop.region is None for loop in drawing.loops]].sum(axis=1) == 1
    return layout._replace(points=points, cells=list(compress(cells, kept)), members=members[kept])


def match_periodic_walls(drawing: Drawing, shares: list[list[float]]) -> None:
    """Adds the images of the points on walls."""
    walls = [(edge.stroke, own) for edge, own in zip(drawing.edges, shares) if drawing.loops[edge.loop].region is None]
    size = drawing.size if drawing.periods else 0.0
    for period in drawing.periods:
        reach, points = SAME_POINT / 2 * size, np.vstack([stroke.at(np.array(own)) for stroke, own in walls])
        images = np.vstack([points + period, points - period])
        for stroke, own in walls:
            found = stroke.nearest(images)
            for share in found[np.linalg.norm(stroke.at(found) - images, axis=1) <= reach]:
                if np.linalg.norm(stroke.at(np.array(own)) - stroke.at(share), axis=1).min() > reach:
                    own[:] = sorted([*own, float(share)])


def _bends(drawing: Drawing, piece: Piece) -> tuple[float, float]:
    """The angles between the chord and the two ends."""
    stroke = drawing.edges[piece.edge].stroke
    if stroke.centre is None:
        return 0.0, 0.0
    chord = stroke.direction((piece.start + piece.end) / 2)
    return abs(cmath.phase(stroke.direction(piece.start) / chord)), abs(
        cmath.phase(stroke.direction(piece.end) / chord)
    )


def inward(drawing: Drawing) -> Array:
    """Per edge: 1 if the domain is on its left, -1 if it is on its right, and 0 if it is on both sides."""
    signs = [
        np.sign(area(drawing.polygon(n))) * (loop.region is None) * (-1 if n else 1)
        for n, loop in enumerate(drawing.loops)
    ]
    return np.array([signs[edge.loop] for edge in drawing.edges])


def _crowded(drawing: Drawing, layout: CellLayout, pieces: list[Piece], slenderness: float) -> list[Piece]:
    pairs = np.array(list(layout.pieces))
    ends = layout.points[pairs] @ [1, 1j]
    chords, lengths = ends[:, 1] - ends[:, 0], np.abs(ends[:, 1] - ends[:, 0])
    # The gap between two steps that share a corner closes there, and no splitting would help.
    owners = np.array([piece.edge for piece in pieces])
    nodes = np.array([edge.nodes for edge in drawing.edges])
    adjoining = (nodes[:, None, :, None] == nodes[None, :, None, :]).any(axis=(2, 3))
    apart = ~adjoining[owners][:, owners]
    side = inward(drawing)[owners, None]
    gaps, widths = np.full((2, len(pairs)), np.inf)
    for end in ends.T:
        local = (end - ends[:, :1]) / chords[:, None]
        distances = np.where(apart, np.abs(local - local.real.clip(0, 1)) * lengths[:, None], np.inf)
        across = np.where(local.imag * side >= -1e-9, distances, np.inf)
        gaps, widths = (
            np.min([old, new.min(axis=0), new.min(axis=1)], axis=0)
            for old, new in ((gaps, distances), (widths, across))
        )
    shortest = np.full(len(layout.points), np.inf)
    np.minimum.at(shortest, pairs, lengths[:, None])
    bulges = lengths * [bulge(drawing, piece) for piece in pieces]
    long = (lengths > 1.001 * slenderness * np.minimum(widths, shortest[pairs].min(axis=1))) | (bulges > 0.4 * gaps)
    return list(compress(pieces, long))
