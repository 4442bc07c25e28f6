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


class SampledBody:
    """As `Sampled`, for a run on a section. A plane through the axis holds that section twice, and needs no cutting."""

    def __init__(self, quantity: Quantity, count: int) -> None:
        stored = quantity.field.stored
        assert stored.harmonics is not None
        self._quantity, self._count, self._centre = quantity, count, np.array(stored.harmonics.centre)
        self._section = Sampled(stored, count).whole()
        (start, _), (end, radius) = self._section.points.min(axis=0), self._section.points.max(axis=0)
        self.low, self.high = np.append(self._centre - radius, start), np.append(self._centre + radius, end)

    def cut(self, normal: int, level: float) -> Surface:
        if normal == 2 or abs(level - self._centre[normal]) > 1e-9 * (self.high - self.low)[normal]:
            return Sampled(self._quantity.field.stored, self._count, self._quantity.patches).cut(normal, level)
        section, across = self._section, 1 - normal
        z, r = section.points.T
        halves = [
            section._replace(
                parameters=np.insert(section.parameters, 2, across / 4 + (side < 0) / 2, axis=1),
                points=np.stack([self._centre[across] + side * r, z], axis=1),
                directions=[across, 2],
            )
            for side in (1, -1)
        ]
        return joined(halves)


def region_outlines(stored: StoredRun, directions: Sequence[int], level: float) -> list[Array]:
    """As they lie in a picture of these directions. None unless it shows the plane of the drawing."""
    geometry = stored.case["geometry"]
    if "outline" not in geometry or not geometry.get("regions"):
        return []
    table, revolved = Table("geometry", geometry), geometry.get("revolve", False)
    drawing, origin = (
        trace(read_loops(table), revolved),
        np.array(table.reals("origin") if "origin" in table else [0] * 3),
    )
    lines = [edge.stroke.polyline() for edge in drawing.edges if drawing.loops[edge.loop].region is not None]
    if not revolved:
        return [line + origin[:2] for line in lines] if list(directions) == [0, 1] else []
    if directions[0] != 2 or abs(level - origin[1 - directions[1]]) > 1e-6 * drawing.size:
        return []
    return [line * [1, side] + origin[list(directions)] for line in lines for side in (1, -1)]
