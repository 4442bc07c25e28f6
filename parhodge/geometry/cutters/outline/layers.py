"""Thin layers: films, gaps and septa. Their two sides are cut alike, so that long thin cells fit between them."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.layout import CellLayout, Piece
from parhodge.geometry.cutters.outline.model import Drawing, inside
from parhodge.geometry.cutters.outline.strokes import Stroke, cross

THIN = 40
"""The ratio of length to width from which plain cells would take many more patches than long thin ones."""
_SKEW = 2.5
"""How far along a layer two points may lie apart, in its widths, and still count as opposite."""
_SLENDER = 4
"""A part of a layer that is shorter than so many widths is filled like any other area."""
_TAPER = 8
"""The most by which the width may vary along one cell."""
_WITHIN = 1.5
"""A point within so many widths of a layer's other side lies on the layer, and not beyond its end."""


class Layer(NamedTuple):
    """Two edges that run close beside each other, and how far apart they get there."""

    first: int
    second: int
    width: float


class Strip(NamedTuple):
    """A cell between two opposite pieces."""

    corners: list[int]
    """Anticlockwise, and starting along `piece`."""
    piece: Piece
    width: float
    is_even: bool
    """Whether the width varies little enough along it."""


def thin_layers(drawing: Drawing) -> list[Layer]:
    """The pairs of edges that are close together along most of their common length."""
    layers = []
    for first, second in close_pairs(drawing):
        one = drawing.edges[first]
        other = drawing.edges[second]
        start, end = one.stroke.nearest(other.stroke.ends)
        beside = one.stroke.at(np.linspace(start, end, 9))
        gaps = other.stroke.distance(beside)
        shorter = min(math.dist(*one.stroke.ends), math.dist(*other.stroke.ends))
        if np.median(gaps) < min(shorter / THIN, math.dist(beside[0], beside[-1]) / _SLENDER):
            layers.append(Layer(first, second, float(gaps.max())))
    return layers


def close_pairs(drawing: Drawing) -> list[list[int]]:
    """The pairs of edges whose boxes are near enough for a layer. Two that share a corner make a wedge instead."""
    lines = [edge.stroke.polyline() for edge in drawing.edges]
    low = np.array([points.min(axis=0) for points in lines])
    high = np.array([points.max(axis=0) for points in lines])
    reach = np.linalg.norm(high - low, axis=1) / THIN
    apart = np.maximum(low[:, None] - high, low - high[:, None]).max(axis=2)
    pairs = np.argwhere(np.triu(apart <= np.minimum.outer(reach, reach), 1)).tolist()
    return [pair for pair in pairs if len({node for edge in pair for node in drawing.edges[edge].nodes}) == 4]


def match_across(drawing: Drawing, layers: list[Layer], shares: list[list[float]]) -> None:
    """Add to `shares` the places opposite to the points on either side of each layer."""
    for layer in layers:
        for source, target in ((layer.first, layer.second), (layer.second, layer.first)):
            stroke = drawing.edges[target].stroke
            points = drawing.edges[source].stroke.at(np.array(shares[source]))
            for point, gap in zip(points, stroke.distance(points)):
                if gap <= _WITHIN * layer.width:
                    add_foot(stroke, shares[target], point, _SKEW * gap)


def add_foot(stroke: Stroke, shares: list[float], point: Array, room: float) -> None:
    """Add the share of the stroke's place nearest to the point, unless it has one within `room` of that."""
    share = float(stroke.nearest(point))
    if np.linalg.norm(stroke.at(np.array(shares)) - stroke.at(share), axis=1).min() > room:
        bisect.insort(shares, share)


def strips(drawing: Drawing, layers: list[Layer], rim: CellLayout) -> list[Strip]:
    """The cells within the layers, in the domain or not. In a stack of layers they lie between neighbours."""
    by_edge: dict[int, list[tuple[int, int]]] = {}
    for side, piece in rim.pieces.items():
        by_edge.setdefault(piece.edge, []).append(side)
    found = [strip for layer in layers for strip in _strips_in(drawing, layer, rim, by_edge)]
    taken: set[tuple[int, int]] = set()
    kept = []
    for strip in sorted(found, key=lambda strip: strip.width):
        a, b, c, d = strip.corners
        others = np.delete(rim.points, strip.corners, axis=0)
        if taken.isdisjoint([(a, b), (c, d)]) and not inside(rim.points[strip.corners], others).any():
            taken |= {(a, b), (c, d)}
            kept.append(strip)
    return kept


def _strips_in(
    drawing: Drawing, layer: Layer, rim: CellLayout, by_edge: dict[int, list[tuple[int, int]]]
) -> Iterator[Strip]:
    """A strip for each piece of a layer's first edge that has a piece of the second opposite, end to end."""
    own = drawing.edges[layer.first].stroke
    opposite = drawing.edges[layer.second].stroke
    starts = [rim.pieces[side].start for side in by_edge[layer.second]]
    for a, b in by_edge[layer.first]:
        piece = rim.pieces[a, b]
        here = own.at(np.linspace(piece.start, piece.end, 5))
        c, d = by_edge[layer.second][bisect.bisect_right(starts, opposite.nearest(here[2])) - 1]
        chord = rim.points[b] - rim.points[a]
        if chord @ (rim.points[d] - rim.points[c]) > 0:
            c, d = d, c
        facing = rim.piece(d, c)
        assert facing is not None
        there = opposite.at(np.linspace(facing.start, facing.end, 5))
        gaps = np.minimum(opposite.distance(here), own.distance(there))
        rungs = np.linalg.norm(there - here, axis=1)
        ends_match = np.all(rungs[[0, -1]] <= (_SKEW + 1) * gaps[[0, -1]])
        if not ends_match or np.linalg.norm(chord) < _SLENDER * gaps.max():
            continue
        tangent = own.direction(piece.start)
        on_the_left = cross(np.array([tangent.real, tangent.imag]), there[0] - here[0]) > 0
        corners = [a, b, c, d] if on_the_left else [b, a, d, c]
        yield Strip(corners, piece, float(gaps[2]), bool(rungs.max() <= _TAPER * gaps.min()))
