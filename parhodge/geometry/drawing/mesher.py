"""Gmsh fills the polygon of a rim with triangles and quadrilaterals."""

from collections import Counter

import numpy as np

from parhodge.errors import ParhodgeError
from parhodge.geometry.drawing.gmsh_process import Gmsh
from parhodge.geometry.drawing.layout import Layout, sides
from parhodge.geometry.drawing.model import Drawing, area
from parhodge.geometry.drawing.rim import filled, loop_points

REMEDY = "install Debian's python3-gmsh, or run pip install gmsh"
GMSH = Gmsh()


def mesh(drawing: Drawing, rim: Layout, graded: bool, paired: bool) -> Layout | None:
    """Each piece of the rim is a side of a cell."""
    corner, size = rim.points.min(axis=0), np.ptp(rim.points, axis=0).max()
    lines = {pair[::way]: way * number for number, pair in enumerate(rim.pieces, 1) for way in (1, -1)}
    loops = [points for loop, points in zip(drawing.loops, loop_points(drawing, rim)) if loop.region is None]
    try:
        answer = GMSH.fill(
            points=((rim.points - corner) / size).tolist(),
            lines=list(rim.pieces),
            walls=[[lines[side] for side in sides(points)] for points in loops],
            graded=graded,
            paired=paired,
        )
    except ImportError as error:
        raise ParhodgeError(f"{drawing.loops[0].key}: needs Gmsh, which does not load: {error}; {REMEDY}") from None
    if answer is None or not answer[1]:
        return None
    points = np.vstack([rim.points, corner + size * np.reshape(answer[0], (-1, 2))])
    layout = filled(drawing, rim, points, [cell if area(points[cell]) > 0 else cell[::-1] for cell in answer[1]])
    return layout if _fills(drawing, layout) else None


def _fills(drawing: Drawing, layout: Layout) -> bool:
    """Whether cells meet side to side, hold every piece, and end only at walls. If none folds they tile the domain."""
    counts = Counter(side for cell in layout.cells for side in sides(cell))
    walls = {
        pair for pair, piece in layout.pieces.items() if drawing.loops[drawing.edges[piece.edge].loop].region is None
    }
    lone = {frozenset(side) for side in counts if side[::-1] not in counts}
    return (
        max(counts.values(), default=0) == 1
        and lone == set(map(frozenset, walls))
        and all(pair in counts or pair[::-1] in counts for pair in layout.pieces)
    )
