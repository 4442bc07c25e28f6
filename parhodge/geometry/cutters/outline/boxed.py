"""A grid of rectangles in which each nest of circles gets closed rings of cells. Grading then stays in a ring."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.layout import Bend, CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.nests import SAME_PLACE, Ellipse, Nest, boxes_round, find_nests
from parhodge.geometry.cutters.outline.rim import cut_alike, filled, with_points
from parhodge.geometry.cutters.outline.strokes import Arc
from parhodge.geometry.maps.patch_set import MAX_PATCHES

_CORE = 0.4
"""The square in the innermost ellipse reaches this part of its half-axes."""
_MOST_LEAP = 15
"""Beside a box, a cell that is so many times as long would not see the field round a tiny nest."""
_MOST_RATIO = 6.5
"""Of the sizes of a ring's two sides. Beyond it, det J would vary too much, and the ring is split."""


def boxed(drawing: Drawing) -> CellLayout | None:
    """The layout of nests of circles among level and upright lines, or None for any other drawing."""
    nests = find_nests(drawing)
    if not nests or (found := boxes_round(drawing, nests)) is None:
        return None
    lines, boxes = found
    if len(lines[0]) * len(lines[1]) > 2 * MAX_PATCHES:
        return None
    mesh = _Mesh()
    lattice = mesh.add(np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1))
    is_open = np.ones(np.array(lattice.shape) - 1, dtype=bool)
    for nest, box in zip(nests, boxes):
        (left, right), (bottom, top) = (np.searchsorted(lines[axis], box[:, axis]) for axis in range(2))
        beside = [np.diff(lines[0])[max(left - 1, 0) : right + 1], np.diff(lines[1])[max(bottom - 1, 0) : top + 1]]
        if np.concatenate(beside).max() > _MOST_LEAP * np.ptp(box, axis=0).max():
            return None
        is_open[left:right, bottom:top] = False
        _fill_box(mesh, nest, lattice[left : right + 1, bottom : top + 1], SAME_PLACE * drawing.size)
    mesh.cells += _cells(lattice)[is_open].tolist()
    return _on_drawing(drawing, mesh)


class _Mesh:
    """Cells that do not yet know the drawing, and may lie outside it."""

    def __init__(self) -> None:
        self.points = np.empty((0, 2))
        self.cells: list[list[int]] = []
        self.bent: dict[tuple[int, int], Bend] = {}

    def add(self, points: Array) -> Array:
        """The numbers of some new points."""
        start = len(self.points)
        self.points = np.vstack([self.points, points.reshape(-1, 2)])
        return np.arange(start, len(self.points)).reshape(points.shape[:-1])


def _cells(lattice: Array) -> Array:
    return np.stack([lattice[:-1, :-1], lattice[1:, :-1], lattice[1:, 1:], lattice[:-1, 1:]], axis=-1)


def _border(lattice: Array) -> Array:
    """What lies round a lattice, anticlockwise."""
    return np.concatenate([lattice[:-1, 0], lattice[-1, :-1], lattice[:0:-1, -1], lattice[0, :0:-1]])


def _fill_box(mesh: _Mesh, nest: Nest, lattice: Array, same: float) -> None:
    """Add the rings of a nest and the grid at its core, which continue the lines that meet its box."""
    offsets = mesh.points[lattice] - nest[0].centre
    offsets[np.abs(offsets) <= same] = 0
    in_square = offsets / np.where(offsets < 0, -offsets[0, 0], offsets[-1, -1])
    angles = np.unwrap(np.angle(_border(in_square) @ [1, 1j]))
    angles = np.append(angles, angles[0] + 2 * math.pi)
    inscribed = Ellipse(nest[0].centre, nest[0].axes * (np.abs(offsets[[0, -1], [0, -1]]) / nest[0].axes).min())
    loops = [_border(lattice)]
    for outer, inner in zip([inscribed, *nest], nest):
        for ellipse in _steps_down(outer, inner):
            arcs = [Arc.between(ellipse.centre, np.diag(ellipse.axes), *pair) for pair in zip(angles, angles[1:])]
            loops.append(mesh.add(np.array([arc.ends[0] for arc in arcs])))
            for (a, b), arc in zip(sides(loops[-1].tolist()), arcs):
                mesh.bent[a, b] = Bend.of(arc.curve(0, 1, arc.ends))
    core = mesh.add(nest[-1].centre + _CORE * nest[-1].axes * in_square)
    mesh.cells += _cells(core).reshape(-1, 4).tolist()
    rings = np.array([*loops, _border(core)]).T
    mesh.cells += _cells(np.vstack([rings, rings[:1]])).reshape(-1, 4).tolist()


def _steps_down(outer: Ellipse, inner: Ellipse) -> list[Ellipse]:
    """The inner of two ellipses, after those round it that it takes to get there in even steps."""
    room = ((outer.axes - np.abs(outer.centre - inner.centre)) / inner.axes).min()
    count = max(math.ceil(math.log(max(room, 1), _MOST_RATIO)), 1)
    return [Ellipse(inner.centre, inner.axes * room ** (step / count)) for step in reversed(range(count))]


def _on_drawing(drawing: Drawing, mesh: _Mesh) -> CellLayout | None:
    """The layout of the cells that lie in the domain, or None unless each edge runs along their sides."""
    same = 10 * SAME_PLACE * drawing.size
    known = {way for cell in mesh.cells for side in sides(cell) for way in (side, side[::-1])}
    used = np.unique(mesh.cells)
    numbers = np.full(len(mesh.points), -1)
    shares = []
    inner: list[int] = []
    for edge in drawing.edges:
        on = used[edge.stroke.distance(mesh.points[used]) <= same]
        along = edge.stroke.nearest(mesh.points[on])
        stops = on[np.argsort(along)].tolist()
        if len(stops) < 2 or np.abs(mesh.points[[stops[0], stops[-1]]] - edge.stroke.ends).max() > same:
            return None
        if not known.issuperset(zip(stops, stops[1:])):
            return None
        if edge.stroke.is_line:  # a ring's point at half a turn misses it by round-off
            across = np.ptp(edge.stroke.ends, axis=0).argmin()
            mesh.points[on, across] = edge.stroke.ends[0, across]
        numbers[[stops[0], stops[-1]]] = edge.nodes
        inner += stops[1:-1]
        shares.append([0.0, *np.sort(along)[1:-1].tolist(), 1.0])
    rim = with_points(drawing, shares)
    has_twins = len({frozenset(side) for side in rim.pieces}) < sum(len(own) - 1 for own in shares)
    if has_twins or not cut_alike(drawing, shares):
        return None
    numbers[inner] = np.arange(len(drawing.nodes), len(rim.points))
    free = np.flatnonzero(numbers < 0)
    numbers[free] = len(rim.points) + np.arange(len(free))
    # The lattice's own coordinates keep the rectangles exact.
    points = np.vstack([drawing.nodes, mesh.points[inner], mesh.points[free]])
    bent = {(int(numbers[a]), int(numbers[b])): bend for (a, b), bend in mesh.bent.items()}
    rim = rim._replace(bent={side: bend for side, bend in bent.items() if not rim.piece(*side)})
    return filled(drawing, rim, points, numbers[np.array(mesh.cells)].tolist())
