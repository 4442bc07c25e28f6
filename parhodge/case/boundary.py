"""The [boundary] table."""

from parhodge.case.keys import label
from parhodge.case.model import Boundary, Face, Problem
from parhodge.case.table import Table, as_choice, plain
from parhodge.formulas import Field, as_field
from parhodge.formulas.messages import brief
from parhodge.geometry import face_name


def named_faces(n: int) -> dict[str, Face]:
    return {face_name(axis, side, n): (axis, side) for axis in range(n) for side in (0, 1)}


def read_faces(table: Table, key: str, default: list[str], n: int) -> frozenset[Face]:
    faces, given = named_faces(n), table.take(key, default)
    names = {as_choice(name, faces, f"{table.name}.{key}") for name in (given if isinstance(given, list) else [given])}
    table.resolved[key] = [name for name in faces if name in names]
    return frozenset(faces[name] for name in names)


def read_boundary(table: Table, problem: Problem, n: int) -> Boundary:
    return Boundary(read_faces(table, "natural", [], n), _values(table, problem, named_faces(n), n))


def _values(table: Table, problem: Problem, faces: dict[str, Face], n: int) -> dict[Face, Field]:
    given = table.given.get("values", {})
    if not isinstance(given, dict):
        table.refuse("values", f"expected a table with a value per face name, got {brief(given)}")
    if given and problem.kind != "source":
        table.refuse("values", f'does not apply to kind = "{problem.kind}", only to source problems')
    if given and problem.form == n:
        table.refuse("values", f"does not apply to {n}-forms in {n}D, which have no boundary condition")
    values: dict[Face, Field] = {}
    for spelling, value in given.items():
        name = as_choice(spelling, faces, f"boundary.values.{label(spelling)}")
        if faces[name] in values:
            table.refuse(f"values.{name}", "this face is given twice")
        values[faces[name]] = as_field(value, n, problem.form, f"boundary.values.{name}")
        table.resolved.setdefault("values", {})[name] = plain(value)
    return values
