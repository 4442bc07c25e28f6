"""How well the patches of a layout are shaped."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.layout import CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.splines import Spline
from parhodge.geometry.cutters.outline.strokes import cross
from parhodge.geometry.maps.sampling import breaks, refined

_SAMPLES = np.linspace(0, 1, 5)
_VALUES = np.stack([(1 - _SAMPLES) ** 2, 2 * _SAMPLES * (1 - _SAMPLES), _SAMPLES**2], axis=1)
_SLOPES = np.stack([2 * _SAMPLES - 2, 2 - 4 * _SAMPLES, 2 * _SAMPLES], axis=1)
"""The three quadratic Bernstein polynomials and their derivatives, at the samples that judge a patch."""
_CORNERS = ((0, 0), (-1, 0), (-1, -1), (0, -1))
"""Where a cell's corners lie among the samples."""
_SAMPLES_PER_SPAN = 6
"""That judge a patch with a spline as a side."""
_EVENNESS = 1.5
"""Times the root of det J's least over its greatest. So a patch in which it varies up to 2.25-fold loses nothing."""


def exact_quality(layout: CellLayout, drawing: Drawing) -> float:
    """The `quality` from the very patches, span by span. It differs where a side is a spline, and is slow there."""
    scores = qualities(layout, drawing)
    is_drawn = _drawn_corners(layout)
    for number, patch in layout.spline_patches(drawing).items():
        grid = [refined(breaks(patch, axis), _SAMPLES_PER_SPAN) for axis in range(2)]
        rows = patch.on_grid(grid).jacobian
        shape = (1, len(grid[0]), len(grid[1]))
        u, v = (np.stack([np.broadcast_to(row[axis], shape) for row in rows], axis=-1) for axis in range(2))
        scores[number] = _scores(u, v, is_drawn[[number]])[0]
    return float(scores.min())


def quality(layout: CellLayout, drawing: Drawing) -> float:
    """The least of the `qualities` of a layout's patches."""
    return float(qualities(layout, drawing).min())


def qualities(layout: CellLayout, drawing: Drawing) -> Array:
    """How well each patch is shaped: 1 for a rectangle, and 0 or less if it folds.

    It is the least sine of the angle between a patch's lines, or less where det J varies much. A sharp corner of the
    drawing itself is not held against its patch.
    """
    u, v = _tangents(*layout.nets(drawing))
    _follow_splines(layout, drawing, u, v)
    return _scores(u, v, _drawn_corners(layout))


def _drawn_corners(layout: CellLayout) -> Array:
    """For each corner of each cell, whether both its sides lie on the drawing."""
    drawn = {way for pair in layout.pieces for way in (pair, pair[::-1])}
    on_drawing = np.array([[side in drawn for side in sides(cell)] for cell in layout.cells])
    return on_drawing & np.roll(on_drawing, 1, axis=1)


def _follow_splines(layout: CellLayout, drawing: Drawing, u: Array, v: Array) -> None:
    """Add to the derivatives of the cells' nets how far their sides that are splines leave their parabolas."""
    by_edge: dict[int, list[tuple[int, int, float, float]]] = {}
    splines = {side for side, piece in layout.pieces.items() if isinstance(drawing.edges[piece.edge].stroke, Spline)}
    for number, cell in enumerate(layout.cells if splines else []):
        a, b, c, d = cell
        for place, side in enumerate(((a, b), (d, c), (a, d), (b, c))):
            if (side in splines or side[::-1] in splines) and (piece := layout.piece(*side)):
                by_edge.setdefault(piece.edge, []).append((number, place, piece.start, piece.end))
    for edge, rows in by_edge.items():
        _, _, starts, ends = np.array(rows).T[..., None]
        shares = starts + _SAMPLES * (ends - starts)
        points = drawing.edges[edge].stroke.at(shares)
        controls = points[:, ::2].copy()
        controls[:, 1] = 2 * points[:, 2] - (points[:, 0] + points[:, -1]) / 2
        misses = points - _VALUES @ controls
        slopes = drawing.edges[edge].stroke.slopes(shares) * (ends - starts)[..., None] - _SLOPES @ controls
        for (number, place, _, _), miss, slope in zip(rows, misses, slopes):
            along, across = (
                (u[number], v[number]) if place < 2 else (v[number].swapaxes(0, 1), u[number].swapaxes(0, 1))
            )
            sign = 1 if place % 2 else -1
            along += slope[:, None] * _SAMPLES[::sign, None]
            across += sign * miss[:, None]


def _scores(u: Array, v: Array, is_drawn: Array) -> Array:
    """The qualities of patches from their derivatives, and from which of their corners are those of the drawing."""
    det = cross(u, v)
    sines = det / np.maximum(np.linalg.norm(u, axis=-1) * np.linalg.norm(v, axis=-1), 1e-300)
    attainable = np.ones(len(det))
    for i, (j, k) in enumerate(_CORNERS):
        is_acute = (sines[:, j, k] > 0) & (np.sum(u[:, j, k] * v[:, j, k], axis=-1) * (-1) ** i > 0)
        attainable = np.minimum(attainable, np.where(is_drawn[:, i] & is_acute, sines[:, j, k], 1))
    evenness = det.min(axis=(1, 2)) / np.abs(det).max(axis=(1, 2)).clip(1e-300)
    scores = np.minimum(sines.min(axis=(1, 2)), _EVENNESS * np.sqrt(evenness.clip(0))) / attainable
    return np.where(np.isfinite(scores), scores, -math.inf)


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
