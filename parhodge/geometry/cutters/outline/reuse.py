"""Cutting a drawing only once, for a caller that builds the same geometry many times."""

import hashlib
from typing import Any

from parhodge.geometry.cutters.outline.cutting import cut
from parhodge.geometry.cutters.outline.layout import CellLayout
from parhodge.geometry.cutters.outline.model import Drawing


class Cutter:
    """Cuts drawings, and keeps its last cut. A cut takes seconds, and Gmsh does not promise the same one twice."""

    def __init__(self) -> None:
        self.fresh_cuts = 0
        self.tetrahedra: object = None
        """The last general cut of solids, which cutters/cad keeps here."""
        self.levels: list[Any] = []
        """The orders of the levels of the last exact cuts, which cutters/solids keeps here."""
        self._last: tuple[str, CellLayout] | None = None

    def cut(self, drawing: Drawing) -> CellLayout:
        """The layout of a drawing's patches. It is searched for only if the drawing differs from the last."""
        fingerprint = _fingerprint(drawing)
        if self._last is None or self._last[0] != fingerprint:
            self._last = (fingerprint, cut(drawing))
            self.fresh_cuts += 1
        return self._last[1]


def _fingerprint(drawing: Drawing) -> str:
    """A digest of all that a cut depends on."""
    edges = [(edge.nodes, edge.stroke.polyline().tolist(), edge[2:]) for edge in drawing.edges]
    regions = [loop.region for loop in drawing.loops]
    return hashlib.sha256(repr((edges, drawing.paths, drawing.periods, regions)).encode()).hexdigest()
