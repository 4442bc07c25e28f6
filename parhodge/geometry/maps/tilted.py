"""A body of revolution whose axis is not z."""

from typing import Any

import numpy as np

from parhodge.geometry.maps.base import Geometry, MapValues
from parhodge.geometry.maps.centre import Centre
from parhodge.geometry.maps.placed import Placed


class Tilted(Placed):
    """A map in 3D, followed by the smallest rotation that turns the z axis into a direction."""

    def __init__(self, shape: Geometry, direction: tuple[float, ...]) -> None:
        super().__init__(shape)
        self.direction = direction
        self._centre = Centre(direction=direction)

    def placed(self, values: MapValues) -> MapValues:
        """The values of a map, after this one's rotation."""
        turn = self._centre.entries_to_space
        columns = [turn(column) for column in zip(*values.jacobian)]
        return MapValues(turn(values.x), [list(row) for row in zip(*columns)])

    def record(self) -> dict[str, Any]:
        """The record of type "tilted", which holds the shape's with "shape_" before each key."""
        record = {f"shape_{key}": value for key, value in self.shape.record().items()}
        return {"type": "tilted", "direction": np.array(self.direction), **record}
