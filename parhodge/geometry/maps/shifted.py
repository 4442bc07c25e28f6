"""A shape moved away from the origin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.base import Geometry, MapValues
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.placed import Placed
from parhodge.geometry.maps.tilted import Tilted


class Shifted(Placed):
    """A map plus a constant vector."""

    def __init__(self, shape: Geometry, origin: Sequence[float]) -> None:
        super().__init__(shape)
        self.origin = tuple(origin)

    def placed(self, values: MapValues) -> MapValues:
        """The values of a map, after this one's shift."""
        return MapValues([x + shift for x, shift in zip(values.x, self.origin)], values.jacobian)

    def record(self) -> dict[str, Any]:
        """The shape's record with the further key "origin"."""
        return self.shape.record() | {"origin": np.array(self.origin)}


def shifted(shape: Geometry, origin: Sequence[float] | Array) -> Geometry:
    """A shape moved by the vector `origin`. A NURBS stays one, and a zero vector gives the shape itself."""
    n = shape.dimension
    vector = [arguments.real(value, "origin") for value in arguments.entries(origin, "origin", n, n)]
    if (farthest := max(map(abs, vector))) > arguments.LARGEST_LENGTH:
        cause = f"must lie within {arguments.LARGEST_LENGTH:g} of 0, not {farthest:g}"
        raise arguments.refusal("origin", cause)
    if not farthest:
        return shape
    if isinstance(shape, Nurbs):
        return Nurbs(shape.degrees, shape.knot_vectors, shape.points + vector, shape.weights, key=shape.key)
    return Shifted(shape, vector)


def unshifted(geometry: Geometry) -> Geometry:
    """The shape within a `Shifted` map or a `Tilted` body of revolution, or any other map itself."""
    if isinstance(geometry, Tilted):
        geometry = geometry.shape
    return geometry.shape if isinstance(geometry, Shifted) else geometry
