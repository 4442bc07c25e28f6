"""Pictures of bodies of revolution and of drawn domains."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case.outline import read_drawing
from parhodge.case.table import Table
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
        self._centre = stored.harmonics.centre
        self._section = Sampled(stored, count).whole()
        z, r = self._section.points.T
        middles = self._centre.on_axis(z)
        reach = r[:, None] * np.hypot(*self._centre.rotation[:, :2].T)
        self.low = (middles - reach).min(axis=0)
        self.high = (middles + reach).max(axis=0)

    def cut(self, normal: int, level: float) -> Surface:
        """The body's cut by the plane on which the coordinate `normal` has this level."""
        miss = abs(level - self._centre.on_axis([0.0])[0, normal])
        holds_axis = not self._centre.direction[normal] and miss <= _ON_AXIS * (self.high - self.low)[normal]
        if not holds_axis:
            return Sampled(self._quantity.field.stored, self._count, self._quantity.patches).cut(normal, level)
        outward = np.cross(np.eye(3)[normal], self._centre.axis)
        return joined([self._half_plane(normal, outward), self._half_plane(normal, -outward)])

    def _half_plane(self, normal: int, outward: Array) -> Surface:
        z, r = self._section.points.T
        x, y, _ = self._centre.to_own(outward)
        turn = np.arctan2(y, x) / (2 * np.pi) % 1
        directions = [axis for axis in range(3) if axis != normal]
        return self._section._replace(
            parameters=np.insert(self._section.parameters, 2, turn, axis=1),
            points=(self._centre.on_axis(z) + r[:, None] * outward)[:, directions],
            directions=directions,
        )


def region_outlines(stored: StoredRun, directions: Sequence[int], level: float) -> list[Array]:
    """The outlines of a drawing's regions in a picture of these directions, if that shows the drawing's plane."""
    geometry = stored.case["geometry"]
    if "outline" not in geometry or not geometry.get("regions"):
        return []
    table = Table("geometry", geometry)
    revolved = geometry.get("revolve", False)
    drawing = read_drawing(table, stored.case.get("boundary", {}).get("periodic"))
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
