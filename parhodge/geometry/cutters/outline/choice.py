"""The best of several layouts: the fewest patches that are well shaped."""

import math

import numpy as np

from parhodge.geometry.cutters.outline.chords import into_quadrilaterals, split
from parhodge.geometry.cutters.outline.layout import CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.partition import partitions
from parhodge.geometry.cutters.outline.quality import exact_quality, qualities, quality
from parhodge.geometry.cutters.outline.rim import cut_alike
from parhodge.geometry.cutters.outline.smoothing import smoothed
from parhodge.geometry.cutters.outline.splines import Spline
from parhodge.geometry.cutters.outline.strokes import cross
from parhodge.geometry.cutters.outline.thinning import thinned
from parhodge.geometry.maps.patch_set import MAX_PATCHES

GOOD = 0.45
"""From this `quality` on, a layout is judged mostly by the number of its patches."""
USABLE = 0.02
"""Up to this one, a patch is too near to folding."""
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
_FINE = ((14, 34), (0.68, 1.05 * GOOD))
"""Numbers of cells, and the quality that is worth a few more cells there, since it saves more unknowns than they cost.

A row goes only if the layout stays that fine, or gets no worse.
"""
_WORTH = 0.7
"""Below that quality, the cost grows as this power of the shortfall."""
_MOST_SPLITS = 6
_UNEVEN = 6
"""A poor cell is split if det J grows so many times from one side to the opposite."""


def cost(cells: int, worst: float) -> float:
    """Of a layout with this quality. A poor patch slows the convergence everywhere, so it counts for many."""
    if worst <= USABLE or cells > MAX_PATCHES:
        return math.inf
    return cells * max(1, GOOD / worst) ** 2 * max(1, _fine(cells) / max(worst, GOOD)) ** _WORTH


def _fine(cells: int) -> float:
    return float(np.interp(cells, *_FINE))


class Choice:
    """The best layout of a drawing so far."""

    def __init__(self, drawing: Drawing) -> None:
        self.drawing = drawing
        self.best: CellLayout | None = None
        self.cost = math.inf
        self.quality = -math.inf

    def offer(self, layout: CellLayout) -> float:
        """Keep a layout of quadrilaterals if it is the best, and give its quality."""
        worst = quality(layout, self.drawing)
        if self._is_better(layout, worst) and any(isinstance(edge.stroke, Spline) for edge in self.drawing.edges):
            worst = exact_quality(layout, self.drawing)
        if self._is_better(layout, worst):
            self.best = layout
            self.cost = cost(len(layout.cells), worst)
            self.quality = worst
        return worst

    def _is_better(self, layout: CellLayout, worst: float) -> bool:
        own = cost(len(layout.cells), worst)
        return own < math.inf and (own, -worst) < (self.cost, -self.quality)


def offer_partitions(choice: Choice) -> None:
    """Offer the most promising of some layouts that straight cuts give."""
    drawing = choice.drawing
    tries = partitions(drawing)
    seen = set()
    for _ in range(_PATIENCE):
        found: list[tuple[float, int, CellLayout]] = []
        cuts = 0
        for _, (polygons, taken) in zip(range(_MOST_TRIES), tries):
            cuts += taken
            if (
                polygons is not None
                and (shape := frozenset(polygons.points.round(12) @ [1, 1j]), len(polygons.cells)) not in seen
            ):
                seen.add((shape, len(polygons.cells)))
                layout = into_quadrilaterals(polygons, drawing)
                if len(layout.cells) <= _THINNING * choice.cost and is_periodic(layout, drawing):
                    worst = quality(layout, drawing)
                    found.append((cost(len(layout.cells), max(worst, 0) + _HOPE), len(found), layout))
            if cuts >= _CUTS:
                break
        for *_, layout in sorted(found)[:_POLISHED]:
            _offer_polished(choice, layout)
        if choice.quality >= _GOOD_ENOUGH or cuts >= _PATIENCE * _CUTS:
            return


def is_periodic(layout: CellLayout, drawing: Drawing) -> bool:
    """Whether a layout cuts periodic walls at the same places."""
    shares = [[0.0] for _ in drawing.edges]
    for edge, _, end in sorted(layout.pieces.values()):
        shares[edge].append(end)
    return cut_alike(drawing, shares)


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
    """A layout without one of its rows of cells, if such a one is good, or no worse."""
    if len(layout.cells) > _MOST_THINNED:
        return None
    needed = min(_fine(len(layout.cells)), quality(layout, drawing))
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
