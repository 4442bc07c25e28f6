"""The [geometry] table."""

from pathlib import Path

from parhodge import geometry as maps
from parhodge.case.keys import GEOMETRY_SOURCES, SHAPE_KEYS
from parhodge.case.model import Problem
from parhodge.case.table import Table
from parhodge.errors import InputError
from parhodge.formulas import as_formula
from parhodge.formulas.messages import brief

MAX_DIMENSION = 6
MAX_CELLS = 1000
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254}


def read_geometry_table(table: Table, folder: Path) -> maps.Geometry:
    sources = [key for key in GEOMETRY_SOURCES if key in table]
    if not sources:
        raise InputError(f"geometry: needs one of shape, file or map; the shapes are {', '.join(SHAPE_KEYS)}")
    source = sources[0]
    if len(sources) > 1:
        table.refuse(sources[1], f"cannot be given with geometry.{source}; keep one of them")
    if source == "shape":
        return _shape(table)
    table.allow_only((source, "unit"), f"a geometry given by {source}")
    if source == "map":
        return _formula_map(table)
    if source == "file":
        geometry = maps.read_geometry(table.path("file", folder))
    elif isinstance(nurbs := table.take("nurbs"), str | list | dict | int | float):
        table.refuse("nurbs", "takes a splinepy or geomdl object, from Python; in a case file use geometry.file")
    else:
        geometry = maps.nurbs_from_object(nurbs)
    _check_dimension(table, source, geometry.dimension)
    return geometry


def read_unit(table: Table, problem: Problem, n: int) -> float | None:
    """Metres per unit of length."""
    if "unit" not in table:
        return None
    unit = table.choice("unit", METRES)
    if problem.kind != "eigen" or problem.form != 1 or n not in (2, 3):
        table.refuse("unit", 'applies only to Maxwell modes: kind = "eigen" and form = 1, in 2D or 3D')
    return METRES[unit]


def _check_dimension(table: Table, key: str, dimension: int) -> None:
    if not 1 <= dimension <= MAX_DIMENSION:
        table.refuse(key, f"the dimension must be from 1 to {MAX_DIMENSION}, got {dimension}")


def _formula_map(table: Table) -> maps.Geometry:
    texts = table.take("map")
    if not isinstance(texts, list):
        table.refuse("map", f"expected a list with one formula per coordinate, got {brief(texts)}")
    _check_dimension(table, "map", len(texts))
    key = table.dotted("map")
    return maps.FormulaMap([t if isinstance(t, str) else repr(as_formula(t, {}, key).constant) for t in texts])


def _shape(table: Table) -> maps.Geometry:
    shape = table.choice("shape", SHAPE_KEYS)
    table.allow_only(("shape", *SHAPE_KEYS[shape], "unit"), f'shape = "{shape}"')
    for key in SHAPE_KEYS[shape]:
        if key not in table and (shape, key) not in (("sector", "height"), ("elliptical_cavity", "cells")):
            table.refuse(key, f'this key is required by shape = "{shape}"')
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
