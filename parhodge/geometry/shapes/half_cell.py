"""Half a cell of an elliptical cavity: an iris arc, the common tangent and an equator arc."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.geometry.maps import arguments

_ANGLES = 2**14
"""So many slopes are tried for one that separates the ellipses, from which bisection starts."""
_VERTICAL = np.pi / 2 - 1e-9
"""A slope that is a right angle but for round-off."""


class HalfCell(NamedTuple):
    """From the iris at z = 0 to the equator at z = length. The axes are half-axes, [along z, radial]."""

    equator_axes: Array
    iris_axes: Array
    iris_radius: float
    equator_radius: float
    length: float
    slope: float
    """The angle of the straight wall from the z axis."""
    pipe_length: float = 0.0

    @property
    def overhangs(self) -> bool:
        """Whether the wall is vertical or re-entrant."""
        return self.slope >= _VERTICAL

    def turn(self, axes: Array) -> float:
        """The parameter of an ellipse, from its lowest point, at which it climbs as the wall does."""
        return math.atan2(axes[0] * math.sin(self.slope), axes[1] * math.cos(self.slope))


def half_cell(
    equator_axes: Sequence[float],
    iris_axes: Sequence[float],
    iris_radius: float,
    equator_radius: float,
    half_length: float,
    within: str = "",
) -> HalfCell:
    """Check the numbers of a half cell, and find its wall. In messages `within` follows "geometry."."""
    equator = _half_axes(equator_axes, f"{within}equator_axes")
    iris = _half_axes(iris_axes, f"{within}iris_axes")
    low = arguments.length(iris_radius, f"{within}iris_radius")
    length = arguments.length(half_length, f"{within}half_length")
    high = arguments.length(equator_radius, "equator_radius")
    if high <= low:
        raise arguments.refusal("equator_radius", f"must exceed {within}iris_radius = {low:g}, but is {high:g}")
    keys = f"geometry.{within}iris_axes, geometry.{within}equator_axes"
    cell = HalfCell(equator, iris, low, high, length, _wall_angle(iris, equator, np.array([length, high - low]), keys))
    if cell.overhangs and max(iris[0], equator[0]) >= length:
        cause = "the wall reaches the iris's plane"
        if iris[0] >= length:
            cause = "the iris reaches the equator's plane"
        remedy = f"each half-axis along z must stay below half_length = {length:g}"
        raise InputError(Diagnostic(Code.INVALID, keys, f"{cause}; {remedy}"))
    return cell


def _half_axes(given: Sequence[float], name: str) -> Array:
    return np.array([arguments.length(value, name) for value in arguments.entries(given, name, 2, 2)])


def _wall_angle(iris: Array, equator: Array, rise: Array, keys: str) -> float:
    """The angle from the z axis of the line that touches both ellipses and passes between them."""

    def clearance(angle: Array | float) -> Array:
        """The width of the widest strip at this angle that separates the ellipses."""
        sine = np.sin(angle)
        cosine = np.cos(angle)
        reach = sum(np.hypot(a * sine, b * cosine) for a, b in (iris, equator))
        return rise[0] * sine - (rise[1] - iris[1] - equator[1]) * cosine - reach

    angles = np.linspace(0, np.pi, _ANGLES + 1)
    separating = angles[clearance(angles) > 1e-12 * rise.max()]
    if not separating.size:
        cause = (
            "the iris and equator ellipses touch or overlap, so no straight wall joins them; "
            "make them smaller or half_length larger"
        )
        raise InputError(Diagnostic(Code.INVALID, keys, cause))
    low = 0.0
    high = float(separating[0])
    while low < (middle := (low + high) / 2) < high:
        if clearance(middle) > 0:
            high = middle
        else:
            low = middle
    return high
