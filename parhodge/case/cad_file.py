"""A STEP, IGES or BREP file, as geometry.file or as an entry of geometry.solids."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.units import METRES
from parhodge.case.kind_keys import KindTable
from parhodge.case.materials import as_name
from parhodge.case.quantities import unit_symbol
from parhodge.case.table import Table, as_list
from parhodge.geometry.cutters.cad.files import is_cad_file, stated_unit
from parhodge.geometry.cutters.solid_model import CadFile

FILE_KEYS = ("file", "scale", "bodies", "inside")
_GREATEST_SCALE = 1e12


def read_cad_file(table: Table, geometry: Table, folder: Path) -> CadFile:
    """The keys of a CAD file in a table, which is [geometry] or one of its solids. It is read when it is built."""
    path = table.path("file", folder)
    scale = 1.0
    if "scale" in table:
        scale = table.real("scale")
    if not 1 / _GREATEST_SCALE <= scale <= _GREATEST_SCALE:
        table.refuse("scale", f"must lie between {1 / _GREATEST_SCALE:g} and {_GREATEST_SCALE:g}, got {scale:g}")
    bodies = None
    if "bodies" in table:
        given = table.take("bodies")
        bodies = tuple(" ".join(as_name(item).split()) for item in as_list(given))
        if not bodies or not all(bodies):
            table.refuse("bodies", f'expected names or numbers from 1, as in [1, "vacuum"], got {brief(given)}')
    inside = "inside" in table and table.flag("inside", False)
    unit = unit_symbol(geometry.given.get("unit")) or next(iter(_stated_units(geometry.given, folder)), "")
    return CadFile(path, scale, bodies, METRES.get(unit), inside)


def with_stated_unit(given: dict[str, Any], folder: Path, kinds: KindTable) -> dict[str, Any]:
    """A case's tables, with geometry.unit taken from its STEP or IGES files if it gives none itself.

    A problem that takes no unit gets none. Its lengths are those of the first file that states one.
    """
    geometry = given.get("geometry")
    problem = Table("problem", given.get("problem", {}))
    kind = kinds.peek(problem)
    takes_unit = kind is not None and "geometry.unit" in kind.other_keys and problem.given.get("form") not in (2, 3)
    if not takes_unit or not isinstance(geometry, Mapping) or "unit" in geometry:
        return given
    stated = _stated_units(geometry, folder)
    if len(stated) > 1:
        units = " and ".join(f"{path.name} is in {unit}" for unit, path in stated.items())
        raise InputError(f"geometry.unit: is needed for the case's own lengths, since {units}")
    if not stated:
        return given
    return given | {"geometry": {**geometry, "unit": next(iter(stated))}}


def _stated_units(geometry: Mapping[str, Any], folder: Path) -> dict[str, Path]:
    """The units that the CAD files of [geometry] state, each with such a file."""
    tables = {"geometry": geometry}
    if isinstance(geometry.get("solids"), list):
        tables |= {f"geometry.solids.{number}": entry for number, entry in enumerate(geometry["solids"], 1)}
    stated = {}
    for name, entries in tables.items():
        if isinstance(entries, Mapping) and "file" in entries:
            path = Table(name, entries).path("file", folder)
            if is_cad_file(path) and (unit := stated_unit(path, f"{name}.file")):
                stated[unit] = path
    return stated
