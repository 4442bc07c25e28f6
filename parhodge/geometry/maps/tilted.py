"""A body of revolution whose axis is not z."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Grid
from parhodge.geometry.maps.base import Geometry, MapValues
from parhodge.geometry.maps.centre import Centre


class Tilted(Geometry):
    """A map in 3D, followed by the smallest rotation that turns the z axis into a direction."""

    dimension = 3

    def __init__(self, shape: Geometry, direction: tuple[float, ...]) -> None:
        self.shape = shape
        self.direction = direction
        self.key = shape.key
        self._centre = Centre(direction=direction)

    def knots(self, axis: int) -> tuple[Array, Array]:
        """Those of the shape, which a rotation leaves as they are."""
        return self.shape.knots(axis)

    def on_grid(self, grid: Grid) -> MapValues:
        """The tilted shape on a tensor grid."""
        return self.placed(self.shape.on_grid(grid))

    def at(self, parameters: Array) -> MapValues:
        """The tilted shape at scattered parameters, of shape (points, 3)."""
        return self.placed(self.shape.at(parameters))

    def placed(self, values: MapValues) -> MapValues:
        """The values of a map, after this one's rotation."""
        turn = self._centre.entries_to_space
        columns = [turn(column) for column in zip(*values.jacobian)]
        return MapValues(turn(values.x), [list(row) for row in zip(*columns)])

    def record(self) -> dict[str, Any]:
        """The record of type "tilted", which holds the shape's with "shape_" before each key."""
        record = {f"shape_{key}": value for key, value in self.shape.record().items()}
        return {"type": "tilted", "direction": np.array(self.direction), **record}
