"""The first step of loading: from a file or a mapping to a description, which says what geometry to build."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from parhodge.base.diagnostics import Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.cad_file import with_stated_unit
from parhodge.case.conversion import in_own_units
from parhodge.case.geometry import read_geometry_table
from parhodge.case.keys import PORT_KEYS, TABLE_LISTS, check_names
from parhodge.case.kind_keys import KindTable
from parhodge.case.mesh_file import read_split
from parhodge.case.model import Case
from parhodge.case.parameters.model import Parameter
from parhodge.case.parameters.substitution import with_values
from parhodge.case.parameters.unused import idle_settings
from parhodge.case.polar import read_polar
from parhodge.case.quantities import read_unit
from parhodge.case.reader import read_tables
from parhodge.case.section import is_solved_on_section
from parhodge.case.settings import Settings, with_settings
from parhodge.case.source import BuiltGeometry, GeometrySource
from parhodge.case.table import Table, as_tables
from parhodge.geometry.cutters.outline.reuse import Cutter

CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case
"""The path of a case file, its tables, or a case that was loaded before."""


@dataclass(frozen=True, eq=False)
class Description:
    """A case whose names are checked and whose geometry is parsed. The other tables need the patches to be read."""

    given: dict[str, Any]
    """The tables as the user gave them, with the settings applied."""
    folder: Path
    """Where relative paths start."""
    kinds: KindTable
    tables: dict[str, Table]
    """All but the materials and the ports, with lengths in the case's own unit."""
    materials: Any
    """The list of [[materials]], likewise."""
    ports: list[Table]
    geometry: GeometrySource
    on_section: bool
    """Whether the case is solved on the section of its body."""
    parameters: dict[str, Parameter]
    diagnostics: list[Diagnostic]
    """Warnings about the settings."""

    def build(self, cutter: Cutter) -> BuiltGeometry:
        """Make the patches, which may read files and run the mesher. One rank does this for all."""
        return self.geometry.build(cutter, self.on_section)


def describe(source: CaseSource, settings: Settings, kinds: KindTable) -> Description:
    """Parse a case with some settings applied. No mesher runs, and a geometry file is read only for its unit."""
    tables_as_given, folder = _tables_and_folder(source)
    given = with_settings(tables_as_given, settings)
    check_names(given, kinds.keys)  # first, so that a misspelt key is reported as that and not as a missing one
    with_unit = with_stated_unit(given, folder, kinds)
    metres = read_unit(Table("geometry", with_unit.get("geometry", {})))
    with_numbers, parameters = with_values(with_unit, metres)
    idle = idle_settings(parameters, given, tables_as_given)
    converted = in_own_units(with_numbers)
    tables = {name: Table(name, converted.get(name, {})) for name in kinds.keys if name not in TABLE_LISTS}
    geometry = read_geometry_table(tables["geometry"], folder, converted.get("boundary"))
    geometry = read_split(tables, read_polar(tables, geometry))
    on_section = is_solved_on_section(tables["problem"], kinds.peek(tables["problem"]), geometry)
    ports = as_tables(converted.get("ports", []), PORT_KEYS, "ports")
    return Description(
        given, folder, kinds, tables, converted.get("materials"), ports, geometry, on_section, parameters, idle
    )


def _tables_and_folder(source: CaseSource) -> tuple[Mapping[str, Any], Path]:
    if isinstance(source, Case):
        return source.given, source.folder
    if isinstance(source, Mapping):
        return source, Path.cwd()
    if isinstance(source, str | os.PathLike):
        return read_tables(source), Path(source).absolute().parent
    raise InputError(f"case: expected the path of a case file or a mapping of tables, got {brief(source)}")
