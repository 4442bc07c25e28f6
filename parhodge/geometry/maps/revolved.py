"""A planar patch turned once about the z axis."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Entry, Grid, along
from parhodge.geometry.maps.base import Geometry, MapValues


class Revolved(Geometry):
    """A planar patch with the coordinates (z, r), turned about the z axis. The angle is parameter `angle_axis`.

    It runs evenly from the x axis, so that splines follow cos and sin closely. A rational circle would need C0 knots.
    """

    dimension = 3

    def __init__(self, section: Geometry, angle_axis: int = 2) -> None:
        self.section = section
        self.angle_axis = angle_axis
        self.key = section.key
        self._others = [axis for axis in range(3) if axis != angle_axis]

    def knots(self, axis: int) -> tuple[Array, Array]:
        """The section's knots and their continuity. The angle has none."""
        if axis == self.angle_axis:
            return super().knots(axis)
        return self.section.knots(self._others.index(axis))

    def on_grid(self, grid: Grid) -> MapValues:
        """The body on a tensor grid. The section is evaluated once for all angles."""
        return turned_on_grid(self.section.on_grid([grid[axis] for axis in self._others]), grid, self.angle_axis)

    def at(self, parameters: Array) -> MapValues:
        """The body at scattered parameters, of shape (points, 3)."""
        parameters = np.asarray(parameters, dtype=float)
        return turned(self.section.at(parameters[:, self._others]), parameters[:, self.angle_axis], self.angle_axis)

    def record(self) -> dict[str, Any]:
        """The record of type "revolved", which holds the section's with "section_" before each key."""
        record = {f"section_{key}": value for key, value in self.section.record().items()}
        return {"type": "revolved", "angle_axis": self.angle_axis, **record}


def turned_on_grid(planar: MapValues, grid: Grid, angle_axis: int) -> MapValues:
    """A body's values on a grid, from its section's on the other two axes, which are the last of each entry."""

    def widened(entry: Entry) -> Entry:
        return np.expand_dims(entry, angle_axis - 3) if np.ndim(entry) else entry

    planar = MapValues([widened(x) for x in planar.x], [[widened(entry) for entry in row] for row in planar.jacobian])
    return turned(planar, along(np.asarray(grid[angle_axis], dtype=float), angle_axis, 3), angle_axis)


def turned(planar: MapValues, turns: Array, angle_axis: int) -> MapValues:
    """A body's values from its section's, at angles that are given as parts of a full turn."""
    (z, r), (z_slopes, r_slopes) = planar
    cosine = np.cos(2 * np.pi * turns)
    sine = np.sin(2 * np.pi * turns)
    x = r * cosine
    y = r * sine
    jacobian = [[_times(slope, factor) for slope in r_slopes] for factor in (cosine, sine)]
    jacobian.append(list(z_slopes))
    for row, slope in zip(jacobian, (-2 * np.pi * y, 2 * np.pi * x, 0.0)):
        row.insert(angle_axis, slope)
    return MapValues([x, y, z], jacobian)


def _times(slope: Entry, factor: Array) -> Entry:
    """A product in which a structural zero stays one."""
    if np.ndim(slope) == 0 and slope == 0:
        return 0.0
    return slope * factor
