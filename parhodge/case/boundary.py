"""[boundary], [symmetry] and cavity.walls. What they name decides what is glued, so the domain is made here."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from parhodge.base.errors import InputError
from parhodge.base.formulas import Field, as_field
from parhodge.base.formulas.messages import brief
from parhodge.base.wording import some
from parhodge.case.geometry import GeometrySource
from parhodge.case.keys import label
from parhodge.case.mirrors import Symmetry
from parhodge.case.model import Boundary, Problem
from parhodge.case.periodic import glue_with_lattice, read_lattice
from parhodge.case.section import SectionNames, axis_faces
from parhodge.case.symmetry import NO_CUT, find_symmetry
from parhodge.case.table import Table, plain
from parhodge.case.wall_groups import Groups, wall_groups
from parhodge.case.wall_names import Name, WallNames
from parhodge.geometry.domain import Domain, Face, Gluing
from parhodge.geometry.maps.section import Section


class Walls(NamedTuple):
    domain: Domain
    boundary: Boundary
    metal: frozenset[Face]
    on_axis: frozenset[Face]
    symmetry: Symmetry
    groups: Groups
    """The metal faces by name."""


def read_walls(
    tables: Mapping[str, Table],
    is_cavity: bool,
    source: GeometrySource,
    section: Section | None,
    problem: Problem,
    metres: float | None,
    warnings: list[str],
) -> Walls:
    """[cavity] is read only if the case `is_cavity`. With a `section`, that is the domain."""
    table, cavity = tables["boundary"], tables["cavity"]
    gluing = Gluing((section or source).patch_set, source.sound)
    names = SectionNames(section, gluing, metres) if section else WallNames(source.patch_set, gluing, metres)
    on_axis = axis_faces(gluing) if section else frozenset[Face]()
    natural_key, essential_key = table.spelling("natural"), table.spelling("essential")
    natural = _names(table, natural_key, names)
    essential = _names(table, essential_key, names) if essential_key in table else []
    lattice = read_lattice(table, source, section, problem, warnings)
    values = _values(table, problem, names, source.dimension)
    metal = _names(cavity, "walls", names) if is_cavity and "walls" in cavity else None
    electric_planes = _mirror_names(tables["symmetry"], "electric", names, problem)
    magnetic_planes = _mirror_names(tables["symmetry"], "magnetic", names, problem)
    mirrors = [*electric_planes, *magnetic_planes]

    every = [*natural, *essential, *(name for name, _ in values), *(metal or []), *mirrors]
    named = frozenset[Face]().union(*(name.faces for name in every if name.faces))
    candidates = gluing.walls(named)
    planes = {
        name: names.in_plane(name, candidates, NO_CUT if name in mirrors else "")
        for name in every
        if name.faces is None
    }
    in_planes = frozenset[Face]().union(*planes.values())
    domain, phases = glue_with_lattice(gluing, named, in_planes, lattice)
    walls = frozenset(domain.walls) - on_axis
    faces = {name: walls & (planes[name] if name.faces is None else name.faces) for name in every}
    warnings += _mixed_names(faces, gluing, domain)

    def union(some_names: Iterable[Name]) -> frozenset[Face]:
        return frozenset[Face]().union(*(faces[name] for name in some_names))

    for listed, rivals, cause in (
        ([*essential, *electric_planes], [*natural, *magnetic_planes], "a wall has one kind"),
        (metal or [], natural, "it is a magnetic wall and not metal"),
    ):
        for name, rival in product(listed, rivals):
            if both := faces[name] & faces[rival]:
                raise InputError(f"{name.key}: {domain.face_label(min(both))} is in {rival.key} too, but {cause}")
    symmetry = find_symmetry(
        {name: faces[name] for name in electric_planes},
        {name: faces[name] for name in magnetic_planes},
        gluing.survey,
        domain,
        on_section=section is not None,
    )
    by_face: dict[Face, Field] = {}
    for name, field in values:
        if twice := faces[name] & by_face.keys():
            raise InputError(f"{name.key}: the face {domain.face_label(min(twice))} is given twice")
        if not faces[name]:
            warnings.append(f"{name.key}: has no effect, as that face is collapsed and so is no wall")
        by_face |= dict.fromkeys(sorted(faces[name]), field)
    magnetic = union([*natural, *magnetic_planes])
    boundary = Boundary(magnetic | on_axis, walls - magnetic, by_face, phases)
    lossy = (boundary.essential if metal is None else union(metal)) - union(mirrors)
    if is_cavity and metal is None and len(domain.patches) == 1 and not domain.warnings and not section:
        # Spelt out only where that is short, and where naming the faces silences nothing.
        cavity.resolved["walls"] = [domain.face_label(face) for face in sorted(lossy)]
    partial = section.partial if section else frozenset[str]()
    asked = {name.text: faces[name] for name in metal or [] if name.text not in {*names.sides, *partial}}
    own = {text: group for text, group in (section or source).patch_set.walls.items() if text not in partial}
    groups = wall_groups(lossy, asked, own, domain) if is_cavity else {}
    return Walls(domain, boundary, lossy, on_axis, symmetry, groups)


def _mirror_names(table: Table, key: str, names: WallNames, problem: Problem) -> list[Name]:
    if key not in table:
        return []
    if problem.kind != "eigen":
        table.refuse(key, f'applies only to eigenproblems; for kind = "{problem.kind}" give the wall in boundary.{key}')
    return _names(table, key, names)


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
