"""A shape moved away from the origin."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Grid
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.base import Geometry, MapValues
from parhodge.geometry.maps.nurbs import Nurbs


class Shifted(Geometry):
    """A map plus a constant vector."""

    def __init__(self, shape: Geometry, origin: Sequence[float]) -> None:
        self.shape, self.origin = shape, tuple(origin)
        self.dimension, self.key = shape.dimension, shape.key

    def knots(self, axis: int) -> tuple[Array, Array]:
        return self.shape.knots(axis)

    def on_grid(self, grid: Grid) -> MapValues:
        return self._moved(self.shape.on_grid(grid))

    def at(self, parameters: Array) -> MapValues:
        return self._moved(self.shape.at(parameters))

    def _moved(self, values: MapValues) -> MapValues:
        return MapValues([x + shift for x, shift in zip(values.x, self.origin)], values.jacobian)

    def record(self) -> dict[str, Any]:
        return self.shape.record() | {"origin": np.array(self.origin)}


def shifted(shape: Geometry, origin: Sequence[float] | Array) -> Geometry:
    n = shape.dimension
    vector = [arguments.real(value, "origin") for value in arguments.entries(origin, "origin", n, n)]
    if (farthest := max(map(abs, vector))) > arguments.LARGEST_LENGTH:
        cause = f"must lie within {arguments.LARGEST_LENGTH:g} of 0, not {farthest:g}"
        raise InputError(Diagnostic(Code.INVALID, "geometry.origin", cause))
    if not farthest:
        return shape
    if isinstance(shape, Nurbs):
        return Nurbs(shape.degrees, shape.knot_vectors, shape.points + vector, shape.weights, key=shape.key)
    return Shifted(shape, vector)


def unshifted(geometry: Geometry) -> Geometry:
    return geometry.shape if isinstance(geometry, Shifted) else geometry
