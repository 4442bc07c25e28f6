"""The choice of a layout: the fewest patches that are well shaped."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from parhodge.base.arrays import format_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline.direct import four_sided, grid
from parhodge.geometry.cutters.outline.layout import CellLayout, quality, subdivided
from parhodge.geometry.cutters.outline.mesher import mesh, mesh_areas
from parhodge.geometry.cutters.outline.model import Drawing, loop_fault
from parhodge.geometry.cutters.outline.rim import MAX_PIECES, rim
from parhodge.geometry.cutters.outline.scaffold import scaffold
from parhodge.geometry.cutters.outline.smoothing import smoothed, with_triangles_paired, without_flat_corners
from parhodge.geometry.maps.patch_set import MAX_PATCHES

_GOOD = 0.45
"""From this `quality` on, a layout is judged by the number of its patches alone."""
_USABLE = 0.02
"""Up to this one, a patch is too near to folding."""
_MANY = 100
"""So many pieces take seconds, which is not worth it once there is a cut."""
_RIMS = ((30, 91), (8, 91), (4, 91), (4, 46), (2.5, 46), (2, 23))
"""The slenderness of the pieces and their turn in degrees, from coarse to fine."""

_Fill = Callable[[bool, bool], CellLayout | None]
"""Runs Gmsh, graded or not and with triangles paired or not."""


def cut(drawing: Drawing) -> CellLayout:
    """Cut a drawing into few well-shaped quadrilaterals, or refuse it if no sound cut is found.

    Gmsh does not promise the same cut twice, so one rank must cut for all.
    """
    for layout in (grid(drawing), four_sided(drawing)):
        if layout is not None and quality(layout, drawing) >= _GOOD:
            return layout
    choice = _Choice(drawing)
    for slenderness, turn in _RIMS:
        built = scaffold(drawing, slenderness, math.radians(turn), choice.most_pieces)
        if built is None:
            break
        choice.consider(built.layout, partial(mesh_areas, drawing, built))
    for slenderness, turn in _RIMS:
        if (pieces := rim(drawing, slenderness, math.radians(turn), choice.most_pieces)) is None:
            break
        choice.consider(pieces, partial(mesh, drawing, pieces))
    if choice.best is None:
        edge = min(drawing.edges, key=lambda edge: math.dist(*edge.stroke.ends))
        cause = (
            f"no cut into at most {MAX_PATCHES:,} sound patches was found; widen its narrowest "
            f"gaps and sharpest corners. Its shortest piece is in {drawing.label(edge.loop, edge.step, 0)}, at "
            f"{format_point(edge.stroke.ends[0])}"
        )
        raise InputError(loop_fault(drawing.loops[0], cause, edge.stroke.ends[0]))
    return choice.best


class _Choice:
    """The best layout so far."""

    def __init__(self, drawing: Drawing) -> None:
        self.best: CellLayout | None = None
        self._drawing = drawing
        self._cost = math.inf
        self._tried: list[Any] = []

    @property
    def most_pieces(self) -> float:
        """The most pieces of a rim that is still worth filling."""
        if self.best is None:
            return MAX_PIECES
        return min(2 * self._cost + 2, _MANY)

    def consider(self, unfilled: CellLayout, fill: _Fill) -> None:
        """Try the ways of filling a rim or a scaffold, unless that very one has been tried."""
        if (unfilled.pieces, unfilled.cells) in self._tried:
            return
        self._tried.append((unfilled.pieces, unfilled.cells))
        for layout in sorted(_candidates(self._drawing, fill), key=lambda layout: len(layout.cells)):
            if len(layout.cells) >= min(self._cost, MAX_PATCHES):
                continue
            layout = smoothed(layout, self._drawing)
            score = quality(layout, self._drawing)
            if score <= _USABLE:
                continue
            # A poor patch slows the convergence everywhere, so it is worth several times as many good ones.
            cost = len(layout.cells) * max(1, _GOOD / score) ** 2
            if cost < self._cost:
                self.best = layout
                self._cost = cost


def _candidates(drawing: Drawing, fill: _Fill) -> Iterator[CellLayout]:
    """Layouts of quadrilaterals from each way of running Gmsh."""
    for graded, paired in ((False, True), (True, True), (False, False)):
        if (coarse := fill(graded, paired)) is None:
            continue
        if paired:
            coarse = with_triangles_paired(coarse, drawing)
        if all(len(cell) == 4 for cell in coarse.cells):
            yield coarse
        yield subdivided(without_flat_corners(coarse, drawing), drawing)
