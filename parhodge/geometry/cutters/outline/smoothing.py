"""Better angles for a layout. Gmsh sees only chords, and so misses how an arc leaves a corner."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.layout import CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing

_FLATTEST = 0.45
"""The least turn at a corner, in radians."""
_MOVES = np.array([0, *np.exp(2j * np.pi * np.arange(8) / 8)])
"""What the pattern search tries for a point: to stay, or to go in one of eight directions."""
_STEPS = 0.3 * 0.8 ** np.arange(12)
"""The lengths of its moves, round by round, relative to the short sides of the point's cells."""
_SOFTNESS = 0.1
"""The sine below which a corner's cost stops growing without bound, so that a folded cell can still unfold."""
_RATIO_WEIGHT = 0.15
"""What the ratio of a corner's sides counts beside its angle. Long cells do little harm to splines."""


def _turns(layout: CellLayout, drawing: Drawing, cell: list[int]) -> Array:
    """The angle by which a cell's exact sides turn left at each of its corners."""
    controls = np.array([layout.side(drawing, a, b).points for a, b in sides(cell)]) @ [1, 1j]
    return np.angle((controls[:, 1] - controls[:, 0]) / np.roll(controls[:, 2] - controls[:, 1], 1))


def with_triangles_paired(layout: CellLayout, drawing: Drawing) -> CellLayout:
    """The layout with triangles joined in pairs, best first. Gmsh leaves those that touch a region's outline."""
    facing = {(c[i - 2], c[i - 1]): (n, c[i]) for n, c in enumerate(layout.cells) if len(c) == 3 for i in range(3)}
    pairs = []
    for (a, b), (first, c) in facing.items():
        if a < b and (b, a) in facing and not layout.piece(a, b):
            second, d = facing[b, a]
            pairs.append((_turns(layout, drawing, [a, d, b, c]).min(), first, second, [a, d, b, c]))
    cells = dict(enumerate(layout.cells))
    for turn, first, second, joined in sorted(pairs, reverse=True):
        if turn >= _FLATTEST and len(cells.get(first, ())) == len(cells.get(second, ())) == 3:
            cells[first] = joined
            del cells[second]
    return layout._replace(cells=list(cells.values()), members=layout.members[list(cells)])


def without_flat_corners(layout: CellLayout, drawing: Drawing) -> CellLayout:
    """The layout with each cell cut that has a nearly flat corner, since subdividing would keep that.

    A quadrilateral is cut along its diagonal. A triangle is cut to the middle of its far side, where its neighbour
    gains a corner.
    """
    points = list(layout.points)
    middles: dict[tuple[int, int], int] = {}

    def parts(cell: list[int]) -> list[list[int]]:
        turns = _turns(layout, drawing, cell)
        a, b, c, *fourth = np.roll(cell, -turns.argmin()).tolist()
        far_side_is_kept = not fourth and (layout.piece(b, c) or (c, b) in layout.rigid)
        if turns.min() >= _FLATTEST or far_side_is_kept or (a, b) in layout.rigid:
            return [cell]
        if fourth:
            return [*parts([a, b, c]), *parts([a, c, *fourth])]
        if (b, c) not in middles:
            middles[b, c] = middles[c, b] = len(points)
            points.append((points[b] + points[c]) / 2)
        return [[a, b, middles[b, c]], [a, middles[b, c], c]]

    def with_middles(cell: list[int]) -> list[int]:
        corners = []
        for a, b in sides(cell):
            corners.append(a)
            if (a, b) in middles:
                corners.append(middles[a, b])
        return corners

    split = [(parent, own) for parent, cell in enumerate(layout.cells) for own in parts(cell)]
    parents = [parent for parent, _ in split]
    cells = [with_middles(cell) for _, cell in split]
    return layout._replace(points=np.array(points), cells=cells, members=layout.members[parents])


def smoothed(layout: CellLayout, drawing: Drawing) -> CellLayout:
    """The layout after a pattern search has moved its free points. Points that share no cell move together."""
    cells = np.array(layout.cells)
    points = layout.points @ [1, 1j]
    middles, _ = layout.controls(drawing)
    curved = np.array([[layout.is_curved(drawing, *side) for side in sides(cell)] for cell in layout.cells])
    middles = middles @ [1, 1j]
    groups = _independent(layout)
    for step in _STEPS:
        for rows, places in groups:
            moving, owner = np.unique(cells[rows, places], return_inverse=True)
            corners = points[cells[rows]]
            reach = np.bincount(owner, np.abs(corners - np.roll(corners, 1, axis=1)).min(axis=1)) / np.bincount(owner)
            moves = step * np.outer(_MOVES, reach)
            trials = np.tile(corners, (len(_MOVES), 1, 1))
            trials[:, np.arange(len(rows)), places] += moves[:, owner]
            totals = np.array([np.bincount(owner, cost) for cost in _distortion(trials, curved[rows], middles[rows])])
            points[moving] += moves[totals.argmin(axis=0), np.arange(len(moving))]
    return layout._replace(points=np.stack([points.real, points.imag], axis=1))


def _independent(layout: CellLayout) -> list[tuple[Array, ...]]:
    """For each group of free points, the cells that they are in and their places there."""
    fixed = {point for pair in [*layout.pieces, *layout.rigid, *layout.bent] for point in pair}
    neighbours: dict[int, set[int]] = {}
    for cell in layout.cells:
        for point in set(cell) - fixed:
            neighbours.setdefault(point, set()).update(cell)
    colours = np.full(len(layout.points), -1)
    for point in sorted(neighbours):
        taken = set(colours[list(neighbours[point])].tolist())
        colours[point] = min(set(range(len(taken) + 1)) - taken)
    return [np.nonzero(colours[np.array(layout.cells)] == colour) for colour in range(colours.max() + 1)]


def _distortion(corners: Array, curved: Array, middles: Array) -> Array:
    """A cost for each cell, mostly of its angles and a little of its sides' ratios. It is finite where a cell folds."""
    following = np.roll(corners, -1, axis=-1)
    preceding = np.roll(corners, 1, axis=-1)
    out = np.where(curved, 2 * (middles - corners), following - corners)
    back = np.where(np.roll(curved, 1, axis=-1), 2 * (np.roll(middles, 1, axis=-1) - corners), preceding - corners)
    first = np.abs(out) + 1e-300
    second = np.abs(back) + 1e-300
    sines = (back / second / (out / first + 1e-300)).imag
    softened = (sines + np.hypot(sines, _SOFTNESS)) / 2
    return np.sum((1 + _RATIO_WEIGHT * (first / second + second / first)) / softened**2, axis=-1)
