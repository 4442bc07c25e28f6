"""The best of several layouts: the fewest patches that are well shaped."""

import math

import numpy as np

from parhodge.geometry.cutters.outline.layout import CellLayout
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.quality import exact_quality, quality
from parhodge.geometry.cutters.outline.splines import Spline
from parhodge.geometry.maps.patch_set import MAX_PATCHES

GOOD = 0.45
"""From this `quality` on, a layout is judged mostly by the number of its patches."""
USABLE = 0.02
"""Up to this one, a patch is too near to folding."""
_FINE = ((14, 34), (0.68, 1.05 * GOOD))
"""Numbers of cells, and the quality that saves more unknowns there than a few more cells cost."""
_WORTH = 0.7
"""Below that quality, the cost grows as this power of the shortfall."""


def cost(cells: int, worst: float) -> float:
    """Of a layout with this quality. A poor patch slows the convergence everywhere, so it counts for many."""
    if worst <= USABLE or cells > MAX_PATCHES:
        return math.inf
    return cells * max(1, GOOD / worst) ** 2 * max(1, fine_quality(cells) / max(worst, GOOD)) ** _WORTH


def fine_quality(cells: int) -> float:
    """The quality that is worth a few more cells in a layout of so many."""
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
