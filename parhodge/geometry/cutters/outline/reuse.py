"""Keeping the cuts of drawings, for a caller that builds a geometry many times with the same or with other numbers."""

from collections import deque
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.choice import GOOD
from parhodge.geometry.cutters.outline.cutting import cut
from parhodge.geometry.cutters.outline.layout import WIDEST_TURN, CellLayout
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.moving import Motion
from parhodge.geometry.cutters.outline.quality import exact_quality
from parhodge.geometry.cutters.outline.rim import is_periodic
from parhodge.geometry.cutters.outline.splines import Spline

_POOR = 0.6
"""A moved layout is poor below this part of the quality that it had, or of a good one if that is less."""
_NEARBY = 1e-3
"""Drawings that differ by less than this part of their size may be those of a difference quotient."""
_LENIENCE = 0.5
"""They keep one layout down to this part of the poor quality."""
_MOST_CUTS = 16
_MOST_SERVED = 64
_MOST_TOPOLOGIES = 256
"""A cutter keeps so many cuts and last drawings for each of so many topologies. It is sent to all ranks."""
_SHARES = np.linspace(0, 1, 5)
"""Five points settle a conic."""


class Cutter:
    """Cuts drawings, and keeps its cuts. One with the topology of an earlier drawing gets that one's layout, moved.

    Its patches then have the same numbers, degrees and knots, and control points that are a smooth function of the
    drawing. A move leaves the kept cut as it is, so the same numbers give the same patches.
    """

    def __init__(self) -> None:
        self.fresh_cuts = 0
        """How many drawings were cut anew, since they had a new topology, or all moved patches were poor."""
        self.tetrahedra: object = None
        """The last general cut of solids, which cutters/cad keeps here."""
        self.levels: list[Any] = []
        """The orders of the levels of the last exact cuts, which cutters/solids keeps here."""
        self._families: dict[Hashable, _Family] = {}

    @property
    def is_empty(self) -> bool:
        """Whether it keeps no cut yet."""
        return not (self._families or self.levels) and self.tetrahedra is None

    def cut(self, drawing: Drawing) -> CellLayout:
        """The layout of a drawing's patches."""
        topology = _topology(drawing)
        family = self._families.pop(topology, None) or _Family()
        self._families[topology] = family
        if len(self._families) > _MOST_TOPOLOGIES:
            del self._families[next(iter(self._families))]
        layout = family.moved_to(drawing)
        if layout is None:
            layout = cut(drawing)
            family.add(_Reference(drawing, layout))
            self.fresh_cuts += 1
        return layout


class _Reference:
    """A drawing with the layout that was cut for it."""

    def __init__(self, drawing: Drawing, layout: CellLayout) -> None:
        self._drawing = drawing
        self._layout = layout
        self.numbers = _numbers(drawing)

    def moved_to(self, drawing: Drawing, numbers: Array, lenience: float) -> CellLayout | None:
        """The layout on another drawing, or None if it is poor there."""
        if np.array_equal(numbers, self.numbers):
            return self._layout
        layout = self._motion.to(drawing)
        for edge, start, end in layout.pieces.values():
            if end <= start or drawing.edges[edge].stroke.turn(start, end) > WIDEST_TURN:
                return None
        if not is_periodic(layout, drawing) or exact_quality(layout, drawing) < lenience * self._poor:
            return None
        return layout

    @cached_property
    def _motion(self) -> Motion:
        return Motion(self._drawing, self._layout)

    @cached_property
    def _poor(self) -> float:
        return _POOR * min(GOOD, exact_quality(self._layout, self._drawing))


class _Family:
    """The cuts of drawings of one topology."""

    def __init__(self) -> None:
        self._references: deque[_Reference] = deque(maxlen=_MOST_CUTS)
        self._served: deque[tuple[Array, _Reference]] = deque(maxlen=_MOST_SERVED)

    def add(self, reference: _Reference) -> None:
        """Keep a new cut."""
        self._references.append(reference)
        self._served.append((reference.numbers, reference))

    def moved_to(self, drawing: Drawing) -> CellLayout | None:
        """The layout that a drawing nearby got, or else the oldest that is not poor here, or else None."""
        numbers = _numbers(drawing)
        distances = [np.abs(numbers - other).max() for other, _ in self._served]
        tries = [(reference, 1.0) for reference in self._references]
        if min(distances, default=np.inf) <= _NEARBY * drawing.size:
            tries.insert(0, (self._served[int(np.argmin(distances))][1], _LENIENCE))
        for reference, lenience in tries:
            if (layout := reference.moved_to(drawing, numbers, lenience)) is not None:
                self._served.append((numbers, reference))
                return layout
        return None


def _topology(drawing: Drawing) -> Hashable:
    """All that drawings must have in common to share a layout."""
    edges = tuple((edge.nodes, edge.stroke.kind, edge.left, edge.right, edge.inward) for edge in drawing.edges)
    return edges, tuple(loop.key for loop in drawing.loops), len(drawing.periods)


def _numbers(drawing: Drawing) -> Array:
    """All else that a layout depends on."""
    strokes = [edge.stroke for edge in drawing.edges]
    nets = [stroke.net[:, :2] / stroke.net[:, 2:] for stroke in strokes if isinstance(stroke, Spline)]
    samples = [stroke.at(_SHARES) for stroke in strokes]
    return np.vstack([drawing.nodes, *samples, *nets, np.reshape(drawing.periods, (-1, 2))])
