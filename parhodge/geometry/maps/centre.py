"""The axis of a body of revolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.geometry.maps.placement import rotation_to, unit_vector

UPRIGHT = (0.0, 0.0, 1.0)
_ON_AXIS = 1e-12
"""A point is on a tilted axis if it misses it by less than this share of its coordinates, which is round-off."""


@dataclass(frozen=True)
class Centre:
    """A line in space. The body's own coordinates are those of the case, turned so that z runs along that line."""

    x: float = 0.0
    y: float = 0.0
    """Where the line lies, in the body's own coordinates."""
    direction: tuple[float, ...] = UPRIGHT
    """A unit vector in the case's coordinates."""

    @classmethod
    def through(cls, point: Array, direction: Array) -> "Centre":
        """The line through a point of the case along a direction."""
        unit = unit_vector(direction)
        x, y, _ = (point @ rotation_to(unit)).tolist()
        return cls(x, y, tuple((unit + 0.0).tolist()))

    @property
    def axis(self) -> Array:
        """The direction as an array."""
        return np.array(self.direction)

    @property
    def is_upright(self) -> bool:
        """Whether the body's own coordinates are those of the case."""
        return self.direction == UPRIGHT

    @cached_property
    def rotation(self) -> Array:
        """Its columns are the body's own x, y and z axes."""
        return rotation_to(self.direction)

    @property
    def z_formula(self) -> str:
        """The body's own z in the case's coordinates, as a plane's equation may have it: "x", or "0.6*x + 0.8*z"."""
        terms = [f"{factor:.9g}*{letter}" for factor, letter in zip(self.direction, "xyz") if factor]
        if len(terms) == 1:
            return terms[0].replace("1*", "")
        return " + ".join(terms).replace("+ -", "- ")

    def to_own(self, points: Array) -> Array:
        """Points or vectors in the body's own coordinates, which are on the last axis."""
        return points if self.is_upright else points @ self.rotation

    def to_space(self, points: Array) -> Array:
        """The inverse of `to_own`."""
        return points if self.is_upright else points @ self.rotation.T

    def entries_to_space(self, own: Sequence[Entry]) -> list[Entry]:
        """As `to_space`, for three coordinates that broadcast against each other. Structural zeros stay."""
        if self.is_upright:
            return list(own)
        return [_combination(row, own) for row in self.rotation.tolist()]

    def entries_to_own(self, entries: Sequence[Entry]) -> list[Entry]:
        """The inverse of `entries_to_space`."""
        if self.is_upright:
            return list(entries)
        return [_combination(column, entries) for column in self.rotation.T.tolist()]

    def to_section(self, points: Array) -> tuple[Array, Array]:
        """Points of shape (point, 3) as (z, r), and their angles. A point on the axis has the angle 0."""
        own = self.to_own(points)
        x = own[:, 0] - self.x
        y = own[:, 1] - self.y
        r = np.hypot(x, y)
        angles = np.where(r <= self._slack(points), 0.0, np.arctan2(y + 0.0, x))
        return np.column_stack([own[:, 2], r]), angles

    def _slack(self, points: Array) -> Array | float:
        """By how much round-off each point may miss the axis, and lie on it."""
        return 0.0 if self.is_upright else _ON_AXIS * np.abs(points).max(axis=1)

    def on_axis(self, z: Sequence[float] | Array) -> Array:
        """The points of the line at some values of the body's own z."""
        return self.to_space(np.column_stack(np.broadcast_arrays(self.x, self.y, z)))

    def holds(self, points: Array) -> bool:
        """Whether the points all lie on the line."""
        radii = self.to_section(points)[0][:, 1]
        return bool(radii.max() <= np.max(self._slack(points)))


def _combination(factors: Sequence[float], entries: Sequence[Entry]) -> Entry:
    return sum((factor * entry for factor, entry in zip(factors, entries) if factor), start=0.0)
