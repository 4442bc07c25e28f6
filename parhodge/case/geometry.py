"""The [geometry] table."""

import copy
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parhodge import geometry as maps
from parhodge.case.keys import GEOMETRY_SOURCES, PATCH_KEYS, SHAPE_KEYS
from parhodge.case.table import Table
from parhodge.errors import InputError
from parhodge.formulas import as_formula
from parhodge.formulas.messages import brief
from parhodge.geometry import MAX_PATCHES, Geometry, PatchSet
from parhodge.geometry.shifted import shifted

MAX_DIMENSION = 6
MAX_CELLS = 1000
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254}


class Source(NamedTuple):
    """What every way of giving a geometry comes to."""

    patch_set: PatchSet
    files: tuple[Path, ...] = ()
    sound: bool = False
    """Whether it is known that the patches neither overlap nor touch in part."""
    axis: list[list[float]] | None = None
    """The default of cavity.axis."""

    @property
    def dimension(self) -> int:
        return self.patch_set.patches[0].dimension


def read_geometry_table(table: Table, folder: Path) -> Source:
    """Also reads an entry of geometry.patches."""
    keys = [key for key in GEOMETRY_SOURCES if key in table]
    if not keys:
        choices = "shape, file, map or patches" if table.name == "geometry" else "shape, file or map"
        raise InputError(f"{table.name}: needs one of {choices}; the shapes are {', '.join(SHAPE_KEYS)}")
    key = keys[0]
    if len(keys) > 1:
        table.refuse(keys[1], f"cannot be given with {table.dotted(key)}; keep one of them")
    if key == "shape":
        return _shape(table)
    table.allow_only((key, "unit"), f"a geometry given by {key}")
    if key == "patches":
        return _joined(table, folder)
    if key == "map":
        return Source(PatchSet([_formula_map(table)], {}, {}, []))
    if key == "file":
        path = table.path("file", folder)
        source = Source(maps.read_patches(path), (path,))
    else:
        given = table.take("nurbs")
        objects = given if isinstance(given, list) else [given]
        if not objects or any(isinstance(item, str | dict | int | float) for item in objects):
            table.refuse("nurbs", "takes splinepy or geomdl objects, from Python; in a case file use geometry.file")
        if len(objects) > 1:
            table.resolved["nurbs"] = f"<{len(objects)} Python objects>"
        source = Source(maps.patches_from_objects(given))
    _check_dimension(table, key, source.dimension)
    return source


def _joined(table: Table, folder: Path) -> Source:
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
    return Source(whole, tuple(dict.fromkeys(files)))


def _within(entry: Table, message: str) -> str:
    """Shapes and readers start their messages with keys of [geometry] itself."""
    return re.sub(r"(^|, )geometry(?!\.patches)", rf"\1{entry.name}", message)


def _with_key(geometry: Geometry, key: str) -> Geometry:
    geometry = copy.copy(geometry)
    geometry.key = key
    return geometry


def read_unit(table: Table) -> float | None:
    """Metres per unit of length."""
    return METRES[table.choice("unit", METRES)] if "unit" in table else None


def _check_dimension(table: Table, key: str, dimension: int) -> None:
    if not 1 <= dimension <= MAX_DIMENSION:
        table.refuse(key, f"the dimension must be from 1 to {MAX_DIMENSION}, got {dimension}")


def _formula_map(table: Table) -> Geometry:
    texts = table.take("map")
    if not isinstance(texts, list):
        table.refuse("map", f"expected a list with one formula per coordinate, got {brief(texts)}")
    _check_dimension(table, "map", len(texts))
    key = table.dotted("map")
    return maps.FormulaMap([t if isinstance(t, str) else repr(as_formula(t, {}, key).constant) for t in texts], key)


def _shape(table: Table) -> Source:
    shape = table.choice("shape", SHAPE_KEYS)
    table.allow_only(("shape", *SHAPE_KEYS[shape], "origin", "unit"), f'shape = "{shape}"')
    for key in SHAPE_KEYS[shape]:
        if key not in table and (shape, key) not in (("sector", "height"), ("elliptical_cavity", "cells")):
            table.refuse(key, f'this key is required by shape = "{shape}"')
    patches: list[Geometry] = [*maps.sphere(table.real("radius"))] if shape == "sphere" else [_patch(table, shape)]
    n, ends = patches[0].dimension, []
    if shape == "sphere":
        ends = [-table.real("radius"), table.real("radius")]
    elif shape in ("cylinder", "elliptical_cavity"):
        ends = [0.0, float(np.ravel(patches[0].at(np.array([[0.5, 0.5, 1.0]])).x[2])[0])]
    origin = table.reals("origin", n) if "origin" in table else [0.0] * n
    axis = [[origin[0], origin[1], origin[2] + z] for z in ends]
    return Source(PatchSet([shifted(patch, origin) for patch in patches], {}, {}, []), (), True, axis or None)


def _patch(table: Table, shape: str) -> Geometry:
    match shape:
        case "box":
            size = table.reals("size")
            _check_dimension(table, "size", len(size))
            return maps.Box(size)
        case "wavy_box":
            return maps.WavyBox(table.integer("dimension", 1, MAX_DIMENSION), table.real("amplitude"))
        case "sector":
            radii, angle = table.reals("radii", 2), table.real("angle")
            return maps.Sector(radii, angle, table.real("height") if "height" in table else None)
        case "disk":
            return maps.disk(table.real("radius"))
        case "cylinder":
            return maps.cylinder(table.real("radius"), table.real("height"))
    return maps.elliptical_cavity(
        table.integer("cells", 1, MAX_CELLS, default=1),
        table.reals("equator_axes", 2),
        table.reals("iris_axes", 2),
        table.real("iris_radius"),
        table.real("equator_radius"),
        table.real("half_length"),
    )
