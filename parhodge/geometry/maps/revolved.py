"""A planar patch turned once about the z axis."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Entry, Grid, along
from parhodge.geometry.maps.base import Geometry, MapValues


class Revolved(Geometry):
    """`section` has the coordinates (z, r). The angle is one more parameter, put in at `angle_axis`.

    It runs evenly from the x axis, so that splines follow cos and sin closely. A rational circle would need C0 knots.
    """

    dimension = 3

    def __init__(self, section: Geometry, angle_axis: int = 2) -> None:
        self.section, self.angle_axis, self.key = section, angle_axis, section.key
        self._others = [axis for axis in range(3) if axis != angle_axis]

    def knots(self, axis: int) -> tuple[Array, Array]:
        return super().knots(axis) if axis == self.angle_axis else self.section.knots(self._others.index(axis))

    def on_grid(self, grid: Grid) -> MapValues:
        return turned_on_grid(self.section.on_grid([grid[axis] for axis in self._others]), grid, self.angle_axis)

    def at(self, parameters: Array) -> MapValues:
        parameters = np.asarray(parameters, dtype=float)
        return turned(self.section.at(parameters[:, self._others]), parameters[:, self.angle_axis], self.angle_axis)

    def record(self) -> dict[str, Any]:
        record = {f"section_{key}": value for key, value in self.section.record().items()}
        return {"type": "revolved", "angle_axis": self.angle_axis, **record}


def turned_on_grid(planar: MapValues, grid: Grid, angle_axis: int) -> MapValues:
    """`planar` is on the grid of the other two axes, which are the last of each entry."""

    def widened(entry: Entry) -> Entry:
        return np.expand_dims(entry, angle_axis - 3) if np.ndim(entry) else entry

    planar = MapValues([widened(x) for x in planar.x], [[widened(entry) for entry in row] for row in planar.jacobian])
    return turned(planar, along(np.asarray(grid[angle_axis], dtype=float), angle_axis, 3), angle_axis)


def turned(planar: MapValues, turns: Array, angle_axis: int) -> MapValues:
    (z, r), (z_slopes, r_slopes) = planar
    cosine, sine = np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
    x, y = r * cosine, r * sine
    jacobian: list[list[Entry]] = [
        [slope * factor if np.ndim(slope) or slope else 0.0 for slope in r_slopes] for factor in (cosine, sine)
    ]
    jacobian.append(list(z_slopes))
    for row, slope in zip(jacobian, (-2 * np.pi * y, 2 * np.pi * x, 0.0)):
        row.insert(angle_axis, slope)
    return MapValues([x, y, z], jacobian)
