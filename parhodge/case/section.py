"""problem.azimuthal, and the walls of a section by the names that they have in 3D."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.kind_keys import KindKeys
from parhodge.case.materials import Materials, as_name
from parhodge.case.source import GeometrySource
from parhodge.case.table import Table, as_integer, as_list
from parhodge.case.wall_names import Name, WallNames
from parhodge.geometry.domain import Face, Gluing
from parhodge.geometry.maps.base import face_name
from parhodge.geometry.maps.centre import Centre
from parhodge.geometry.maps.section import Section

MAX_ORDER = 2000
IN_3D = "without problem.azimuthal the case runs in 3D"

_ON_AXIS = 1e-13
"""A radius below this share of the largest is round-off."""
_ALONG_AXIS = 1e-12
"""A translation, or the normal of a plane, may lean from the axis by so much round-off."""
_ALONG_SLANTED_AXIS = 1e-5
"""The same where its components may be typed with six digits."""


def is_solved_on_section(table: Table, kind: KindKeys | None, source: GeometrySource) -> bool:
    """Whether [problem] asks for azimuthal orders. A kind that is unknown, or has none, is refused later."""
    table.drop_if_false("azimuthal")
    if "azimuthal" not in table or kind is None or "azimuthal" not in kind.problem_keys:
        return False
    if not source.may_have_section:
        table.refuse(
            "azimuthal",
            "needs a body of revolution: an outline with revolve = true, a cylinder, a sphere, an elliptical_cavity, "
            "a sector with a height and the angle 2*pi, or solids that share one axis",
        )
    return True


def read_orders(table: Table) -> tuple[int, ...] | None:
    """The azimuthal orders that [problem] asks for, ascending, or None for "all"."""
    given = table.take("azimuthal")
    if table.is_word("azimuthal"):
        table.choice("azimuthal", ("all",))
        return None
    if given is True:
        table.refuse("azimuthal", 'give an order such as 0, a list of orders, or "all"; false solves in 3D')
    if given == []:
        table.refuse("azimuthal", 'the list is empty; give an order such as 0, a list of orders, or "all"')
    items = as_list(given)
    return tuple(sorted({as_integer(item, 0, MAX_ORDER, table.dotted("azimuthal")) for item in items}))


def require_same_patches(materials: Materials, section: Section) -> None:
    """Refuse materials by patch number where the section's patches are not those of the body."""
    if section.same_patches:
        return
    for entry in materials.tables:
        entry.forbid("patches", f"this shape's patches are not axisymmetric; {IN_3D}")


def axis_faces(gluing: Gluing) -> frozenset[Face]:
    """The faces of a section that lie on its axis, but for those that are collapsed."""
    survey = gluing.survey
    radii = np.abs(survey.samples[..., 1])
    on_axis = radii.max(axis=1) <= _ON_AXIS * radii.max()
    return frozenset(survey.faces(np.flatnonzero(on_axis & ~gluing.collapsed)))


def section_periods(table: Table, periods: Array, centre: Centre) -> Array:
    """Translations in space as translations in (z, r). They must run along the axis."""
    periods = centre.to_own(periods)
    if not all(_runs_along_z(period, centre) for period in periods):
        example = ", ".join(f"{component:.6g}" for component in centre.direction)
        table.refuse("periodic", f"on a section a translation must run along the axis, as [{example}] does; {IN_3D}")
    return periods[:, 2:] * [1.0, 0.0]


def _runs_along_z(vector: Array, centre: Centre) -> bool:
    """Whether a vector in the body's own coordinates runs along its axis."""
    is_slanted = np.count_nonzero(centre.direction) > 1
    lean = _ALONG_SLANTED_AXIS if is_slanted else _ALONG_AXIS
    return bool(np.abs(vector[:2]).max() <= lean * abs(vector[2]))


class SectionNames(WallNames):
    """The walls of a section, by the names that they have in 3D."""

    def __init__(self, section: Section, gluing: Gluing, metres: float | None) -> None:
        super().__init__(section.patch_set, gluing, metres)
        self._section = section
        self._n = 3
        self.sides = {face_name(axis, side, 3): (axis, side) for axis in range(3) for side in (0, 1)}

    def name(self, item: Any, key: str) -> Name:
        """The section's faces for a name of the body's. A wall that does not go round the axis is refused."""
        text = as_name(item)
        angle = self._section.angle_axis
        if self._count == 1 and (match := re.fullmatch(r"1\s*:\s*(\w+)", text)) and match[1] in self._from_file:
            text = item = match[1]
        name = super().name(item, key)
        if name.faces is None or self._from_file.get(text):
            return name
        (face,) = name.faces
        if face.axis == angle or not self._section.same_patches:
            raise InputError(f"{key}: the face {brief(name.text)} is no wall that goes round the axis; {IN_3D}")
        if face.axis > angle:  # the section has no axis for the angle
            face = face._replace(axis=face.axis - 1)
        return name._replace(faces=frozenset({face}))

    def check_together(self, names: Sequence[Name]) -> None:
        """Refuse a list that names only some of the walls that together go round the axis."""
        partial = self._section.partial
        some = [name for name in names if name.text in partial]
        if some and {name.text for name in some} != partial:
            raise InputError(
                f"{some[0].key}: {brief(some[0].text)} goes only part of the way round the axis, so the walls are not "
                f"axisymmetric. Name all of {', '.join(sorted(partial))}; or {IN_3D}"
            )

    def _plane(self, name: Name) -> tuple[Array, float]:
        normal, offset = super()._plane(name)
        centre = self._section.centre
        own = centre.to_own(normal)
        if not _runs_along_z(own, centre):
            raise InputError(
                f"{name.key}: the plane {brief(name.text)} is not axisymmetric, as one such as "
                f'"{centre.z_formula} = 0" is; {IN_3D}'
            )
        return np.array([np.sign(own[2]), 0.0]), (offset - own[:2] @ (centre.x, centre.y)) / abs(own[2])
