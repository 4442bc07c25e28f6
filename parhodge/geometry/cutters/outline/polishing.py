"""From the polygons of straight cuts to the best layouts that smoothing, thinning and splitting make of them."""

import math
from collections.abc import Hashable, Iterator
from itertools import islice

import numpy as np

from parhodge.geometry.cutters.outline.choice import GOOD, Choice, cost, fine_quality
from parhodge.geometry.cutters.outline.chords import into_quadrilaterals, split
from parhodge.geometry.cutters.outline.layout import CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.partition import partitions
from parhodge.geometry.cutters.outline.quality import qualities, quality
from parhodge.geometry.cutters.outline.rim import is_periodic
from parhodge.geometry.cutters.outline.smoothing import smoothed
from parhodge.geometry.cutters.outline.strokes import cross
from parhodge.geometry.cutters.outline.thinning import thinned

_CUTS = 200
_MOST_TRIES = 16
"""Partitions are tried until they have taken so many cuts together, which is tenths of a second, or are so many."""
_PATIENCE = 3
"""Times as many, as long as none is good enough, unless one try takes that many cuts."""
_GOOD_ENOUGH = 0.4
"""A quality at which more tries are not worth their time."""
_POLISHED = 3
"""So many of the most promising are smoothed and split."""
_HOPE = 0.15
"""By about so much that raises the quality of a poor layout."""
_THINNING = 1.4
"""Taking out rows seldom leaves fewer than one in so many cells."""
_MOST_THINNED = 150
"""With more cells, the search for rows to take out would take seconds."""
_MOST_SPLITS = 6
_UNEVEN = 6
"""A poor cell is split if det J grows so many times from one side to the opposite."""


def offer_partitions(choice: Choice) -> None:
    """Offer the most promising of some layouts that straight cuts give."""
    drawing = choice.drawing
    tries = partitions(drawing)
    seen: set[Hashable] = set()
    for _ in range(_PATIENCE):
        found, cuts = _next_round(tries, seen)
        layouts = [into_quadrilaterals(polygons, drawing) for polygons in found]
        layouts = [own for own in layouts if len(own.cells) <= _THINNING * choice.cost and is_periodic(own, drawing)]
        layouts.sort(key=lambda own: cost(len(own.cells), max(quality(own, drawing), 0) + _HOPE))
        for layout in layouts[:_POLISHED]:
            _offer_polished(choice, layout)
        if choice.quality >= _GOOD_ENOUGH or cuts >= _PATIENCE * _CUTS:
            return


def _next_round(tries: Iterator[tuple[CellLayout | None, int]], seen: set[Hashable]) -> tuple[list[CellLayout], int]:
    """The polygons of the next few tries that have not been seen, and the cuts that those tries took."""
    found = []
    cuts = 0
    for polygons, taken in islice(tries, _MOST_TRIES):
        cuts += taken
        if polygons is not None:
            shape = frozenset(map(tuple, polygons.points.astype(np.float32).tolist())), len(polygons.cells)
            if shape not in seen:
                seen.add(shape)
                found.append(polygons)
        if cuts >= _CUTS:
            break
    return found, cuts


def _offer_polished(choice: Choice, layout: CellLayout) -> None:
    """Offer a layout with its points smoothed, and then with its uneven cells split, as round a small fillet."""
    drawing = choice.drawing
    if len(layout.cells) > _THINNING * choice.cost:
        return
    layout, _ = _smoothed_if_better(layout, drawing, quality(layout, drawing))
    stages = [layout]
    while (fewer := _with_fewer_cells(stages[-1], drawing)) is not None:
        stages.append(fewer)
    layout = stages[-1]
    for stage in reversed(stages):
        choice.offer(stage)
    for _ in range(_MOST_SPLITS):
        scores = qualities(layout, drawing)
        if not 0 < scores.min() < GOOD or len(layout.cells) >= choice.cost:
            return
        if not (wanted := _evening_split(layout, drawing, layout.cells[scores.argmin()])):
            return
        layout = split(layout, drawing, wanted)
        if not is_periodic(layout, drawing):
            return
        choice.offer(layout)


def _smoothed_if_better(layout: CellLayout, drawing: Drawing, worst: float) -> tuple[CellLayout, float]:
    """A layout of this quality, or the same with its points smoothed, and the quality of that."""
    other = smoothed(layout, drawing)
    return max((layout, worst), (other, quality(other, drawing)), key=lambda pair: pair[1])


def _with_fewer_cells(layout: CellLayout, drawing: Drawing) -> CellLayout | None:
    """A layout without one of its rows of cells, if such a one is fine, or no worse."""
    if len(layout.cells) > _MOST_THINNED:
        return None
    needed = min(fine_quality(len(layout.cells)), quality(layout, drawing))
    rated = [(quality(own, drawing), own) for own in thinned(layout, drawing) if is_periodic(own, drawing)]
    rated.sort(key=lambda pair: (-min(pair[0], needed), len(pair[1].cells)))
    for worst, own in rated[:_POLISHED]:
        fewer, reached = _smoothed_if_better(own, drawing, worst)
        if reached >= needed:
            return fewer
    return None


def _evening_split(layout: CellLayout, drawing: Drawing, cell: list[int]) -> dict[tuple[int, int], float]:
    """The side of a cell along which det J grows most, and where it has grown by the root of that, if that is much."""
    controls = np.array([layout.side(drawing, *side).points for side in sides(cell)])
    at_corners = cross(controls[:, 1] - controls[:, 0], np.roll(controls[:, 1] - controls[:, 2], 1, axis=0))
    growth = np.roll(at_corners, -1) / at_corners
    place = int(np.abs(np.log(np.abs(growth))).argmax())
    if 1 / _UNEVEN < growth[place] < _UNEVEN or growth[place] <= 0:
        return {}
    return {sides(cell)[place]: 1 / (1 + math.sqrt(growth[place]))}
