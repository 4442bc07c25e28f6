"""The choice of a layout: the fewest patches that are well shaped."""

import hashlib
import math
from collections.abc import Iterator
from typing import Any

from parhodge.arrays import format_point
from parhodge.errors import InputError
from parhodge.geometry.drawing.direct import four_sided, grid
from parhodge.geometry.drawing.layout import Layout, quality, subdivided
from parhodge.geometry.drawing.mesher import mesh
from parhodge.geometry.drawing.model import Drawing
from parhodge.geometry.drawing.rim import rim
from parhodge.geometry.drawing.smoothing import smoothed, with_triangles_paired, without_flat_corners
from parhodge.geometry.patch_set import MAX_PATCHES

_GOOD, _USABLE = 0.45, 0.02
_MANY = 100
"""So many pieces take seconds, which is not worth it once there is a cut."""
_RIMS = ((30, 91), (8, 91), (4, 91), (4, 46), (2.5, 46), (2, 23))
"""The slenderness of the pieces and their turn in degrees, from coarse to fine."""

last_cut: dict[str, Layout] = {}
"""By drawing. One rank fills this for all, since Gmsh does not promise the same cut twice."""


def cut(drawing: Drawing) -> Layout:
    numbers = [(edge.nodes, edge.stroke.ends.tolist(), edge.stroke.at(0.5).tolist()) for edge in drawing.edges]
    key = hashlib.sha256(
        repr((numbers, drawing.paths, drawing.periods, [loop.region for loop in drawing.loops])).encode()
    ).hexdigest()
    if key not in last_cut:
        layout = _search(drawing)
        last_cut.clear()
        last_cut[key] = layout
    return last_cut[key]


def _search(drawing: Drawing) -> Layout:
    for layout in (grid(drawing), four_sided(drawing)):
        if layout is not None and quality(layout, drawing) >= _GOOD:
            return layout
    best, lowest = None, math.inf
    tried: list[Any] = []
    for slenderness, turn in _RIMS:
        pieces = rim(drawing, slenderness, math.radians(turn))
        if pieces is None or len(pieces.pieces) > min(2 * lowest + 2, _MANY if best else math.inf):
            break
        if pieces.pieces in tried:
            continue
        tried.append(pieces.pieces)
        for layout in sorted(_candidates(drawing, pieces), key=lambda layout: len(layout.cells)):
            if len(layout.cells) >= min(lowest, MAX_PATCHES):
                continue
            layout = smoothed(layout, drawing)
            # A poor patch slows the convergence everywhere, so it is worth several times as many good ones.
            if (score := quality(layout, drawing)) > _USABLE:
                cost = len(layout.cells) * max(1, _GOOD / score) ** 2
                best, lowest = (layout, cost) if cost < lowest else (best, lowest)
    if best is None:
        edge = min(drawing.edges, key=lambda edge: math.dist(*edge.stroke.ends))
        raise InputError(
            f"{drawing.loops[0].key}: no cut into at most {MAX_PATCHES:,} sound patches was found; widen its narrowest "
            f"gaps and sharpest corners. Its shortest piece is in {drawing.label(edge.loop, edge.step, 0)}, at "
            f"{format_point(edge.stroke.ends[0])}"
        )
    return best


def _candidates(drawing: Drawing, pieces: Layout) -> Iterator[Layout]:
    for graded, paired in ((False, True), (True, True), (False, False)):
        if (coarse := mesh(drawing, pieces, graded, paired)) is None:
            continue
        coarse = with_triangles_paired(coarse, drawing) if paired else coarse
        if all(len(cell) == 4 for cell in coarse.cells):
            yield coarse
        yield subdivided(without_flat_corners(coarse, drawing), drawing)
