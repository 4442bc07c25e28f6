"""The three ways to name walls: by a patch's face, by a name from the geometry's file, and by a plane."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas import coordinate_names, differentiate, evaluate, parse
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.base.wording import counted, some
from parhodge.case.materials import MOST_NAMES_LISTED, as_name
from parhodge.case.quantities import as_length, has_length_unit, without_length_units
from parhodge.geometry.domain import Face, Gluing
from parhodge.geometry.domain.planes import faces_in_plane
from parhodge.geometry.maps.base import face_name
from parhodge.geometry.maps.patch_set import DrawnPatches, PatchSet

_TAKEN_NAMES = r"outline|hole[0-9]+|[uvw]m(in|ax)|.*[=:].*"


def read_name(given: Any, key: str) -> str:
    """A name that the user gives to a region."""
    if not (name := as_name(given)) or not name.isprintable():
        raise InputError(f"{key}: expected a word or a whole number, got {brief(given)}")
    return name


def as_wall_name(given: Any, key: str) -> str:
    """A name that the user gives to something that has walls."""
    name = read_name(given, key)
    if re.fullmatch(_TAKEN_NAMES, name):
        raise InputError(f"{key}: the name {name!r} has a meaning for walls already; choose another")
    return name


class Name(NamedTuple):
    """A name of walls, with the key that lists it and its usual spelling."""

    key: str
    text: str
    faces: frozenset[Face] | None
    """None for a plane, whose faces depend on what the other names leave as walls."""


class WallNames:
    """Finds the faces that a case's names of walls stand for."""

    def __init__(self, patch_set: PatchSet, gluing: Gluing, metres: float | None) -> None:
        self._metres = metres
        self._from_file = patch_set.walls
        self._gluing = gluing
        self._is_cut_for_the_user = isinstance(patch_set, DrawnPatches)
        self._count = len(patch_set.patches)
        self._n = patch_set.patches[0].dimension
        self.sides = {face_name(axis, side, self._n): (axis, side) for axis in range(self._n) for side in (0, 1)}

    def name(self, item: Any, key: str) -> Name:
        """Look up one item of the list under `key`. A plane's faces are left for `in_plane`."""
        text = as_name(item)
        if self._from_file.get(text):
            return Name(key, text, frozenset(Face(*face) for face in self._from_file[text]))
        if text in self._from_file and text not in self.sides:
            raise InputError(
                f"{key}: no wall lies on the surface of {brief(text)}, which is wholly inside the domain, or wholly "
                "outside it, or covered by what comes later"
            )
        if text in self.sides and self._count == 1:
            return Name(key, text, frozenset({Face(0, *self.sides[text])}))
        if "=" in text:
            return Name(key, " ".join(text.split()), None)
        if text in self.sides:
            raise InputError(
                f"{key}: {text!r} is ambiguous, as there are {self._count:,} patches; add the patch's number, as in "
                f'"1:{text}", or name a plane, as in "x = 0"'
            )
        match = re.fullmatch(r"([0-9]{1,9})\s*:\s*(\w+)", text)
        if not match or match[2] not in self.sides:
            self._refuse_unknown(item, match[2] if match else text, key)
        if not 1 <= int(match[1]) <= self._count:
            raise InputError(
                f"{key}: {text!r} matches no face; the geometry has {counted(self._count, 'patch')}, numbered from 1"
            )
        return Name(key, f"{int(match[1])}:{match[2]}", frozenset({Face(int(match[1]) - 1, *self.sides[match[2]])}))

    def check_together(self, names: Sequence[Name]) -> None:
        """Check names that mean something only beside others. Only a section has such."""

    def _refuse_unknown(self, item: Any, word: str, key: str) -> NoReturn:
        choices = ['a plane such as "x = 0"']
        if own := [brief(name) for name, faces in self._from_file.items() if faces]:
            choices.append(f"the geometry's {some(own, MOST_NAMES_LISTED)}")
        faces = ", ".join(self.sides)
        if self._count == 1:
            choices.append(faces)
        else:
            choices.append(f'a patch\'s number with one of {faces}, as in "2:umax"')
        hint = suggestion(word, [*self.sides, *self._from_file])
        raise InputError(f"{key}: {brief(item)} is not a choice; {hint}the choices are {'; or '.join(choices)}")

    @np.errstate(all="ignore")
    def in_plane(self, name: Name, walls: Array, advice: str = "") -> frozenset[Face]:
        """The walls in a named plane. `walls` are flags per face, and `advice` is given if none lies in it."""
        survey = self._gluing.survey
        normal, offset = self._plane(name)
        whole, partly, miss = faces_in_plane(survey, np.flatnonzero(walls), normal, offset)
        subject = f"the plane {brief(name.text)}"
        if len(partly):
            raise InputError(
                f"{name.key}: only a part of the wall {survey.label(partly[0])} lies in {subject}, and a face has one "
                "condition throughout; cut the patch where the wall leaves the plane, or name whole faces"
            )
        if len(whole):
            return frozenset(survey.faces(whole))
        glued = faces_in_plane(survey, np.flatnonzero(~walls & ~self._gluing.collapsed), normal, offset).whole
        if len(glued):
            if self._is_cut_for_the_user:
                cause = f"no wall lies in {subject}, which runs through the domain"
                raise InputError("; ".join(filter(None, [f"{name.key}: {cause}", advice])))
            remedy = advice or f"to make walls of them name them: {some([survey.label(face) for face in glued])}"
            raise InputError(f"{name.key}: no wall lies in {subject}, only faces that are glued; {remedy}")
        nearest = "none is parallel to it"
        if np.isfinite(miss):
            nearest = f"the nearest parallel wall is {abs(miss):.6g} from it"
        raise InputError("; ".join(filter(None, [f"{name.key}: no wall lies in {subject}", nearest, advice])))

    def _in_own_unit(self, side: str, key: str) -> str:
        """One side of a plane's equation, whose lengths may carry units."""
        has_coordinates = re.search(r"\b([xyz]|x[0-9])\b", side) is not None
        if has_length_unit(side) and not has_coordinates:
            return repr(as_length(side.strip(), self._metres, key))
        return without_length_units(side, self._metres, key)

    def _plane(self, name: Name) -> tuple[Array, float]:
        """The unit normal and the offset of an equation such as "z = 0" or "x + y = 1"."""
        sides = re.split("==?", name.text)
        if len(sides) == 2 and all(side.strip() for side in sides):
            sides = [self._in_own_unit(side, name.key) for side in sides]
            left, right = (parse(side, coordinate_names(self._n), name.key) for side in sides)
            slopes = [differentiate(left - right, axis).constant for axis in range(self._n)]
            is_linear = None not in slopes and not (left - right).may_jump
            if is_linear and any(slopes):
                normal = np.array(slopes, dtype=float)
                length = np.linalg.norm(normal)
                offset = -evaluate([left - right], [0.0] * self._n)[0] / length
                if np.isfinite(offset) and np.isfinite(length):
                    return normal / length, offset
        raise InputError(f'{name.key}: {brief(name.text)} is no plane; write a linear equation such as "x = 0"')
