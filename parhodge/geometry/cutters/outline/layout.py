"""Cells whose sides on the drawing are exact."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.splines import Spline, blended
from parhodge.geometry.cutters.outline.strokes import cross
from parhodge.geometry.maps.curves import Curve, blended_nets, line
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.sampling import breaks, refined

_SAMPLES = np.linspace(0, 1, 5)
_VALUES = np.stack([(1 - _SAMPLES) ** 2, 2 * _SAMPLES * (1 - _SAMPLES), _SAMPLES**2], axis=1)
_SLOPES = np.stack([2 * _SAMPLES - 2, 2 - 4 * _SAMPLES, 2 * _SAMPLES], axis=1)
"""The three quadratic Bernstein polynomials and their derivatives, at the samples that judge a patch."""
_CORNERS = ((0, 0), (-1, 0), (-1, -1), (0, -1))
"""Where a cell's corners lie among the samples."""
_TIDY = 0.1
"""A piece of a spline is halved at a knot within this part of itself from its middle."""
_SAMPLES_PER_SPAN = 6
"""That judge a patch with a spline as a side."""
_EVENNESS = 1.5
"""Times the root of det J's least over its greatest. So a patch in which it varies up to 2.25-fold loses nothing."""


class Piece(NamedTuple):
    """The part of an edge between two shares."""

    edge: int
    start: float
    end: float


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
    bent: Mapping[tuple[int, int], tuple[Array, float]] = {}
    """Inner sides that follow a curved layer: their middle control point and its weight, under both directions."""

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
            control, weight = self.bent[a, b]
            return Curve(np.array([self.points[a], control, self.points[b]]), weight)
        return line(self.points[a], self.points[b])

    def controls(self, drawing: Drawing) -> tuple[Array, Array]:
        """The middle control point and its weight, for each side of each quadrilateral."""
        corners = self.points[np.array(self.cells)]
        middles = (corners + np.roll(corners, -1, axis=1)) / 2
        weights = np.ones(corners.shape[:2])
        curved = {pair for pair, piece in self.pieces.items() if not drawing.edges[piece.edge].stroke.is_line}
        curved.update(self.bent)
        if not curved:
            return middles, weights
        for number, cell in enumerate(self.cells):
            for place, (a, b) in enumerate(sides(cell)):
                if (a, b) in curved or (b, a) in curved:
                    curve = self.side(drawing, a, b)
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


def _middle_lines(
    layout: CellLayout, drawing: Drawing, strips: list[list[list[int]]]
) -> dict[tuple[int, int], tuple[Array, float]]:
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
            if min(first.weight, second.weight) < 1:
                control = (first.points[1] + second.points[1]) / 2
                bent[point, centre] = bent[centre, point] = control, (first.weight + second.weight) / 2
    return bent


def quality(layout: CellLayout, drawing: Drawing) -> float:
    """The least of the `qualities` of a layout's patches."""
    return float(qualities(layout, drawing).min())


def qualities(layout: CellLayout, drawing: Drawing) -> Array:
    """How well each patch is shaped: 1 for a rectangle, and 0 or less if it folds.

    It is the least sine of the angle between a patch's lines, or less where det J varies much. A sharp corner of the
    drawing itself is not held against its patch.
    """
    drawn = {way for pair in layout.pieces for way in (pair, pair[::-1])}
    on_drawing = np.array([[side in drawn for side in sides(cell)] for cell in layout.cells])
    is_drawn = on_drawing & np.roll(on_drawing, 1, axis=1)
    scores = _scores(*_tangents(*layout.nets(drawing)), is_drawn)
    for number, patch in layout.spline_patches(drawing).items():
        grid = [refined(breaks(patch, axis), _SAMPLES_PER_SPAN) for axis in range(2)]
        rows = patch.on_grid(grid).jacobian
        shape = (1, len(grid[0]), len(grid[1]))
        u, v = (np.stack([np.broadcast_to(row[axis], shape) for row in rows], axis=-1) for axis in range(2))
        scores[number] = _scores(u, v, is_drawn[[number]])[0]
    return np.where(np.isfinite(scores), scores, -math.inf)


def _scores(u: Array, v: Array, is_drawn: Array) -> Array:
    """The qualities of patches from their derivatives, and from which of their corners are those of the drawing."""
    det = cross(u, v)
    sines = det / np.maximum(np.linalg.norm(u, axis=-1) * np.linalg.norm(v, axis=-1), 1e-300)
    attainable = np.ones(len(det))
    for i, (j, k) in enumerate(_CORNERS):
        is_acute = (sines[:, j, k] > 0) & (np.sum(u[:, j, k] * v[:, j, k], axis=-1) * (-1) ** i > 0)
        attainable = np.minimum(attainable, np.where(is_drawn[:, i] & is_acute, sines[:, j, k], 1))
    evenness = det.min(axis=(1, 2)) / np.abs(det).max(axis=(1, 2)).clip(1e-300)
    return np.minimum(sines.min(axis=(1, 2)), _EVENNESS * np.sqrt(evenness.clip(0))) / attainable


def _tangents(points: Array, weights: Array) -> tuple[Array, Array]:
    """The derivatives along u and along v of some biquadratic patches, of shape (patch, sample, sample, 2)."""
    net = np.concatenate([(points - points[:, :1, :1]) * weights[..., None], weights[..., None]], axis=-1)
    value, along_u, along_v = (
        first @ (second @ net).transpose(0, 3, 1, 2)
        for first, second in ((_VALUES, _VALUES), (_SLOPES, _VALUES), (_VALUES, _SLOPES))
    )
    x = value[:, :2] / value[:, 2:]
    u, v = (np.moveaxis((slope[:, :2] - x * slope[:, 2:]) / value[:, 2:], 1, -1) for slope in (along_u, along_v))
    return u, v
