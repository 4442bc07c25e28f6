"""Loading a case on all ranks."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.case import Case, load_case, read_tables
from parhodge.case.geometry import read_geometry_table
from parhodge.case.settings import Settings, with_settings
from parhodge.case.table import Table
from parhodge.geometry.cutters.outline.cutting import last_cut

CaseSource = str | os.PathLike[str] | Mapping[str, Any] | Case


def load_together(comm: MPI.Comm, source: CaseSource, settings: Settings = ()) -> Case:
    """Collective. Only rank 0 runs Gmsh, so that all ranks have the same patches."""
    if comm.size > 1:
        shared = on_root(comm, lambda: _cut(source, settings))
        last_cut.clear()
        last_cut.update(shared)
    with agree(comm):
        return load_case(source, settings)


def _cut(source: CaseSource, settings: Settings) -> dict[str, Any]:
    with suppress(InputError):  # loading finds it again, in its turn
        tables = read_tables(source) if isinstance(source, str | os.PathLike) else source
        tables = tables.given if isinstance(tables, Case) else tables
        given = with_settings(tables, settings) if isinstance(tables, Mapping) else {}
        if isinstance(given.get("geometry"), dict) and "outline" in given["geometry"]:
            read_geometry_table(Table("geometry", given["geometry"]), Path(), given.get("boundary")).build_patches()
            return dict(last_cut)
    return {}
