"""Where a shape stands in space."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array

_NO_LEAN = 1e-14
"""A component of a unit vector below this is round-off, as that of cos(pi / 2)."""


class Placement(NamedTuple):
    """A rotation about 0, and then a shift."""

    origin: Array = np.zeros(3)
    rotation: Array = np.eye(3)
    """Its columns are the shape's own x, y and z axes."""

    @classmethod
    def along(cls, axis: ArrayLike, origin: ArrayLike = (0.0, 0.0, 0.0)) -> "Placement":
        """The placement that turns the z axis into `axis` by the smallest rotation, and moves 0 to `origin`."""
        return cls(np.array(origin, dtype=float), rotation_to(axis))

    @property
    def axis(self) -> Array:
        """The direction of the shape's own z axis, as a unit vector."""
        return self.rotation[:, 2]

    def to_space(self, points: ArrayLike) -> Array:
        """Points of the shape's own coordinates in those of the case. The coordinates are on the last axis."""
        return np.asarray(points, dtype=float) @ self.rotation.T + self.origin

    def to_own(self, points: ArrayLike) -> Array:
        """The inverse of `to_space`."""
        return (np.asarray(points, dtype=float) - self.origin) @ self.rotation


def unit_vector(direction: ArrayLike) -> Array:
    """A direction with the length 1. One that lies along a coordinate axis but for round-off then does so exactly."""
    vector = np.array(direction, dtype=float)
    vector /= np.abs(vector).max()
    vector[np.abs(vector) < _NO_LEAN] = 0.0
    return vector / np.linalg.norm(vector)


def rotation_to(direction: ArrayLike) -> Array:
    """The smallest rotation that turns the z axis into a direction. For -z it is half a turn about x."""
    x, y, z = unit_vector(direction)
    sine = np.hypot(x, y)
    if not sine:
        return np.diag([1.0, z, z])
    heading = np.array([x, y]) / sine
    rotation = np.empty((3, 3))
    rotation[:2, :2] = np.eye(2) - (1 - z) * np.outer(heading, heading)
    rotation[2, :2] = (-x, -y)
    rotation[:, 2] = (x, y, z)
    return rotation + 0.0  # which turns -0.0 into 0.0
