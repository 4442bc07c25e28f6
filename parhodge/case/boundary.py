"""[boundary], [symmetry], [[ports]] and cavity.walls. They decide what is glued, so the domain is made here."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas import Field, as_field
from parhodge.base.formulas.messages import brief
from parhodge.base.wording import some
from parhodge.case.keys import label
from parhodge.case.kind_keys import ChosenKind
from parhodge.case.mirrors import Symmetry
from parhodge.case.model import Boundary, Problem
from parhodge.case.periodic import Lattice, read_lattice
from parhodge.case.ports import ON_THE_RIM, Port, PortFinder, port_names
from parhodge.case.section import SectionNames, axis_faces
from parhodge.case.source import BuiltGeometry
from parhodge.case.symmetry import NO_CUT, find_symmetry
from parhodge.case.table import Table, as_list, plain
from parhodge.case.wall_groups import Groups, wall_groups
from parhodge.case.wall_names import Name, WallNames
from parhodge.geometry.domain import Domain, Face, Gluing


class Walls(NamedTuple):
    """The glued domain, and what the case says of its walls."""

    domain: Domain
    boundary: Boundary
    metal: frozenset[Face]
    """The faces that have a wall loss."""
    on_axis: frozenset[Face]
    """The faces of a section that lie on its axis."""
    symmetry: Symmetry
    groups: Groups
    """The metal faces by name."""


class _Named(NamedTuple):
    """The names of walls that each key lists."""

    natural: list[Name]
    essential: list[Name]
    values: list[tuple[Name, Field]]
    metal: list[Name] | None
    """None without cavity.walls."""
    electric_planes: list[Name]
    magnetic_planes: list[Name]
    ports: list[list[Name]]

    @property
    def mirrors(self) -> list[Name]:
        """The planes of [symmetry]."""
        return [*self.electric_planes, *self.magnetic_planes]

    @property
    def every(self) -> list[Name]:
        """The names of all keys."""
        with_values = [name for name, _ in self.values]
        return [*self.natural, *self.essential, *with_values, *(self.metal or []), *self.mirrors, *chain(*self.ports)]


_FacesByName = dict[Name, frozenset[Face]]


def read_walls(
    tables: Mapping[str, Table],
    kind: ChosenKind,
    is_cavity: bool,
    geometry: BuiltGeometry,
    is_sound: bool,
    problem: Problem,
    metres: float | None,
    warnings: list[Diagnostic],
    port_tables: Sequence[Table],
) -> Walls:
    """Glue the patches, but for the faces that are named, and give each wall its condition.

    [cavity] is read only if the case `is_cavity`. The patches of a geometry that `is_sound` are known not to overlap.
    """
    table = tables["boundary"]
    cavity = tables["cavity"]
    section = geometry.solved_section
    gluing = Gluing(geometry.patch_set, is_sound)
    names = WallNames(geometry.patch_set, gluing, metres)
    on_axis = frozenset[Face]()
    if section is not None:
        names = SectionNames(section, gluing, metres)
        on_axis = axis_faces(gluing)

    natural_key = table.spelling("natural")
    essential_key = table.spelling("essential")
    natural = _names(table, natural_key, names)
    essential = []
    if essential_key in table:
        essential = _names(table, essential_key, names)
    lattice = read_lattice(table, kind, geometry, warnings)
    if port_tables:
        _require_ports_apply(kind, is_cavity, problem, lattice)
    named = _Named(
        natural=natural,
        essential=essential,
        values=_values(table, kind, problem.form, names, geometry.dimension),
        metal=_metal_names(cavity, is_cavity, names),
        electric_planes=_mirror_names(tables["symmetry"], "electric", names, kind),
        magnetic_planes=_mirror_names(tables["symmetry"], "magnetic", names, kind),
        ports=[port_names(entry, names) for entry in port_tables],
    )

    domain, faces = _glue(gluing, names, named, lattice)
    walls = frozenset(domain.walls) - on_axis
    faces = {name: walls & own for name, own in faces.items()}
    warnings += _mixed_names(faces, gluing, domain)
    _require_one_kind(named, faces, domain)
    symmetry = find_symmetry(
        {name: faces[name] for name in named.electric_planes},
        {name: faces[name] for name in named.magnetic_planes},
        gluing.survey,
        domain,
        section,
    )
    values = _values_by_face(named, faces, domain, warnings)
    magnetic = _union(faces, [*named.natural, *named.magnetic_planes])
    ports: tuple[Port, ...] = ()
    if port_tables:
        finder = PortFinder(gluing, domain, section.centre if section else None, symmetry)
        ports = tuple(finder.port(entry, own, _union(faces, own)) for entry, own in zip(port_tables, named.ports))
        _require_only_port(ports, named, faces, domain)
        magnetic = magnetic.union(*(port.faces for port in ports))
        finder.require_apart(ports, walls - magnetic)
    boundary = Boundary(magnetic | on_axis, walls - magnetic, values, lattice.phases, ports)

    metal = boundary.essential
    if named.metal is not None:
        metal = _union(faces, named.metal)
    metal = metal.difference(_union(faces, named.mirrors), *(port.faces for port in ports))
    groups: Groups = {}
    if is_cavity:
        # The default is spelt out only where that is short, and where naming the faces silences nothing.
        is_plain = len(domain.patches) == 1 and not domain.diagnostics and section is None
        if named.metal is None and is_plain:
            cavity.resolved["walls"] = [domain.face_label(face) for face in sorted(metal)]
        partial = section.partial if section else frozenset[str]()
        asked = {name.text: faces[name] for name in named.metal or [] if name.text not in {*names.sides, *partial}}
        own = {text: group for text, group in geometry.patch_set.walls.items() if text not in partial}
        groups = wall_groups(metal, asked, own, domain)
    return Walls(domain, boundary, metal, on_axis, symmetry, groups)


def _glue(gluing: Gluing, names: WallNames, named: _Named, lattice: Lattice) -> tuple[Domain, _FacesByName]:
    """The domain, and the faces of each name. A plane takes the faces in it that the other names leave as walls."""
    outright = frozenset[Face]().union(*(name.faces for name in named.every if name.faces))
    candidates = gluing.walls(outright)
    faces: _FacesByName = {}
    in_planes = frozenset[Face]()
    for name in named.every:
        if name.faces is None:
            advice = NO_CUT if name in named.mirrors else ""
            if name in chain(*named.ports):
                advice = ON_THE_RIM
            faces[name] = names.in_plane(name, candidates, advice)
            in_planes |= faces[name]
        else:
            faces[name] = name.faces
    return gluing.domain(outright, in_planes, lattice.periods), faces


def _union(faces: _FacesByName, names: Iterable[Name]) -> frozenset[Face]:
    return frozenset[Face]().union(*(faces[name] for name in names))


def _require_one_kind(named: _Named, faces: _FacesByName, domain: Domain) -> None:
    electric = [*named.essential, *named.electric_planes]
    magnetic = [*named.natural, *named.magnetic_planes]
    for listed, rivals, cause in (
        (electric, magnetic, "a wall has one kind"),
        (named.metal or [], named.natural, "it is a magnetic wall and not metal"),
    ):
        for name, rival in product(listed, rivals):
            if both := faces[name] & faces[rival]:
                raise InputError(f"{name.key}: {domain.face_label(min(both))} is in {rival.key} too, but {cause}")


def _require_ports_apply(kind: ChosenKind, is_cavity: bool, problem: Problem, lattice: Lattice) -> None:
    if not kind.accepts("ports"):
        raise InputError(
            f'ports: they do not apply to kind = "{kind.name}", only to {kind.problems_accepting("ports")}'
        )
    if not is_cavity:
        raise InputError("ports: they need geometry.unit, and apply to Maxwell's equations (form = 1) in 2D or 3D")
    if problem.hodge != "mass":
        raise InputError('problem.hodge: ports need "mass", as only Galerkin\'s equations keep S unitary')
    if any(lattice.phases):
        raise InputError("ports: they cannot be given with boundary.phase, as there are no Floquet ports")


def _require_only_port(ports: Sequence[Port], named: _Named, faces: _FacesByName, domain: Domain) -> None:
    """A solid's name in cavity.walls may cover a port, which is then simply no metal."""
    for port, rival in product(ports, [*named.natural, *named.essential, *named.mirrors]):
        if both := port.faces & faces[rival]:
            raise InputError(
                f"{port.key}.wall: {domain.face_label(min(both))} is in {rival.key} too, but a port is no other "
                "kind of wall; leave it out there"
            )


def _values_by_face(
    named: _Named, faces: _FacesByName, domain: Domain, warnings: list[Diagnostic]
) -> dict[Face, Field]:
    by_face: dict[Face, Field] = {}
    for name, field in named.values:
        if twice := faces[name] & by_face.keys():
            raise InputError(f"{name.key}: the face {domain.face_label(min(twice))} is given twice")
        if not faces[name]:
            cause = "has no effect, as that face is collapsed and so is no wall"
            warnings.append(Diagnostic(Code.NO_EFFECT, name.key, cause))
        by_face |= dict.fromkeys(sorted(faces[name]), field)
    return by_face


def _metal_names(table: Table, is_cavity: bool, names: WallNames) -> list[Name] | None:
    if is_cavity and "walls" in table:
        return _names(table, "walls", names)
    return None


def _mirror_names(table: Table, key: str, names: WallNames, kind: ChosenKind) -> list[Name]:
    if key not in table:
        return []
    if not kind.accepts(table.dotted(key)):
        problems = kind.problems_accepting(table.dotted(key))
        table.refuse(key, f'applies only to {problems}; for kind = "{kind.name}" give the wall in boundary.{key}')
    return _names(table, key, names)


def _names(table: Table, key: str, names: WallNames) -> list[Name]:
    given = table.take(key, [])
    found = {names.name(item, table.dotted(key)): None for item in (as_list(given))}
    order = {text: place for place, text in enumerate(names.sides)}
    listed = sorted(found, key=lambda name: order.get(name.text, len(order)))
    names.check_together(listed)
    table.resolved[key] = [name.text for name in listed]
    return listed


def _values(table: Table, kind: ChosenKind, k: int, names: WallNames, n: int) -> list[tuple[Name, Field]]:
    given = table.given.get("values", {})
    if not isinstance(given, dict):
        table.refuse("values", f"expected a table with a value per face name, got {brief(given)}")
    if given:
        kind.forbid_unless_accepted(table, "values")
    if given and k == n:
        table.refuse("values", f"does not apply to {n}-forms in {n}D, which have no boundary condition")
    values = []
    for spelling, value in given.items():
        name = names.name(spelling, f"boundary.values.{label(spelling)}")
        name = name._replace(key=f"boundary.values.{label(name.text)}")
        values.append((name, as_field(value, n, k, name.key)))
        table.resolved.setdefault("values", {})[name.text] = plain(value)
    return values


def _mixed_names(faces: _FacesByName, gluing: Gluing, domain: Domain) -> list[Diagnostic]:
    """A file's name for outer walls and interfaces alike may be a fin on a wall, or may be the file's mistake."""
    warnings = []
    for name, walls in faces.items():
        if name.faces is None or len(walls) <= 1:
            continue
        inner = gluing.survey.faces(np.flatnonzero(gluing.flags(walls) & ~gluing.walls(())))
        if 0 < len(inner) < len(walls):
            cause = (
                f"beside outer walls, {brief(name.text)} names faces inside the domain, which so "
                f"become walls and are not glued: {some([domain.face_label(face) for face in inner])}; "
                "to keep them glued, name the outer walls by plane or by face"
            )
            warnings.append(Diagnostic(Code.DOUBTFUL_WALL, name.key, cause, faces=tuple(inner)))
    return warnings
