"""A rim for a drawing with thin layers or tiny details. Those get their cells here, and Gmsh fills what is left."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.areas import Area, open_areas, outward_sides
from parhodge.geometry.cutters.outline.layers import (
    THIN,
    Layer,
    add_foot,
    close_pairs,
    match_across,
    strips,
    thin_layers,
)
from parhodge.geometry.cutters.outline.layout import CellLayout, Piece, sides
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.rim import (
    bulge,
    first_shares,
    halve,
    least_either_way,
    match_periodic_walls,
    share_a_point,
    too_bent,
    too_long,
    with_points,
)
from parhodge.geometry.cutters.outline.rings import Rings, find_rings, ring_pieces, with_rings
from parhodge.geometry.cutters.outline.strokes import Stroke

_LEAST_RING_RATIO = 4
_MOST_RING_RATIO = 10
"""The radii of neighbouring rings differ by the slenderness, within these bounds."""
_SAMPLES = 33
_ZOOMS = 5
"""The narrowest place between two strokes is sought in so many rounds, each 16 times as fine as the last."""
_BESIDE = 0.45
"""A point lies beside a piece, and not at one of its ends, within this part of the piece from its middle."""
_GRAZING = 0.05
"""The sine of the angle within which a point is in line with a piece, and not in front of it."""


class Scaffold(NamedTuple):
    """A rim with the cells of its thin layers and tiny details."""

    layout: CellLayout
    areas: list[Area]
    """What its cells leave open."""
    has_rings: bool = False


def scaffold(drawing: Drawing, slenderness: float, turn: float, most: float) -> Scaffold | None:
    """The scaffold of a drawing, or None if nothing is thin or tiny, or no cells fit it.

    The limits are those of `rim`, and hold for the open areas.
    """
    layers = thin_layers(drawing)
    shares = _with_near_contacts(drawing)
    if (rim := _matched_rim(drawing, layers, shares, turn, most)) is None:
        return None
    ratio = min(_MOST_RING_RATIO, max(slenderness, _LEAST_RING_RATIO))
    all_rings = find_rings(drawing, rim, outward_sides(drawing, rim), ratio)
    if not layers and not all_rings:
        return None
    for rings in all_rings:
        for spoke in rings.spokes:
            for share in spoke.shares:
                bisect.insort(shares[spoke.edge], share)
    while (rim := _matched_rim(drawing, layers, shares, turn, most)) is not None:
        whole_rings = [rings for rings in all_rings if ring_pieces(rings) <= set(rim.pieces.values())]
        layout, long = _with_cells(drawing, rim, layers, whole_rings)
        if (areas := open_areas(drawing, layout)) is None:
            return None
        if not long:
            long = {piece for own in areas for piece in _crowded(drawing, layout, own, slenderness)}
        long = long.difference(*map(ring_pieces, whole_rings))
        if not long:
            return Scaffold(layout, areas, bool(all_rings))
        halve(drawing, shares, sorted(long))
    return None


def _with_near_contacts(drawing: Drawing) -> list[list[float]]:
    """Shares for each edge. A corner or an arc that nearly touches it makes a tiny detail with the place opposite."""
    shares = first_shares(drawing)
    for edge, own in zip(drawing.edges, shares):
        others = np.delete(drawing.nodes, edge.nodes, axis=0)
        gaps = edge.stroke.distance(others)
        near = np.count_nonzero(THIN * gaps < np.ptp(edge.stroke.ends, axis=0).max())
        for node in np.argsort(gaps)[:near]:
            add_foot(edge.stroke, own, others[node], THIN / 2 * gaps[node])
    for first, second in close_pairs(drawing):
        one = drawing.edges[first].stroke
        other = drawing.edges[second].stroke
        if (point := _narrows(one, other)) is not None:
            room = THIN / 2 * float(other.distance(point))
            add_foot(one, shares[first], point, room)
            add_foot(other, shares[second], point, room)
    return shares


def _narrows(one: Stroke, other: Stroke) -> Array | None:
    """The place on one stroke where the other all but touches it, if that is between its ends."""
    if one.is_line and other.is_line:
        return None
    shares = np.linspace(0, 1, _SAMPLES)
    at_ends = other.distance(one.ends).min()
    for _ in range(_ZOOMS):
        best = int(other.distance(one.at(shares)).argmin())
        shares = np.linspace(shares[max(best - 1, 0)], shares[min(best + 1, _SAMPLES - 1)], _SAMPLES)
    point = one.at(shares[_SAMPLES // 2])
    shorter = min(math.dist(*one.ends), math.dist(*other.ends))
    gap = other.distance(point)
    if THIN * gap < min(at_ends, shorter / THIN):
        return point
    return None


def _matched_rim(
    drawing: Drawing, layers: list[Layer], shares: list[list[float]], turn: float, most: float
) -> CellLayout | None:
    """Add shares until arcs are near their chords, and layers and periodic walls are cut alike on both sides."""

    def pieces() -> int:
        return sum(len(own) - 1 for own in shares)

    count = 0
    while pieces() > count:
        count = pieces()
        if count > most:
            return None
        match_periodic_walls(drawing, shares)
        match_across(drawing, layers, shares)
        if pieces() == count:
            # One edge's side of a layer at a time, or the middles of the two sides would both be copied across.
            bent = too_bent(drawing, list(with_points(drawing, shares).pieces.values()), turn)
            bent_edges = {piece.edge for piece in bent}
            waiting = {layer.second for layer in layers if layer.first in bent_edges}
            halve(drawing, shares, [piece for piece in bent if piece.edge not in waiting])
    return with_points(drawing, shares)


def _with_cells(
    drawing: Drawing, rim: CellLayout, layers: list[Layer], all_rings: list[Rings]
) -> tuple[CellLayout, set[Piece]]:
    """The rim with its rings and strips, and the pieces whose strips are too uneven."""
    layout = rim
    for rings in all_rings:
        layout = with_rings(drawing, layout, rings)
    taken = outward_sides(drawing, rim) | {side for cell in layout.cells for side in sides(cell)}
    fitting = [strip for strip in strips(drawing, layers, rim) if taken.isdisjoint(sides(strip.corners))]
    cells = layout.cells + [strip.corners for strip in fitting]
    rigid = frozenset(side for cell in cells for side in sides(cell))
    return layout._replace(cells=cells, rigid=rigid), {strip.piece for strip in fitting if not strip.is_even}


def _crowded(drawing: Drawing, layout: CellLayout, area: Area, slenderness: float) -> list[Piece]:
    """The pieces round an area that are long beside their neighbours, or for the room in front of them."""
    pairs = [side for cycle in area for side in sides(cycle)]
    pieces = [layout.pieces.get((a, b)) or layout.pieces.get((b, a)) for a, b in pairs]
    numbers = np.array(pairs)
    ends = layout.points[numbers] @ [1, 1j]
    chords = ends[:, 1] - ends[:, 0]
    lengths = np.abs(chords)
    apart = ~_adjoining(drawing, pairs, pieces)
    widths = np.full(len(pairs), np.inf)
    behind = np.full(len(pairs), np.inf)
    for end in ends.T:
        local = (end - ends[:, :1]) / chords[:, None]
        offsets = local - local.real.clip(0, 1)
        distances = np.where(apart, np.abs(offsets) * lengths[:, None], np.inf)
        # Each must have the other on its left. Otherwise metal lies between them, as at the foot of a septum.
        faces_point = offsets.imag > _GRAZING * np.abs(offsets)
        is_faced = (-offsets * chords[:, None] / chords).imag >= 0
        in_front = np.where(faces_point & is_faced, distances, np.inf)
        widths = least_either_way(widths, in_front)
        # The far side of a curved septum is close behind a piece's ends, where its arc does not bulge.
        behind = np.minimum(behind, np.where(abs(local.real - 0.5) < _BESIDE, distances, np.inf).min(axis=1))
    bulges = np.array([bulge(drawing, piece) if piece else 0.0 for piece in pieces])
    long = too_long(numbers, lengths, widths, bulges, np.minimum(widths, behind), slenderness)
    return [piece for piece, is_long in zip(pieces, long) if piece and is_long]


def _adjoining(drawing: Drawing, pairs: list[tuple[int, int]], pieces: list[Piece | None]) -> Array:
    """For each two sides, whether they or their edges share a point. The gap closes there, however they are split."""
    ends = np.array(
        [(*pair, *(drawing.edges[piece.edge].nodes if piece else pair)) for pair, piece in zip(pairs, pieces)]
    )
    return share_a_point(ends)
