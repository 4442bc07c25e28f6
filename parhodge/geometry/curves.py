"""Lines and exact arcs in the plane, and the patch between four of them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parhodge.arrays import Array
from parhodge.geometry.nurbs import Nurbs

_ONE_SPAN = [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]


class Curve(NamedTuple):
    """A rational quadratic: three control points, and the weight of the middle one."""

    points: Array
    weight: float = 1.0

    def reversed(self) -> "Curve":
        return Curve(self.points[::-1], self.weight)

    def at(self, t: Array) -> Array:
        basis = np.stack([(1 - t) ** 2, 2 * self.weight * t * (1 - t), t**2], axis=-1)
        return basis @ self.points / basis.sum(axis=-1, keepdims=True)

    @property
    def length(self) -> float:
        """To about four digits."""
        return float(np.linalg.norm(np.diff(self.at(np.linspace(0, 1, 33)), axis=0), axis=1).sum())


def line(start: ArrayLike, end: ArrayLike) -> Curve:
    return Curve(np.array([start, np.add(start, end) / 2, end], dtype=float))


def arc(centre: ArrayLike, axes: ArrayLike, start: float, end: float) -> Curve:
    """The points centre + axes * (cos t, sin t) for t from start to end, which differ by less than pi."""
    angles, weight = np.array([start, (start + end) / 2, end]), math.cos((end - start) / 2)
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1) / [[1], [weight], [1]]
    return Curve(np.asarray(centre) + np.asarray(axes) * circle, weight)


def blend(first: Curve, second: Curve, third: Curve, fourth: Curve) -> Nurbs:
    """The patch inside a loop of four curves. They become its faces vmin, umax, vmax and umin."""
    points, weights = np.empty((3, 3, 2)), np.ones((3, 3))
    points[:, 0], points[2], points[::-1, 2], points[0, ::-1] = (side.points for side in (first, second, third, fourth))
    weights[1, 0], weights[2, 1], weights[1, 2], weights[0, 1] = (
        side.weight for side in (first, second, third, fourth)
    )
    points[1, 1] = (points[1, ::2].sum(axis=0) + points[::2, 1].sum(axis=0)) / 2 - points[::2, ::2].mean(axis=(0, 1))
    weights[1, 1] = weights[1, ::2].mean() * weights[::2, 1].mean()
    return Nurbs([2, 2], [_ONE_SPAN] * 2, points, weights)
