"""A body of revolution that is solved on its section, whose coordinates are (z, r)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.formulas.coefficient import Coefficient, Tensor
from parhodge.geometry.domain.faces import Face
from parhodge.geometry.domain.material import Material
from parhodge.geometry.maps.centre import Centre


@dataclass(frozen=True)
class Body:
    """What a case solved on a section keeps of the whole body."""

    orders: tuple[int, ...] | None
    """The azimuthal orders, ascending. None stands for all."""
    centre: Centre
    axis_faces: frozenset[Face]
    """Those of the section that lie on the axis. They count among its natural walls."""
    gamma: Material
    beta: Material
    """As the case gives them, in (x, y, z)."""


def in_space(centre: Centre, section: Sequence[Entry] | Array, angle: Entry = 0.0) -> list[Entry]:
    """The coordinates (x, y, z) of points (z, r) of the section, turned by an angle about the axis."""
    z, r = section
    return centre.entries_to_space([centre.x + r * np.cos(angle), centre.y + r * np.sin(angle), z])


def on_section(centre: Centre, points: Array) -> tuple[Array, Array]:
    """Points of shape (point, 3) as (z, r), and their angles."""
    return centre.to_section(points)


def in_own_axes(value: Entry | Tensor, centre: Centre) -> Entry | Tensor:
    """A material's value in the body's own coordinates, which leave a scalar as it is."""
    if not isinstance(value, list) or centre.is_upright:
        return value
    rows = [centre.entries_to_own(row) for row in value]
    return [centre.entries_to_own(column) for column in zip(*rows)]  # a tensor is symmetric


def at_angle_zero(material: Material, centre: Centre) -> Material:
    """A material of the body as a function of (z, r). A tensor's axes are then r, the angle and z."""
    return _on_section(material, centre, None, False)


def weighted(material: Material, centre: Centre, k: int, angular: bool) -> Material:
    """What a material of the body's k-forms comes to for the section's own k-forms, with the weight r.

    If `angular`, it is for the section's (k - 1)-forms that stand before d(angle), with the weight 1 / r.
    """
    return _on_section(material, centre, k, angular)


def _on_section(material: Material, centre: Centre, k: int | None, angular: bool) -> Material:
    choices = (_OnSection(c.key, c.size, None, None, c.may_vanish, c, centre, k, angular) for c in material.choices)
    return Material(material.key, tuple(choices), material.chosen)


@dataclass(frozen=True)
class _OnSection(Coefficient):
    """The body's coefficient `whole` as a function of (z, r). With a form degree k it is weighted as in `weighted`."""

    whole: Any = None
    centre: Centre = Centre()
    k: int | None = None
    angular: bool = False

    def __call__(self, x: Sequence[Entry]) -> Entry | Tensor:
        value = in_own_axes(self.whole(in_space(self.centre, x)), self.centre)
        if self.k is None:
            return value
        weight = 1 / x[1] if self.angular else x[1]
        if not isinstance(value, list):
            return weight * value
        only_angular_entry = self.angular == (self.k == 1)
        if only_angular_entry:
            return weight * value[1][1]
        rr, rz, zz = (weight * value[i][j] for i, j in ((0, 0), (0, 2), (2, 2)))
        if self.angular:
            # Before d(angle), dz is a flux against r, and dr one along z.
            return [[rr, -rz], [-rz, zz]]
        return [[zz, rz], [rz, rr]]
