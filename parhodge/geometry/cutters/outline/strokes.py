"""Lines and arcs, and what every curve of a drawing can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.maps.curves import Curve, line

CHORDS_PER_RADIAN = 60
"""Of the polyline of a curve, which then strays from it by less than 4e-5 of the radius."""
_SAME_SHARE = 1e-9
"""Shares of a stroke that are nearer than this give one point of its polyline."""
_SAME_ELLIPSE = 1e-10
"""Ellipses that differ by less than this part of their size differ by round-off."""
_AT_END = 1e-3
"""A lowest point within this share of an end is that end."""


def cross(a: Array, b: Array) -> Array:
    """The cross product of planar vectors, whose coordinates are on the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def as_complex(points: Array) -> Array:
    """Points, whose coordinates are on the last axis, as complex numbers."""
    return points[..., 0] + 1j * points[..., 1]


def as_pairs(places: Array | complex) -> Array:
    """Complex numbers as points, with a last axis for their coordinates."""
    numbers = np.asarray(places)
    return np.stack([numbers.real, numbers.imag], axis=-1)


@dataclass(frozen=True, eq=False)
class Stroke(ABC):
    """A smooth curve in the plane. Shares run from 0 at its first end to 1 at its second."""

    ends: Array

    @abstractmethod
    def at(self, shares: Array | float) -> Array:
        """The points at some shares, with a last axis for their two coordinates."""

    @abstractmethod
    def slopes(self, shares: Array | float) -> Array:
        """The derivatives of those points by the share."""

    @abstractmethod
    def nearest(self, points: Array) -> Array:
        """The shares of the places closest to some points. On an ellipse that holds only for points near it."""

    @abstractmethod
    def turn(self, start: float, end: float) -> float:
        """The angle by which it turns between two shares, either way. That of an ellipse is in its own frame."""

    @abstractmethod
    def part(self, start: float, end: float, ends: Array) -> "Stroke":
        """The stroke between two shares, turned and scaled by the hair that it takes to have exactly these ends."""

    @abstractmethod
    def curve(self, start: float, end: float, ends: Array) -> Curve:
        """The part between two shares, whose ends are known, as a conic. Only that of a spline is not exact."""

    @abstractmethod
    def mapped(self, matrix: Array, shift: Array) -> "Stroke":
        """Its image under x -> matrix @ x + shift."""

    @property
    def is_line(self) -> bool:
        """Whether it is straight."""
        return isinstance(self, Line)

    @property
    def kind(self) -> Hashable:
        """What two strokes have in common if their pieces give patches of the same degrees and knots."""
        return type(self).__name__

    @cached_property
    def bounds(self) -> Array:
        """The least and the greatest coordinates of its polyline, as two rows."""
        points = self.polyline()
        return np.array([points.min(axis=0), points.max(axis=0)])

    def direction(self, share: float) -> complex:
        """The slope at a share as a complex number."""
        return complex(*self.slopes(share))

    def distance(self, points: Array) -> Array:
        """How far some points lie from the places that `nearest` finds for them."""
        return np.linalg.norm(self.at(self.nearest(points)) - points, axis=-1)

    def offset(self, points: Array) -> Array:
        """How far some points near it lie to its left. Beyond an end, that is from its tangent there."""
        shares = self.nearest(points)
        slopes = self.slopes(shares)
        return cross(slopes, points - self.at(shares)) / np.linalg.norm(slopes, axis=-1)

    def chord_shares(self) -> Array:
        """The shares of the points of its polyline."""
        return np.linspace(0, 1, 2 + int(CHORDS_PER_RADIAN * self.turn(0, 1)))

    def polyline(self, beside: Array | None = None) -> Array:
        """Points along it. A curve gains one opposite each of those `beside` it that its chords might pass."""
        shares = self.chord_shares()
        points = self.at(shares)
        if beside is not None and not self.is_line:
            sag = np.linalg.norm(np.diff(points, axis=0), axis=1).max() / CHORDS_PER_RADIAN
            near = beside[np.all((beside >= points.min(axis=0) - sag) & (beside <= points.max(axis=0) + sag), axis=1)]
            feet = self.nearest(near[self.distance(near) <= sag])
            new = feet[np.abs(feet[:, None] - shares).min(axis=1) > _SAME_SHARE]
            points = self.at(np.union1d(shares, new.round(10)))
        points[[0, -1]] = self.ends
        return points

    def tidy(self, share: float, room: float) -> float:
        """The best share for a cut within some room of this one."""
        return share

    def bottom(self) -> Array | None:
        """Its lowest point, or None if that is an end."""
        share = self._lowest_share()
        if _AT_END < share < 1 - _AT_END:
            return self.at(share)
        return None

    def _lowest_share(self) -> float:
        return 0.0


class Line(Stroke):
    """A straight stroke."""

    def at(self, shares: Array | float) -> Array:
        """The points at some shares."""
        return self.ends[0] + np.multiply.outer(shares, self.ends[1] - self.ends[0])

    def slopes(self, shares: Array | float) -> Array:
        """The chord, for each share."""
        return np.multiply.outer(np.ones_like(shares), self.ends[1] - self.ends[0])

    def nearest(self, points: Array) -> Array:
        """The shares of the places closest to some points."""
        chord = self.ends[1] - self.ends[0]
        return np.clip((points - self.ends[0]) @ chord / (chord @ chord), 0, 1)

    def turn(self, start: float, end: float) -> float:
        """None at all."""
        return 0.0

    def part(self, start: float, end: float, ends: Array) -> "Line":
        """The line between these ends."""
        return Line(ends)

    def curve(self, start: float, end: float, ends: Array) -> Curve:
        """The line between these ends."""
        return line(*ends)

    def mapped(self, matrix: Array, shift: Array) -> "Line":
        """Its image under x -> matrix @ x + shift."""
        return Line(self.ends @ matrix.T + shift)


@dataclass(frozen=True, eq=False)
class Arc(Stroke):
    """The points centre + (cos t, sin t) @ frame for t between two angles, which differ by less than a whole turn."""

    centre: Array
    frame: Array
    angles: tuple[float, float]

    @staticmethod
    def between(centre: Array, frame: Array, start: float, end: float) -> "Arc":
        """The arc between two angles, wherever it ends."""
        return Arc(centre + as_pairs(np.exp(1j * np.array([start, end]))) @ frame, centre, frame, (start, end))

    def at(self, shares: Array | float) -> Array:
        """The points at some shares."""
        t = self._angle(shares)
        return self.centre + np.stack([np.cos(t), np.sin(t)], axis=-1) @ self.frame

    def slopes(self, shares: Array | float) -> Array:
        """The derivatives by the share."""
        t = self._angle(shares)
        return np.stack([-np.sin(t), np.cos(t)], axis=-1) @ self.frame * (self.angles[1] - self.angles[0])

    def nearest(self, points: Array) -> Array:
        """The shares of the places on the rays from the centre through some points, or of the nearer end."""
        unit = self.on_unit_circle(points)
        return np.clip(0.5 + np.angle(unit / np.exp(1j * self._angle(0.5))) / (self.angles[1] - self.angles[0]), 0, 1)

    def turn(self, start: float, end: float) -> float:
        """The angle between two shares, in its own frame."""
        return abs((self.angles[1] - self.angles[0]) * (end - start))

    def part(self, start: float, end: float, ends: Array) -> "Arc":
        """The arc between two shares, with exactly these ends."""
        angles = float(self._angle(start)), float(self._angle(end))
        found = np.exp(1j * np.array(angles))
        wanted = self.on_unit_circle(ends)
        factor = (wanted[1] - wanted[0]) / (found[1] - found[0])
        shift = wanted[0] - factor * found[0]
        frame = np.array([[factor.real, factor.imag], [-factor.imag, factor.real]]) @ self.frame
        return Arc(ends, self.centre + np.array([shift.real, shift.imag]) @ self.frame, frame, angles)

    def curve(self, start: float, end: float, ends: Array) -> Curve:
        """The part between two shares, which must be less than half a turn."""
        sweep = self.angles[1] - self.angles[0]
        weight = math.cos((end - start) * sweep / 2)
        middle = self.angles[0] + (start + end) / 2 * sweep
        control = self.centre + np.dot((math.cos(middle) / weight, math.sin(middle) / weight), self.frame)
        return Curve(np.array([ends[0], control, ends[1]]), weight)

    def mapped(self, matrix: Array, shift: Array) -> "Arc":
        """Its image under x -> matrix @ x + shift."""
        return Arc(self.ends @ matrix.T + shift, matrix @ self.centre + shift, self.frame @ matrix.T, self.angles)

    def on_unit_circle(self, points: Array) -> Array:
        """Some points as complex numbers, in the frame in which the arc has the radius 1 about 0."""
        spokes = points - self.centre
        return (cross(spokes, self.frame[1]) + 1j * cross(self.frame[0], spokes)) / cross(*self.frame)

    @property
    def is_anticlockwise(self) -> bool:
        """Whether its centre is on its left."""
        return bool(cross(*self.frame) * (self.angles[1] - self.angles[0]) > 0)

    def shares_ellipse(self, other: "Arc", tolerance: float = _SAME_ELLIPSE) -> bool:
        """Whether two arcs lie on one ellipse, within a part of its size."""
        around = other.centre + as_pairs(np.exp(2j * math.pi * np.arange(5) / 5)) @ other.frame
        return bool(np.abs(np.abs(self.on_unit_circle(around)) - 1).max() <= tolerance)

    def _lowest_share(self) -> float:
        down = -self.frame[:, 1] / np.linalg.norm(self.frame[:, 1])
        return float(self.nearest(self.centre + down @ self.frame))

    def _angle(self, shares: Array | float) -> Array:
        return self.angles[0] + np.asarray(shares) * (self.angles[1] - self.angles[0])
