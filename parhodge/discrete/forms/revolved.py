"""The modes of a section as fields in space. No MPI here.

A k-form is  a cos(m angle) + b ^ d(angle) sin(m angle),  and so is its derivative. For m = 0 both factors are 1.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.geometry.domain import Patches, Places
from parhodge.geometry.domain.body import Centre, on_section

ANGULAR = "_angular"
"""Ends the name of the field that holds b."""
OFF_AXIS = 1e-8
"""b / r has a limit on the axis, so fields are read this far inside a patch there."""
NEAR_AXIS = 2e-3
"""Within this share of the radius, dividing by r would magnify the error of a curl along z. It goes as r^m there."""

Components = Sequence[Entry]
Reader = Callable[[bool, bool], Components]
"""Given whether b is meant and whether its derivative is, the physical components on the section."""
Evaluator = Callable[[Array, Array, bool, bool], Array]
"""Likewise at patches and parameters, in the shape (mode, point, component)."""


class Harmonics(NamedTuple):
    """How some modes vary round the axis."""

    centre: Centre
    orders: Array
    turned: Array
    """A mode that is turned by a quarter of its period has sin in place of cos, and -cos in place of sin."""

    def select(self, modes: slice | list[int]) -> "Harmonics":
        """The harmonics of some of the modes."""
        return self._replace(orders=self.orders[modes], turned=self.turned[modes])

    def in_space(self, k: int, derivative: bool, read: Reader, r: Array, angle: Array, on_axis: Array) -> Array:
        """Cartesian components of shape (mode, *points, component). What `read` gives has the shape (mode, *points)."""
        return self.tilted(self.upright(k, derivative, read, r, angle, on_axis))

    def tilted(self, values: Array) -> Array:
        """Components in the body's own coordinates as those in the case's. Scalars stay as they are."""
        return values if values.shape[-1] == 1 else self.centre.to_space(values)

    def upright(self, k: int, derivative: bool, read: Reader, r: Array, angle: Array, on_axis: Array) -> Array:
        """As `in_space`, in the body's own coordinates."""
        orders, turned = (values.reshape(-1, *[1] * np.ndim(r)) for values in (self.orders, self.turned))
        phase = orders * angle - np.pi / 2 * turned
        with_cos, with_sin = amplitudes(k, derivative, read, orders, r)
        cos = np.cos(phase)
        sin = np.where(orders > 0, np.sin(phase), 1.0)
        values = [a * cos + b * sin for a, b in zip(with_cos, with_sin)]
        along = np.where(on_axis & (orders > 0), 0.0, values[-1])
        if len(values) == 1:
            return along[..., None]
        radial, around = (np.where(on_axis & (orders != 1), 0.0, value) for value in values[:2])
        x = radial * np.cos(angle) - around * np.sin(angle)
        y = radial * np.sin(angle) + around * np.cos(angle)
        return np.stack(np.broadcast_arrays(x, y, along), axis=-1)


def amplitudes(k: int, derivative: bool, read: Reader, orders: Entry, r: Entry) -> tuple[Components, Components]:
    """What goes with cos and what with sin, of a k-form or its derivative: a scalar, or along r, the angle and z."""
    degree = k + derivative
    a = read(False, derivative) if degree < 3 else []
    b = read(True, derivative) if k else [0.0] * degree
    if derivative and np.any(orders):
        b = [entry - (-1) ** k * orders * other for entry, other in zip(b, read(False, False))]
    if degree == 0:
        return [a[0]], [0.0]
    if degree == 3:
        return [0.0], [b[0] / r]
    if degree == 1:
        return [a[1], 0.0, a[0]], [0.0, b[0] / r, 0.0]
    return [0.0, a[0], 0.0], [-b[0] / r, 0.0, b[1] / r]


def revolved_values(
    harmonics: Harmonics, patches: Patches, points: Array, places: Places, k: int, derivative: bool, at: Evaluator
) -> Array:
    """Cartesian components of shape (mode, point, component), at points in space with their places on the section."""
    section, angle = on_section(harmonics.centre, points)
    size = float(np.max(patches.positions(np.arange(len(patches)), [np.array([0.0, 0.5, 1.0])] * 2)[..., 1]))

    def values(patch: Array, parameters: Array, angle: Array, on_axis: Array) -> Array:
        def read(angular: bool, derivative: bool) -> Components:
            return list(np.moveaxis(at(patch, parameters, angular, derivative), -1, 0))

        parameters = np.where(on_axis[:, None], np.clip(parameters, OFF_AXIS, 1 - OFF_AXIS), parameters)
        return harmonics.upright(k, derivative, read, patches.dense_at(patch, parameters)[0][:, 1], angle, on_axis)

    on_axis = section[:, 1] <= OFF_AXIS * size
    result = values(places.patch, places.parameters, np.where(on_axis, 0.0, angle), on_axis)
    near = np.flatnonzero(section[:, 1] < NEAR_AXIS * size)
    if k + derivative > 1 and len(near):
        patch, parameters, inside = patches.locate(
            np.column_stack([section[near, 0], np.full(len(near), NEAR_AXIS * size)])
        )
        # A point on an interface may be found in the next patch, which is as good unless it is a layer round the axis.
        radii = patches.positions(patch, [np.array([0.0, 1.0])] * 2)[..., 1]
        alike = inside & ((patch == places.patch[near]) | (radii.min(axis=(1, 2)) <= OFF_AXIS * size))
        near = near[alike]
        shares = (section[near, 1] / (NEAR_AXIS * size)) ** harmonics.orders[:, None]
        outer = values(patch[alike], parameters[alike], angle[near], np.zeros(len(near), dtype=bool))
        result[:, near, -1] = outer[..., -1] * shares
    return harmonics.tilted(result)
