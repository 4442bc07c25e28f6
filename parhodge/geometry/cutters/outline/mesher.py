"""Gmsh fills the polygon of a rim with triangles and quadrilaterals."""

from collections import Counter
from pathlib import Path

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import ParhodgeError
from parhodge.geometry.cutters.gmsh_process import REMEDY, Gmsh, MesherFailure
from parhodge.geometry.cutters.outline.areas import open_areas
from parhodge.geometry.cutters.outline.layout import CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing, area, inside
from parhodge.geometry.cutters.outline.rim import filled
from parhodge.geometry.cutters.outline.scaffold import Scaffold

JOBS = str(Path(__file__).with_name("gmsh_process.py"))
GMSH = Gmsh(JOBS)


class MissingMesherError(ParhodgeError):
    """Gmsh does not load."""


def mesh(drawing: Drawing, rim: CellLayout, graded: bool, paired: bool) -> CellLayout | None:
    """A rim filled with cells that have its pieces as sides, or None if Gmsh fails.

    `graded` lets Gmsh add points to follow the lengths of the pieces, and `paired` lets it join triangles.
    """
    walls = {side: piece for side, piece in rim.pieces.items() if drawing.edges[piece.edge].is_wall}
    points = rim.points
    cells: list[list[int]] = []
    middles = points[np.array(list(rim.pieces))].mean(axis=1)
    for loops in open_areas(drawing, rim._replace(pieces=walls)) or []:
        around = {frozenset(side) for loop in loops for side in sides(loop)}
        within = np.sum([inside(points[loop], middles) for loop in loops], axis=0) % 2
        lines = [
            side
            for side, is_within in zip(rim.pieces, within)
            if frozenset(side) in around or (is_within and side not in walls)
        ]
        answer = _fill(drawing, points, lines, loops, graded, paired)
        if answer is None:
            return None
        points = answer[0]
        cells += answer[1]
    return _tiling(drawing, rim, points, cells)


def mesh_areas(drawing: Drawing, scaffold: Scaffold, graded: bool, paired: bool) -> CellLayout | None:
    """As `mesh`, for each area that a scaffold leaves open. Gmsh gets each at its own scale."""
    points = scaffold.layout.points
    cells = list(scaffold.layout.cells)
    for loops in scaffold.areas:
        if len(loops) == 1 and len(loops[0]) <= 4:
            cells.append(loops[0])
            continue
        answer = _fill(drawing, points, [side for loop in loops for side in sides(loop)], loops, graded, paired)
        if answer is None:
            return None
        points = answer[0]
        cells += answer[1]
    return _tiling(drawing, scaffold.layout, points, cells)


def _tiling(drawing: Drawing, rim: CellLayout, points: Array, cells: list[list[int]]) -> CellLayout | None:
    """A rim with those of the cells that lie in the domain, or None if they do not fill it."""
    layout = filled(drawing, rim, points, cells)
    return layout if _fills(drawing, layout) else None


def _fill(
    drawing: Drawing, points: Array, lines: list[tuple[int, int]], loops: list[list[int]], graded: bool, paired: bool
) -> tuple[Array, list[list[int]]] | None:
    """The points with those that Gmsh adds, and the cells between the loops, anticlockwise."""
    used, renumbered = np.unique(lines, return_inverse=True)
    corner = points[used].min(axis=0)
    size = np.ptp(points[used], axis=0).max()
    numbers = {pair[::way]: way * number for number, pair in enumerate(lines, 1) for way in (1, -1)}
    try:
        answer = GMSH.call(
            "fill",
            points=((points[used] - corner) / size).tolist(),
            lines=renumbered.reshape(-1, 2).tolist(),
            walls=[[numbers[side] for side in sides(loop)] for loop in loops],
            graded=graded,
            paired=paired,
        )
    except ImportError as error:
        raise MissingMesherError(
            f"{drawing.loops[0].key}: needs Gmsh, which does not load: {error}; {REMEDY}"
        ) from None
    except MesherFailure:
        return None
    if not answer[1]:
        return None
    names = np.concatenate([used, len(points) + np.arange(len(answer[0]))])
    points = np.vstack([points, corner + size * np.reshape(answer[0], (-1, 2))])
    cells = [names[cell].tolist() for cell in answer[1]]
    for cell in cells:
        if area(points[cell]) <= 0:
            cell.reverse()
    return points, cells


def _fills(drawing: Drawing, layout: CellLayout) -> bool:
    """Whether cells meet side to side, hold every piece, and end only at walls. If none folds they tile the domain."""
    counts = Counter(side for cell in layout.cells for side in sides(cell))
    walls = {pair for pair, piece in layout.pieces.items() if drawing.edges[piece.edge].is_wall}
    lone = {frozenset(side) for side in counts if side[::-1] not in counts}
    return (
        max(counts.values(), default=0) == 1
        and lone == set(map(frozenset, walls))
        and all(pair in counts or pair[::-1] in counts for pair in layout.pieces)
    )
