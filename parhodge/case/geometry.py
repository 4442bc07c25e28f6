"""The [geometry] table."""

import copy
import re
from pathlib import Path
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas import as_formula
from parhodge.base.formulas.messages import brief
from parhodge.case.keys import GEOMETRY_SOURCES, PATCH_KEYS, SHAPE_KEYS
from parhodge.case.outline import read_outline
from parhodge.case.shapes import check_dimension, read_shape
from parhodge.case.source import GeometrySource
from parhodge.case.table import Table
from parhodge.geometry.maps.analytic import FormulaMap
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.patch_set import MAX_PATCHES, PatchSet
from parhodge.geometry.readers import read_patches
from parhodge.geometry.readers.objects import patches_from_objects


def read_geometry_table(table: Table, folder: Path, boundary: Any = None) -> GeometrySource:
    """Also reads an entry of geometry.patches. An outline is cut to suit the periods in the given [boundary]."""
    key = table.one_of(GEOMETRY_SOURCES)
    if key is None:
        choices = "shape, outline, file, map or patches" if table.name == "geometry" else "shape, file or map"
        raise InputError(f"{table.name}: needs one of {choices}; the shapes are {', '.join(SHAPE_KEYS)}")
    if key == "shape":
        return read_shape(table)
    if key == "outline":
        return read_outline(table, boundary.get("periodic") if isinstance(boundary, dict) else None)
    table.allow_only((key, "unit"), f"a geometry given by {key}")
    if key == "patches":
        return _joined(table, folder)
    if key == "map":
        return GeometrySource.of(PatchSet([_formula_map(table)], {}, {}, []))
    if key == "file":
        path = table.path("file", folder)
        source = GeometrySource.of(read_patches(path), (path,))
    else:
        given = table.take("nurbs")
        objects = given if isinstance(given, list) else [given]
        if not objects or any(isinstance(item, str | dict | int | float) for item in objects):
            table.refuse("nurbs", "takes splinepy or geomdl objects, from Python; in a case file use geometry.file")
        if len(objects) > 1:
            table.resolved["nurbs"] = f"<{len(objects)} Python objects>"
        source = GeometrySource.of(patches_from_objects(given))
    check_dimension(table, key, source.dimension)
    return source


def _joined(table: Table, folder: Path) -> GeometrySource:
    """The entries of geometry.patches, numbered in a row. A name that several files use covers all its faces."""
    entries = table.tables("patches", PATCH_KEYS)
    if not entries:
        table.refuse("patches", 'needs at least one entry, such as {shape = "box", size = [1, 1]}')
    whole, files = PatchSet([], {}, {}, []), list[Path]()
    for entry in entries:
        try:
            source = read_geometry_table(entry, folder)
        except InputError as error:
            raise InputError(_within(entry, str(error))) from None
        first, (patches, walls, regions, listed) = len(whole.patches), source.patch_set
        if first and source.dimension != whole.patches[0].dimension:
            raise InputError(f"{entry.name}: is {source.dimension}D, but the first is {whole.patches[0].dimension}D")
        if first + len(patches) > MAX_PATCHES:
            table.refuse("patches", f"there are more patches than the limit of {MAX_PATCHES:,}")
        whole.patches.extend(_with_key(patch, _within(entry, patch.key)) for patch in patches)
        for name, faces in walls.items():
            whole.walls[name] = whole.walls.get(name, frozenset()) | {(first + p, a, s) for p, a, s in faces}
        for name, numbers in regions.items():
            whole.regions[name] = whole.regions.get(name, frozenset()) | {first + p for p in numbers}
        whole.listed.extend(((first + p, a, s), (first + q, b, t)) for (p, a, s), (q, b, t) in listed)
        files += source.files
    return GeometrySource.of(whole, tuple(dict.fromkeys(files)))


def _within(entry: Table, message: str) -> str:
    """Shapes and readers start their messages with keys of [geometry] itself."""
    return re.sub(r"(^|, )geometry(?!\.patches)", rf"\1{entry.name}", message)


def _with_key(geometry: Geometry, key: str) -> Geometry:
    geometry = copy.copy(geometry)
    geometry.key = key
    return geometry


def _formula_map(table: Table) -> Geometry:
    texts = table.take("map")
    if not isinstance(texts, list):
        table.refuse("map", f"expected a list with one formula per coordinate, got {brief(texts)}")
    check_dimension(table, "map", len(texts))
    key = table.dotted("map")
    return FormulaMap([t if isinstance(t, str) else repr(as_formula(t, {}, key).constant) for t in texts], key)
