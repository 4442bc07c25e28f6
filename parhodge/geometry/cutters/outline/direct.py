"""Drawings that need no mesh generator: those that fit a grid, and those with four sides."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.layout import WIDEST_TURN, CellLayout
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.rim import cut_alike, filled, match_periodic_walls, with_points

_THINNEST = 1e-4
"""Of a row of the grid, relative to the drawing, unless the drawing itself has something as thin."""
_CELLS_PER_EDGE = 6
"""A grid with more cells than so many for each edge is left to the mesh generator, which needs fewer."""
_SAME_LINE = 1e-12
"""Lines of the grid within this part of the drawing's size differ by round-off."""


def grid(drawing: Drawing) -> CellLayout | None:
    """The rectangles between the lines through the nodes, which solve fastest.

    None unless all steps are level or upright, and the rectangles are neither too thin nor too many.
    """
    if any(not edge.stroke.is_line or np.all(np.ptp(edge.stroke.ends, axis=0)) for edge in drawing.edges):
        return None
    lines = _grid_lines(drawing)
    if min(np.diff(values).min() for values in lines) < min(_THINNEST * drawing.size, _narrowest(drawing) / 2):
        return None
    shares = []
    places = []
    for edge in drawing.edges:
        axis = int(np.ptp(edge.stroke.ends, axis=0).argmax())
        start, end = edge.stroke.ends[:, axis]
        crossed = lines[axis][(lines[axis] - start) * (lines[axis] - end) < 0]
        if end < start:
            crossed = crossed[::-1]
        shares.append([0.0, *((crossed - start) / (end - start)), 1.0])
        places += [np.where(np.arange(2) == axis, value, edge.stroke.ends[0]) for value in crossed]
    if not cut_alike(drawing, shares):
        return None
    rim = with_points(drawing, shares)
    numbers = {tuple(point): number for number, point in enumerate([*drawing.nodes, *places])}
    lattice = np.array([[numbers.setdefault((x, y), len(numbers)) for y in lines[1]] for x in lines[0]])
    cells = np.stack([lattice[:-1, :-1], lattice[1:, :-1], lattice[1:, 1:], lattice[:-1, 1:]], axis=-1).reshape(-1, 4)
    layout = filled(drawing, rim, np.array(list(numbers)), cells.tolist())
    if len(layout.cells) > _CELLS_PER_EDGE * len(drawing.edges):
        return None
    return layout


def _grid_lines(drawing: Drawing) -> list[Array]:
    """Per axis, the coordinates of the nodes, and of their images where cells are laid like bricks."""
    shares = [[0.0, 1.0] for _ in drawing.edges]
    match_periodic_walls(drawing, shares)
    lines = [np.unique(coordinates) for coordinates in drawing.nodes.T]
    for image in with_points(drawing, shares).points[len(drawing.nodes) :]:
        for axis, value in enumerate(image):
            if np.abs(lines[axis] - value).min() > _SAME_LINE * drawing.size:
                lines[axis] = np.union1d(lines[axis], [value])
    return lines


def _narrowest(drawing: Drawing) -> float:
    """The least distance from a node to an edge that does not end there."""
    gaps = [np.delete(edge.stroke.distance(drawing.nodes), edge.nodes) for edge in drawing.edges]
    return float(np.concatenate(gaps).min())


def four_sided(drawing: Drawing) -> CellLayout | None:
    """The layout of one cell, or None unless the drawing has four edges and its periods need no further cut."""
    if len(drawing.edges) != 4 or len(drawing.nodes) != 4 or not all(edge.is_wall for edge in drawing.edges):
        return None
    shares = [[0.0, 1.0]] * 4
    if not cut_alike(drawing, shares) or any(edge.stroke.turn(0, 1) > WIDEST_TURN for edge in drawing.edges):
        return None
    rim = with_points(drawing, shares)
    onward = {edge.nodes[edge.inward < 0]: edge.nodes[edge.inward > 0] for edge in drawing.edges}
    cell = [onward[3]]
    for _ in range(3):
        cell.append(onward[cell[-1]])
    if len(set(cell)) < 4:
        return None
    return filled(drawing, rim, rim.points, [cell])
