"""Cells whose sides on the drawing are exact."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.splines import Spline, blended
from parhodge.geometry.cutters.outline.strokes import as_complex, as_pairs
from parhodge.geometry.maps.curves import Curve, blended_nets, line
from parhodge.geometry.maps.nurbs import Nurbs

MOST_TURN = math.radians(101)
"""Of a side that is made by choice. It lets a quarter of a circle stay whole."""
WIDEST_TURN = 3.0
"""Of any side, in radians. At half a turn an arc's middle control point is infinitely far."""
_TIDY = 0.1
"""A piece of a spline is halved at a knot within this part of itself from its middle."""


class Piece(NamedTuple):
    """The part of an edge between two shares."""

    edge: int
    start: float
    end: float


class Bend(NamedTuple):
    """The shape of a conic, which it keeps when its ends move."""

    control: complex
    """Its middle control point, if it ran from 0 to 1."""
    weight: float

    @staticmethod
    def of(curve: Curve) -> "Bend":
        """That of a curve."""
        start, control, end = as_complex(curve.points).tolist()
        return Bend((control - start) / (end - start), curve.weight)

    def between(self, start: Array, end: Array) -> Curve:
        """The curve of this shape from one point to another."""
        control = start + as_pairs(self.control * as_complex(end - start))
        return Curve(np.array([start, control, end]), self.weight)


class CellLayout(NamedTuple):
    """A drawing cut into polygons. Once all are quadrilaterals, each becomes a patch."""

    points: Array
    """The drawing's nodes come first."""
    cells: list[list[int]]
    """Their corners, anticlockwise."""
    pieces: dict[tuple[int, int], Piece]
    """The sides that lie on the drawing, by their two points in the edge's direction."""
    members: Array
    """For each cell and loop, whether the cell is inside."""
    rigid: frozenset[tuple[int, int]] = frozenset()
    """The sides of the cells that were built for thin layers and tiny details, and that keep their shape."""
    bent: Mapping[tuple[int, int], Bend] = {}
    """Inner sides that follow a curve, under one of their two directions."""

    def piece(self, a: int, b: int) -> Piece | None:
        """The piece of the drawing that runs from point a to point b, or None if that side is not on the drawing."""
        if back := self.pieces.get((b, a)):
            return Piece(back.edge, back.end, back.start)
        return self.pieces.get((a, b))

    def side(self, drawing: Drawing, a: int, b: int) -> Curve:
        """The conic from point a to point b, which is exact unless the side is a spline."""
        if piece := self.piece(a, b):
            return drawing.edges[piece.edge].stroke.curve(piece.start, piece.end, self.points[[a, b]])
        if (a, b) in self.bent:
            return self.bent[a, b].between(self.points[a], self.points[b])
        if (b, a) in self.bent:
            return self.side(drawing, b, a).reversed()
        return line(self.points[a], self.points[b])

    def sliding_points(self, drawing: Drawing) -> dict[int, tuple[int, float]]:
        """The points on the drawing that are no nodes, each with its edge and its share."""
        return {
            point: (piece.edge, share)
            for side, piece in self.pieces.items()
            for point, share in zip(side, (piece.start, piece.end))
            if point >= len(drawing.nodes)
        }

    def is_curved(self, drawing: Drawing, a: int, b: int) -> bool:
        """Whether the side between two points is not straight."""
        if piece := self.piece(a, b):
            return not drawing.edges[piece.edge].stroke.is_line
        return (a, b) in self.bent or (b, a) in self.bent

    def controls(self, drawing: Drawing) -> tuple[Array, Array]:
        """The middle control point and its weight, for each side of each quadrilateral."""
        corners = self.points[np.array(self.cells)]
        middles = (corners + np.roll(corners, -1, axis=1)) / 2
        weights = np.ones(corners.shape[:2])
        curved = {pair for pair, piece in self.pieces.items() if not drawing.edges[piece.edge].stroke.is_line}
        curved.update(self.bent)
        if not curved:
            return middles, weights
        conics = {}
        for a, b in curved:
            conics[a, b] = conics[b, a] = self.side(drawing, a, b)
        for number, cell in enumerate(self.cells):
            for place, side in enumerate(sides(cell)):
                if curve := conics.get(side):
                    middles[number, place] = curve.points[1]
                    weights[number, place] = curve.weight
        return middles, weights

    def nets(self, drawing: Drawing) -> tuple[Array, Array]:
        """The control points and weights of each cell's biquadratic patch. All cells must be quadrilaterals."""
        return blended_nets(self.points[np.array(self.cells)], *self.controls(drawing))

    def spline_patches(self, drawing: Drawing) -> dict[int, Nurbs]:
        """The exact patches of the cells that have a spline as a side, for which `nets` only come near."""
        splines = {number for number, edge in enumerate(drawing.edges) if isinstance(edge.stroke, Spline)}
        points = {point for pair, piece in self.pieces.items() if piece.edge in splines for point in pair}
        patches = {}
        for number, cell in enumerate(self.cells):
            pieces = [self.piece(a, b) for a, b in sides(cell) if a in points]
            if any(piece and piece.edge in splines for piece in pieces):
                loop = [self._spline_side(drawing, a, b) for a, b in sides(cell)]
                patches[number] = blended(loop, drawing.loops[0].key)
        return patches

    def _spline_side(self, drawing: Drawing, a: int, b: int) -> Spline:
        piece = self.piece(a, b)
        if piece and isinstance(stroke := drawing.edges[piece.edge].stroke, Spline):
            return stroke.trimmed(piece.start, piece.end).with_unit_ends().part(0, 1, self.points[[a, b]])
        return Spline.from_conic(self.side(drawing, a, b))


def middle(drawing: Drawing, piece: Piece) -> float:
    """The share at which a piece is halved."""
    return drawing.edges[piece.edge].stroke.tidy((piece.start + piece.end) / 2, _TIDY * abs(piece.end - piece.start))


def sides(cell: list[int]) -> list[tuple[int, int]]:
    """Each corner of a cell with the next."""
    return list(zip(cell, cell[1:] + cell[:1]))


def subdivided(layout: CellLayout, drawing: Drawing) -> CellLayout:
    """A layout of quadrilaterals alone: each cell gives one at each of its corners."""
    points = list(layout.points)
    middles: dict[tuple[int, int], int] = {}
    pieces: dict[tuple[int, int], Piece] = {}
    for (a, b), (edge, start, end) in layout.pieces.items():
        middles[a, b] = middles[b, a] = new = len(points)
        half = middle(drawing, Piece(edge, start, end))
        points.append(drawing.edges[edge].stroke.at(half))
        pieces |= {(a, new): Piece(edge, start, half), (new, b): Piece(edge, half, end)}
    cells = []
    rigid = set()
    strips = []
    for cell in layout.cells:
        for a, b in sides(cell):
            if (a, b) not in middles:
                middles[a, b] = middles[b, a] = len(points)
                points.append((points[a] + points[b]) / 2)
        ring = [middles[side] for side in sides(cell)]
        cells += [[corner, ring[i], len(points), ring[i - 1]] for i, corner in enumerate(cell)]
        points.append(np.mean([points[point] for point in ring], axis=0))
        if (cell[0], cell[1]) in layout.rigid:
            rigid |= {side for child in cells[-4:] for side in sides(child)}
            if layout.piece(*cell[:2]) and layout.piece(*cell[2:]):
                points[-1] = (points[ring[0]] + points[ring[2]]) / 2
                strips.append(cells[-4:])
    members = np.repeat(layout.members, list(map(len, layout.cells)), axis=0)
    finer = CellLayout(np.array(points), cells, pieces, members, frozenset(rigid))
    return finer._replace(bent=_middle_lines(finer, drawing, strips))


def _middle_lines(layout: CellLayout, drawing: Drawing, strips: list[list[list[int]]]) -> dict[tuple[int, int], Bend]:
    """The bent sides along the middle of each strip, which is given by its four parts.

    The middle line is the mean of the strip's long sides, for a chord would leave it.
    """
    bent = {}
    for parts in strips:
        a, b, c, d = (part[0] for part in parts)
        near, end, far, start = (part[1] for part in parts)
        centre = parts[0][2]
        for point, one, other in ((start, a, d), (end, b, c)):
            first = layout.side(drawing, one, near)
            second = layout.side(drawing, other, far)
            if layout.is_curved(drawing, one, near) or layout.is_curved(drawing, other, far):
                controls = [layout.points[point], (first.points[1] + second.points[1]) / 2, layout.points[centre]]
                bent[point, centre] = Bend.of(Curve(np.array(controls), (first.weight + second.weight) / 2))
    return bent
