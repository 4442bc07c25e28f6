"""The [geometry] table, parsed into a source from which the patches can be built."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas import as_formula
from parhodge.base.formulas.messages import brief
from parhodge.base.textfiles import read_bytes
from parhodge.case.entries import key_within, refusals_naming
from parhodge.case.keys import GEOMETRY_SOURCES, PATCH_KEYS, SHAPE_KEYS
from parhodge.case.mesh_file import read_mesh_source
from parhodge.case.outline import read_outline
from parhodge.case.point_files import read_point_files
from parhodge.case.shapes import check_dimension, read_shape
from parhodge.case.solids import read_cad_source, read_solids
from parhodge.case.source import GeometrySource
from parhodge.case.table import Table, as_list
from parhodge.geometry.cutters.cad.files import is_cad_file
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps.analytic import FormulaMap
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.joining import joined
from parhodge.geometry.maps.patch_set import MAX_PATCHES, PatchSet
from parhodge.geometry.readers import read_patches
from parhodge.geometry.readers.formats import is_mesh_file
from parhodge.geometry.readers.objects import patches_from_objects


def read_geometry_table(table: Table, folder: Path, boundary: Any = None) -> GeometrySource:
    """Parse [geometry], or an entry of geometry.patches.

    `boundary` is the [boundary] table as it is given, since outlines and solids are cut to suit its periods.
    """
    point_files = read_point_files(table, folder)
    source = _read_source(table, folder, boundary)
    if point_files:
        return replace(source, files=(*source.files, *point_files))
    return source


def _read_source(table: Table, folder: Path, boundary: Any) -> GeometrySource:
    key = table.one_of(GEOMETRY_SOURCES)
    if key is None:
        choices = "shape, file or map"
        if table.name == "geometry":
            choices = "shape, solids, outline, file, map or patches"
        raise InputError(f"{table.name}: needs one of {choices}; the shapes are {', '.join(SHAPE_KEYS)}")
    if key == "shape":
        return read_shape(table)
    periodic = boundary.get("periodic") if isinstance(boundary, dict) else None
    if key == "outline":
        return read_outline(table, periodic)
    if key == "solids":
        return read_solids(table, folder, periodic)
    if key == "file" and is_cad_file(table.path("file", folder)):
        return read_cad_source(table, folder, periodic)
    if key == "file" and is_mesh_file(table.path("file", folder)):
        return read_mesh_source(table, folder)
    if key == "file" and not table.given.keys() <= {key, "unit"}:  # keys of a file that is missing are not the fault
        read_bytes(table.path("file", folder), table.dotted("file"), 1)
    table.allow_only((key, "unit"), f"a geometry given by {key}")
    if key == "patches":
        return _read_entries(table, folder)
    if key == "map":
        return _read_map(table)
    if key == "file":
        return _read_file(table, folder)
    return _read_objects(table)


def _read_map(table: Table) -> GeometrySource:
    formulas = table.take("map")
    if not isinstance(formulas, list):
        table.refuse("map", f"expected a list with one formula per coordinate, got {brief(formulas)}")
    check_dimension(table, "map", len(formulas))
    key = table.dotted("map")
    patch = FormulaMap([_as_text(formula, key) for formula in formulas], key)
    return GeometrySource(lambda cutter: PatchSet([patch], {}, {}, []))


def _as_text(formula: Any, key: str) -> str:
    if isinstance(formula, str):
        return formula
    return repr(as_formula(formula, {}, key).constant)


def _read_file(table: Table, folder: Path) -> GeometrySource:
    path = table.path("file", folder)

    def build(cutter: Cutter) -> PatchSet:
        patch_set = read_patches(path, table.dotted("file"))
        check_dimension(table, "file", patch_set.patches[0].dimension)
        return patch_set

    return GeometrySource(build, files=(path,))


def _read_objects(table: Table) -> GeometrySource:
    given = table.take("nurbs")
    objects = as_list(given)
    if not objects or any(isinstance(item, str | dict | int | float) for item in objects):
        table.refuse("nurbs", "takes splinepy or geomdl objects, from Python; in a case file use geometry.file")
    if len(objects) > 1:
        table.resolved["nurbs"] = f"<{len(objects)} Python objects>"

    def build(cutter: Cutter) -> PatchSet:
        patch_set = patches_from_objects(given, table.name)
        check_dimension(table, "nurbs", patch_set.patches[0].dimension)
        return patch_set

    return GeometrySource(build)


def _read_entries(table: Table, folder: Path) -> GeometrySource:
    entries = table.tables("patches", PATCH_KEYS)
    if not entries:
        table.refuse("patches", 'needs at least one entry, such as {shape = "box", size = [1, 1]}')
    sources = []
    for entry in entries:
        with refusals_naming(entry):
            sources.append(read_geometry_table(entry, folder))
    files = dict.fromkeys(path for source in sources for path in source.files)
    return GeometrySource(partial(_joined, table, entries, sources), files=tuple(files))


def _joined(table: Table, entries: Sequence[Table], sources: Sequence[GeometrySource], cutter: Cutter) -> PatchSet:
    """Build the entries of geometry.patches, and number their patches in a row."""
    parts: list[PatchSet] = []
    count = 0
    for entry, source in zip(entries, sources):
        with refusals_naming(entry):
            part = source.patches(cutter)
        dimension = part.patches[0].dimension
        if parts and dimension != parts[0].patches[0].dimension:
            raise InputError(f"{entry.name}: is {dimension}D, but the first is {parts[0].patches[0].dimension}D")
        count += len(part.patches)
        if count > MAX_PATCHES:
            table.refuse("patches", f"there are more patches than the limit of {MAX_PATCHES:,}")
        parts.append(part._replace(patches=[_patch_of(entry, patch) for patch in part.patches]))
    return joined(parts)


def _patch_of(entry: Table, patch: Geometry) -> Geometry:
    """A copy of a patch, whose later faults are blamed on the entry."""
    patch = copy.copy(patch)
    patch.key = key_within(entry, patch.key)
    return patch
