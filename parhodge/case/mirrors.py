"""The mirror planes that make a whole body of the domain, and straight lines through that body."""

from dataclasses import dataclass
from itertools import combinations
from math import acos, pi
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array

TYPED = 1e-5
"""By this share of its length, an axis may miss a plane on which it is meant to end, or lean from the normal."""
ROUND_OFF = 1e-10
"""By this share of its coordinates, a line may cross a plane and still count as touching it."""


@dataclass(frozen=True, eq=False)
class Mirror:
    """The plane normal . x = offset. The normal has length 1, and points into the domain."""

    normal: Array
    offset: float
    is_electric: bool
    key: str
    name: str
    """The key and the name under which the case gives it."""

    def height(self, points: Array) -> Array:
        """How far points lie from the plane, on the domain's side."""
        return points @ self.normal - self.offset

    def image(self, points: Array) -> Array:
        """The mirror images of points."""
        return points - 2 * np.multiply.outer(self.height(points), self.normal)

    @property
    def parity(self) -> int:
        """E . dl along a line, over that along its mirror image."""
        return -1 if self.is_electric else 1

    def angle_to(self, other: "Mirror") -> float:
        """The angle of the wedge between two planes that holds the domain."""
        return acos(float(np.clip(-self.normal @ other.normal, -1, 1)))


class Leg(NamedTuple):
    """A piece of a line through the whole body, mirrored into the domain."""

    ends: Array
    parity: int
    """E . dl along the piece, over that between `ends`."""
    distance: float
    """From the start of the line to that of the piece."""


@dataclass(frozen=True)
class Symmetry:
    """Planes whose mirror images of the domain fit together into a finite body. With none, that is the domain."""

    mirrors: tuple[Mirror, ...] = ()

    @property
    def copies(self) -> int:
        """How many images of the domain make the body, the domain included. For up to three planes."""
        parts = [round(pi / first.angle_to(second)) for first, second in combinations(self.mirrors, 2)]
        if len(self.mirrors) < 2:
            return 2 ** len(self.mirrors)
        if len(self.mirrors) == 2:
            return 2 * parts[0]
        # Three planes cut a triangle from the unit sphere, whose area is the excess of its angles over pi.
        return round(4 / (sum(1 / part for part in parts) - 1))

    def whole_axis(self, ends: Array) -> Array:
        """An axis that ends on a plane at a right angle goes on through it, to the image of its other end."""
        start, end = ends
        length = float(np.linalg.norm(end - start))
        for mirror in self.mirrors:
            sideways = (end - start) - ((end - start) @ mirror.normal) * mirror.normal
            if np.linalg.norm(sideways) > TYPED * length:
                continue
            reach = TYPED * max(length, abs(mirror.offset))
            if abs(mirror.height(start)) <= reach:
                return np.array([mirror.image(end), end])
            if abs(mirror.height(end)) <= reach:
                return np.array([start, mirror.image(start)])
        return ends

    def legs(self, ends: Array) -> list[Leg]:
        """Cut a line where it crosses the planes and their images, and mirror each piece to the domain's side."""
        slack = ROUND_OFF * float(np.abs(ends).max())
        found = []
        waiting = [Leg(ends, 1, 0.0)]
        # This ends: a piece is cut at most once by each of the body's planes, and each mirroring brings it nearer.
        while waiting:
            leg = waiting.pop()
            mirror = next((mirror for mirror in self.mirrors if mirror.height(leg.ends).min() < -slack), None)
            if mirror is None:
                found.append(leg)
            elif mirror.height(leg.ends).max() <= slack:
                waiting.append(Leg(mirror.image(leg.ends), leg.parity * mirror.parity, leg.distance))
            else:
                waiting += _cut(leg, mirror)
        return found


def _cut(leg: Leg, mirror: Mirror) -> list[Leg]:
    """The two pieces of a leg that crosses a plane, the later one first."""
    start, end = leg.ends
    first, last = mirror.height(leg.ends)
    crossing = start + first / (first - last) * (end - start)
    return [
        Leg(np.array([crossing, end]), leg.parity, leg.distance + float(np.linalg.norm(crossing - start))),
        Leg(np.array([start, crossing]), leg.parity, leg.distance),
    ]
