"""The ways to cut a drawing, from the quickest to the most general."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from parhodge.base.arrays import format_point
from parhodge.base.diagnostics import Diagnostic
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline.boxed import boxed
from parhodge.geometry.cutters.outline.checks import corner_angles
from parhodge.geometry.cutters.outline.choice import GOOD, Choice
from parhodge.geometry.cutters.outline.direct import four_sided, grid
from parhodge.geometry.cutters.outline.doubts import SLIGHT, STRAIGHT_ON
from parhodge.geometry.cutters.outline.layout import CellLayout, subdivided
from parhodge.geometry.cutters.outline.mesher import MissingMesherError, mesh, mesh_areas
from parhodge.geometry.cutters.outline.model import Drawing, loop_fault
from parhodge.geometry.cutters.outline.polishing import offer_partitions
from parhodge.geometry.cutters.outline.rim import MAX_PIECES, rim
from parhodge.geometry.cutters.outline.scaffold import scaffold
from parhodge.geometry.cutters.outline.smoothing import smoothed, with_triangles_paired, without_flat_corners
from parhodge.geometry.maps.patch_set import MAX_PATCHES

_FAIR = 0.3
"""From this `quality` on, a cut of our own is not worth the start of Gmsh, whose cuts have several times the cells."""
_FEW = 40
_CELLS_PER_EDGE = 6
_MANY_CELLS = 200
"""Unless it has more cells than a few and so many for each edge, or than many."""
_MOST_SLIGHT_CORNERS = 40
"""With more, Gmsh is asked at once. Its cells grow inwards from short lines, and ours run on across the domain."""
_SHARP = math.radians(5)
"""A sharper corner is the first suspect if there is no cut."""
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
    choice = Choice(drawing)
    for direct in (grid, four_sided, boxed):
        if (layout := direct(drawing)) is not None and choice.offer(layout) >= GOOD:
            return layout
    is_polygonal = _slight_corners(drawing) > _MOST_SLIGHT_CORNERS
    if not is_polygonal:
        offer_partitions(choice)
    if choice.best is not None and choice.quality >= _FAIR and len(choice.best.cells) <= _most_cells(drawing):
        return choice.best
    try:
        _offer_meshes(choice)
    except MissingMesherError:
        if is_polygonal:
            offer_partitions(choice)
        if choice.best is None:
            raise
    if choice.best is None:
        raise InputError(_refusal(drawing))
    return choice.best


def _slight_corners(drawing: Drawing) -> int:
    """The nodes at which lines meet at a slight angle, as they do along a curve."""
    turns = {
        drawing.edges[number].nodes[end]: math.pi - angle
        for (number, end), (angle, _) in corner_angles(drawing).items()
        if drawing.edges[number].stroke.is_line
    }
    return sum(STRAIGHT_ON < turn < SLIGHT for turn in turns.values())


def _most_cells(drawing: Drawing) -> int:
    """Of a cut of our own that Gmsh is not likely to beat."""
    return min(_FEW + _CELLS_PER_EDGE * len(drawing.edges), _MANY_CELLS)


def _offer_meshes(choice: Choice) -> None:
    """Offer Gmsh's cuts of rims from coarse to fine."""
    drawing = choice.drawing
    meshing = _Meshing(choice)
    for slenderness, turn in _RIMS:
        built = scaffold(drawing, slenderness, math.radians(turn), meshing.most_pieces)
        if built is None:
            break
        meshing.consider(built.layout, partial(mesh_areas, drawing, built))
    for slenderness, turn in _RIMS:
        if (pieces := rim(drawing, slenderness, math.radians(turn), meshing.most_pieces)) is None:
            break
        meshing.consider(pieces, partial(mesh, drawing, pieces))


def _refusal(drawing: Drawing) -> Diagnostic:
    """Of a drawing that has no sound cut. It names the likely cause: a very sharp corner, or else the narrowest gap."""
    cause = (
        f"no cut into at most {MAX_PATCHES:,} sound patches was found; widen its narrowest gaps and sharpest corners"
    )
    (number, end), (angle, _) = min(corner_angles(drawing).items(), key=lambda item: item[1])
    gaps = np.array([edge.stroke.distance(drawing.nodes) for edge in drawing.edges])
    for row, edge in zip(gaps, drawing.edges):
        row[list(edge.nodes)] = np.inf
    if angle < _SHARP or np.isinf(gaps.min()):
        edge = drawing.edges[number]
        point = edge.stroke.ends[end]
        fault = f"has only {math.degrees(angle):.2g} degrees, at an end of"
    else:
        nearest, node = np.argwhere(gaps == gaps.min())[0]
        edge = drawing.edges[nearest]
        point = drawing.nodes[node]
        fault = f"is only {gaps.min():.2g} from"
    where = f"The corner {format_point(point)} {fault} {drawing.label(edge.loop, edge.step, 0)}"
    return loop_fault(drawing.loops[0], f"{cause}. {where}", point)


class _Meshing:
    """Offers the ways in which Gmsh fills rims and scaffolds."""

    def __init__(self, choice: Choice) -> None:
        self._choice = choice
        self._tried: list[Any] = []
        self._has_cut = False

    @property
    def most_pieces(self) -> float:
        """The most pieces of a rim that is still worth filling."""
        return min(2 * self._choice.cost + 2, _MANY if self._has_cut else MAX_PIECES)

    def consider(self, unfilled: CellLayout, fill: _Fill) -> None:
        """Try the ways of filling a rim or a scaffold, unless that very one has been tried."""
        if (unfilled.pieces, unfilled.cells) in self._tried:
            return
        self._tried.append((unfilled.pieces, unfilled.cells))
        drawing = self._choice.drawing
        for layout in sorted(_candidates(drawing, fill), key=lambda layout: len(layout.cells)):
            if len(layout.cells) < min(self._choice.cost, MAX_PATCHES):
                self._choice.offer(smoothed(layout, drawing))
            self._has_cut = self._choice.best is not None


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
