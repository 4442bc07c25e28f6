"""A map that is moved as a whole."""

from abc import abstractmethod

from parhodge.base.arrays import Array, Grid
from parhodge.geometry.maps.base import Geometry, MapValues


class Placed(Geometry):
    """A shape, followed by a motion of space."""

    def __init__(self, shape: Geometry) -> None:
        self.shape = shape
        self.dimension = shape.dimension
        self.key = shape.key

    @abstractmethod
    def placed(self, values: MapValues) -> MapValues:
        """The values of a map, after the motion."""

    def knots(self, axis: int) -> tuple[Array, Array]:
        """Those of the shape, which a motion leaves as they are."""
        return self.shape.knots(axis)

    def on_grid(self, grid: Grid) -> MapValues:
        """The moved shape on a tensor grid."""
        return self.placed(self.shape.on_grid(grid))

    def at(self, parameters: Array) -> MapValues:
        """The moved shape at scattered parameters, of shape (points, n)."""
        return self.placed(self.shape.at(parameters))
