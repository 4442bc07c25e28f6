"""Pictures of bodies of revolution and of drawn domains."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case.outline import read_loops
from parhodge.case.table import Table
from parhodge.geometry.cutters.outline import trace
from parhodge.plots.quantity import Quantity
from parhodge.plots.surfaces import Sampled, Surface, joined
from parhodge.results.files.stored_run import StoredRun

_ON_AXIS = 1e-9
"""A plane within this share of the body's width misses the axis only by round-off."""
_NEAR_AXIS = 1e-6
"""A plane within this share of the drawing's size shows its outlines where no eye could tell."""


class SampledBody:
    """As `Sampled`, for a run on a section. A plane through the axis holds that section twice, and needs no cutting."""

    def __init__(self, quantity: Quantity, count: int) -> None:
        stored = quantity.field.stored
        assert stored.harmonics is not None
        self._quantity = quantity
        self._count = count
        self._centre = np.array(stored.harmonics.centre)
        self._section = Sampled(stored, count).whole()
        start, _ = self._section.points.min(axis=0)
        end, radius = self._section.points.max(axis=0)
        self.low = np.append(self._centre - radius, start)
        self.high = np.append(self._centre + radius, end)

    def cut(self, normal: int, level: float) -> Surface:
        """The body's cut by the plane on which the coordinate `normal` has this level."""
        holds_axis = normal != 2 and abs(level - self._centre[normal]) <= _ON_AXIS * (self.high - self.low)[normal]
        if not holds_axis:
            return Sampled(self._quantity.field.stored, self._count, self._quantity.patches).cut(normal, level)
        across = 1 - normal
        turn = across / 4  # from the x axis, in whole turns
        return joined([self._half_plane(across, 1, turn), self._half_plane(across, -1, turn + 1 / 2)])

    def _half_plane(self, across: int, side: int, turn: float) -> Surface:
        z, r = self._section.points.T
        return self._section._replace(
            parameters=np.insert(self._section.parameters, 2, turn, axis=1),
            points=np.stack([self._centre[across] + side * r, z], axis=1),
            directions=[across, 2],
        )


def region_outlines(stored: StoredRun, directions: Sequence[int], level: float) -> list[Array]:
    """The outlines of a drawing's regions in a picture of these directions, if that shows the drawing's plane."""
    geometry = stored.case["geometry"]
    if "outline" not in geometry or not geometry.get("regions"):
        return []
    table = Table("geometry", geometry)
    revolved = geometry.get("revolve", False)
    drawing = trace(read_loops(table), revolved)
    origin = np.array(table.reals("origin")) if "origin" in table else np.zeros(3)
    lines = [edge.stroke.polyline() for edge in drawing.edges if drawing.loops[edge.loop].region is not None]
    if not revolved:
        if list(directions) != [0, 1]:
            return []
        return [line + origin[:2] for line in lines]
    holds_axis = directions[0] == 2 and abs(level - origin[1 - directions[1]]) <= _NEAR_AXIS * drawing.size
    if not holds_axis:
        return []
    return [line * [1, side] + origin[list(directions)] for line in lines for side in (1, -1)]
