"""The [boundary] table and cavity.walls. What they name decides what is glued, so the domain is made here."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from parhodge.case.geometry import Source
from parhodge.case.keys import label
from parhodge.case.model import Boundary, Problem
from parhodge.case.periodic import glue_with_lattice, read_lattice
from parhodge.case.section import SectionNames, axis_faces
from parhodge.case.table import Table, plain
from parhodge.case.wall_names import Name, WallNames
from parhodge.domain import Domain, Face, Gluing
from parhodge.domain.wording import some
from parhodge.errors import InputError
from parhodge.formulas import Field, as_field
from parhodge.formulas.messages import brief
from parhodge.geometry import Section


class Walls(NamedTuple):
    domain: Domain
    boundary: Boundary
    metal: frozenset[Face]
    on_axis: frozenset[Face]


def read_walls(
    table: Table,
    cavity: Table | None,
    source: Source,
    section: Section | None,
    problem: Problem,
    metres: float | None,
    warnings: list[str],
) -> Walls:
    """`cavity` is None where that table does not apply. With a `section`, that is the domain."""
    gluing = Gluing((section or source).patch_set, source.sound)
    names = SectionNames(section, gluing, metres) if section else WallNames(source.patch_set, gluing, metres)
    on_axis = axis_faces(gluing) if section else frozenset[Face]()
    natural_key, essential_key = table.spelling("natural"), table.spelling("essential")
    natural = _names(table, natural_key, names)
    essential = _names(table, essential_key, names) if essential_key in table else []
    lattice = read_lattice(table, source, section, problem, warnings)
    values = _values(table, problem, names, source.dimension)
    metal = _names(cavity, "walls", names) if cavity is not None and "walls" in cavity else None

    every = [*natural, *essential, *(name for name, _ in values), *(metal or [])]
    named = frozenset[Face]().union(*(name.faces for name in every if name.faces))
    candidates = gluing.walls(named)
    planes = {name: names.in_plane(name, candidates) for name in every if name.faces is None}
    in_planes = frozenset[Face]().union(*planes.values())
    domain, phases = glue_with_lattice(gluing, named, in_planes, lattice)
    walls = frozenset(domain.walls) - on_axis
    faces = {name: walls & (planes[name] if name.faces is None else name.faces) for name in every}
    warnings += _mixed_names(faces, gluing, domain)

    def union(some_names: Iterable[Name]) -> frozenset[Face]:
        return frozenset[Face]().union(*(faces[name] for name in some_names))

    magnetic = union(natural)
    for listed, cause in ((essential, "a wall has one kind"), (metal or [], "it is a magnetic wall and not metal")):
        for name in listed:
            if both := faces[name] & magnetic:
                raise InputError(
                    f"{name.key}: {domain.face_label(min(both))} is in boundary.{natural_key} too, but {cause}"
                )
    by_face: dict[Face, Field] = {}
    for name, field in values:
        if twice := faces[name] & by_face.keys():
            raise InputError(f"{name.key}: the face {domain.face_label(min(twice))} is given twice")
        if not faces[name]:
            warnings.append(f"{name.key}: has no effect, as that face is collapsed and so is no wall")
        by_face |= dict.fromkeys(sorted(faces[name]), field)
    if cavity is not None and metal is None and len(domain.patches) == 1 and not domain.warnings and not section:
        # Spelt out only where that is short, and where naming the faces silences nothing.
        cavity.resolved["walls"] = [domain.face_label(face) for face in sorted(walls - magnetic)]
    boundary = Boundary(magnetic | on_axis, walls - magnetic, by_face, phases)
    return Walls(domain, boundary, boundary.essential if metal is None else union(metal), on_axis)


def _names(table: Table, key: str, names: WallNames) -> list[Name]:
    given = table.take(key, [])
    found = {names.name(item, table.dotted(key)): None for item in (given if isinstance(given, list) else [given])}
    order = {text: place for place, text in enumerate(names.sides)}
    listed = sorted(found, key=lambda name: order.get(name.text, len(order)))
    names.check_together(listed)
    table.resolved[key] = [name.text for name in listed]
    return listed


def _values(table: Table, problem: Problem, names: WallNames, n: int) -> list[tuple[Name, Field]]:
    given = table.given.get("values", {})
    if not isinstance(given, dict):
        table.refuse("values", f"expected a table with a value per face name, got {brief(given)}")
    if given and problem.kind != "source":
        table.refuse("values", f'does not apply to kind = "{problem.kind}", only to source problems')
    if given and problem.form == n:
        table.refuse("values", f"does not apply to {n}-forms in {n}D, which have no boundary condition")
    values = []
    for spelling, value in given.items():
        name = names.name(spelling, f"boundary.values.{label(spelling)}")
        name = name._replace(key=f"boundary.values.{label(name.text)}")
        values.append((name, as_field(value, n, problem.form, name.key)))
        table.resolved.setdefault("values", {})[name.text] = plain(value)
    return values


def _mixed_names(faces: dict[Name, frozenset[Face]], gluing: Gluing, domain: Domain) -> list[str]:
    """A file's name for outer walls and interfaces alike may be a fin on a wall, or may be the file's mistake."""
    warnings = []
    for name, walls in faces.items():
        if name.faces is not None and len(walls) > 1:
            inner = gluing.survey.faces(np.flatnonzero(gluing.flags(walls) & ~gluing.walls(())))
            if 0 < len(inner) < len(walls):
                warnings.append(
                    f"{name.key}: beside outer walls, {brief(name.text)} names faces inside the domain, which so "
                    f"become walls and are not glued: {some([domain.face_label(face) for face in inner])}; "
                    "to keep them glued, name the outer walls by plane or by face"
                )
    return warnings
