"""Lines and exact arcs in the plane, and the patch between four of them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array
from parhodge.geometry.maps.nurbs import Nurbs

ONE_SPAN = [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]
"""The knots of a single quadratic span."""
_CHORDS = 32
"""By which a curve's length is measured."""


class Curve(NamedTuple):
    """A rational quadratic: three control points, and the weight of the middle one."""

    points: Array
    weight: float = 1.0

    def reversed(self) -> "Curve":
        """The same curve, run from its end to its start."""
        return Curve(self.points[::-1], self.weight)

    def at(self, t: Array) -> Array:
        """The points at some parameters from 0 to 1."""
        basis = np.stack([(1 - t) ** 2, 2 * self.weight * t * (1 - t), t**2], axis=-1)
        return basis @ self.points / basis.sum(axis=-1, keepdims=True)

    def split(self, t: float) -> tuple["Curve", "Curve"]:
        """Its parts before and after a parameter."""
        start, control, end = self.points
        before = 1 - t + t * self.weight
        after = (1 - t) * self.weight + t
        scale = math.sqrt((1 - t) * before + t * after)
        point = self.at(np.array(t))
        first = np.array([start, ((1 - t) * start + t * self.weight * control) / before, point])
        second = np.array([point, ((1 - t) * self.weight * control + t * end) / after, end])
        return Curve(first, before / scale), Curve(second, after / scale)

    @property
    def length(self) -> float:
        """The arc length, to about four digits."""
        return float(np.linalg.norm(np.diff(self.at(np.linspace(0, 1, _CHORDS + 1)), axis=0), axis=1).sum())


def line(start: ArrayLike, end: ArrayLike) -> Curve:
    """The straight curve between two points, at an even speed."""
    return Curve(np.array([start, np.add(start, end) / 2, end], dtype=float))


def arc(centre: ArrayLike, axes: ArrayLike, start: float, end: float) -> Curve:
    """The points centre + axes * (cos t, sin t) for t from start to end, which differ by less than pi."""
    angles = np.array([start, (start + end) / 2, end])
    weight = math.cos((end - start) / 2)
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1) / [[1], [weight], [1]]
    return Curve(np.asarray(centre) + np.asarray(axes) * circle, weight)


def blend(*loop: Curve) -> Nurbs:
    """The patch inside a loop of four curves. They become its faces vmin, umax, vmax and umin."""
    controls = np.array([[side.points for side in loop]])
    weights = np.array([[side.weight for side in loop]])
    points, factors = blended_nets(controls[:, :, 0], controls[:, :, 1], weights)
    return Nurbs([2, 2], [ONE_SPAN] * 2, points[0], factors[0])


def blended_nets(corners: Array, middles: Array, middle_weights: Array) -> tuple[Array, Array]:
    """The points and weights of many patches as in `blend`, from each side's first and middle control point."""
    points = np.empty((len(corners), 3, 3, 2))
    weights = np.ones((len(corners), 3, 3))
    points[:, [0, 2, 2, 0], [0, 0, 2, 2]] = corners
    points[:, [1, 2, 1, 0], [0, 1, 2, 1]] = middles
    weights[:, [1, 2, 1, 0], [0, 1, 2, 1]] = middle_weights
    # The centre is that of the Coons patch of the control polygons.
    points[:, 1, 1] = 2 * middles.mean(axis=1) - corners.mean(axis=1)
    weights[:, 1, 1] = middle_weights[:, ::2].mean(axis=1) * middle_weights[:, 1::2].mean(axis=1)
    return points, weights
