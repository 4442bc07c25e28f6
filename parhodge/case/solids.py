"""geometry.solids and its entries."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.cad_file import FILE_KEYS, read_cad_file
from parhodge.case.entries import refusals_naming
from parhodge.case.keys import MATERIAL_KEYS, SHAPE_KEYS
from parhodge.case.outline import read_loops
from parhodge.case.shapes import read_half_cells, read_shape
from parhodge.case.solids_source import SolidsSource, solids_source
from parhodge.case.source import Cells
from parhodge.case.table import Table, as_list
from parhodge.case.wall_names import as_wall_name
from parhodge.geometry.cutters.outline import trace
from parhodge.geometry.cutters.solid_model import (
    MAX_SOLIDS,
    Block,
    BuiltIn,
    Cone,
    Cylinder,
    Extrusion,
    Revolution,
    Shape,
    Solid,
    Sphere,
)
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.placement import Placement
from parhodge.geometry.shapes.cavity_outline import cavity_loop

_SHAPES = {
    "box": SHAPE_KEYS["box"],
    "cylinder": SHAPE_KEYS["cylinder"],
    "sphere": SHAPE_KEYS["sphere"],
    "cone": ("radius", "radii", "height"),
    "elliptical_cavity": SHAPE_KEYS["elliptical_cavity"],
}
_SOURCES = ("shape", "outline", "file")
_OUTLINE_KEYS = ("outline", "holes", "height", "revolve")
_COMMON_KEYS = ("origin", "axis", "metal", "name")
_OWN_KEYS = ("shape", *(key for keys in _SHAPES.values() for key in keys), *_OUTLINE_KEYS, *FILE_KEYS)
SOLID_KEYS = tuple(dict.fromkeys((*_OWN_KEYS, *_COMMON_KEYS)))
"""Those of an entry of geometry.solids."""
_ADVICE = {
    ("pec", "conductor", "subtract"): "metal = true takes a solid out of the domain",
    ("material", "regions", *MATERIAL_KEYS): (
        "a solid is metal with metal = true. For any other material give it a name, as the region of [[materials]]"
    ),
    ("direction", "normal", "rotation", "rotate"): "axis turns a solid, whose own z axis then has that direction",
    ("position", "corner", "translate", "offset"): "origin moves a solid",
}


def read_solids(table: Table, folder: Path, periodic: Any) -> SolidsSource:
    """Check each solid. They are cut only when they are built. `periodic` is boundary.periodic as given."""
    table.allow_only(("solids", "origin", "unit"), "a geometry given by solids")
    given = table.given["solids"]
    if isinstance(given, list) and len(given) > MAX_SOLIDS:
        table.refuse("solids", f"{len(given):,} solids; the limit is {MAX_SOLIDS}")
    _refuse_foreign_words(table)
    entries = table.tables("solids", SOLID_KEYS)
    if not entries:
        table.refuse("solids", 'needs at least one entry, such as {shape = "box", size = [1, 1, 1]}')
    shift = _origin(table)
    solids = []
    rows = []
    for entry in entries:
        placement = Placement.along(_axis(entry), shift + _origin(entry))
        with refusals_naming(entry):
            solid, cells = _read_solid(entry, table, folder)
        name = as_wall_name(entry.take("name"), entry.dotted("name")) if "name" in entry else ""
        metal = "metal" in entry and entry.flag("metal", False)
        solids.append(solid._replace(placement=placement, metal=metal, name=name))
        if cells is not None and not metal:
            rows.append(cells.placed(placement))
    source = solids_source(solids, table.dotted("solids"), periodic)
    return replace(source, cells=rows[0]) if len(rows) == 1 else source


def _refuse_foreign_words(table: Table) -> None:
    """For these, the nearest of our keys would be another thing."""
    for number, entry in enumerate(as_list(table.given["solids"]), 1):
        if not isinstance(entry, dict):
            continue
        own = Table(table.dotted(f"solids.{number}"), entry)
        if "shape" in own:
            own.choice("shape", _SHAPES)
        for words, advice in _ADVICE.items():
            for word in words:
                own.forbid(word, f"unknown key; {advice}")


def read_cad_source(table: Table, folder: Path, periodic: Any) -> SolidsSource:
    """geometry.file, if it is a STEP, IGES or BREP file, as a body of one solid."""
    if table.name != "geometry":
        table.refuse("file", "a CAD file cannot be an entry of geometry.patches; list it in geometry.solids")
    table.allow_only((*FILE_KEYS, "origin", "unit"), "a geometry given by a CAD file")
    solid = Solid(table.name, read_cad_file(table, table, folder), Placement(_origin(table)))
    return solids_source([solid], table.dotted("file"), periodic)


def _origin(table: Table) -> Array:
    if "origin" not in table:
        return np.zeros(3)
    origin = np.array(table.reals("origin", 3))
    if np.abs(origin).max() > arguments.LARGEST_LENGTH:
        table.refuse("origin", f"must lie within {arguments.LARGEST_LENGTH:g} of 0")
    return origin


def _axis(entry: Table) -> list[float]:
    """A vector, or the letter of an axis."""
    if "axis" not in entry:
        return [0.0, 0.0, 1.0]
    if isinstance(entry.given["axis"], str):
        word = entry.choice("axis", ("x", "y", "z", "-x", "-y", "-z"))
        sense = -1.0 if word.startswith("-") else 1.0
        return [sense * (word[-1] == letter) for letter in "xyz"]
    axis = entry.reals("axis", 3)
    if not any(axis):
        entry.refuse("axis", "must not be zero; it is the direction of the solid's own z axis, as in [1, 0, 0]")
    return axis


def _read_solid(entry: Table, geometry: Table, folder: Path) -> tuple[Solid, Cells | None]:
    """The solid in its own coordinates, and its cells if it is an elliptical cavity."""
    source = entry.one_of(_SOURCES)
    if source is None:
        raise InputError(f"{entry.name}: needs one of shape, outline or file; the shapes are {', '.join(_SHAPES)}")
    if source == "file":
        entry.allow_only((*FILE_KEYS, *_COMMON_KEYS), "a solid given by file")
        return Solid(entry.name, read_cad_file(entry, geometry, folder)), None
    if source == "outline":
        entry.allow_only((*_OUTLINE_KEYS, *_COMMON_KEYS), "a solid given by outline")
        return Solid(entry.name, _read_outline(entry)), None
    word = entry.choice("shape", _SHAPES)
    entry.allow_only(("shape", *_SHAPES[word], *_COMMON_KEYS), f'shape = "{word}"')
    if word == "box":
        return Solid(entry.name, _read_box(entry)), None
    if word == "cone":
        return Solid(entry.name, _read_cone(entry)), None
    return _read_round(entry, word)


def _read_outline(entry: Table) -> Shape:
    revolved = "revolve" in entry and entry.flag("revolve", False)
    if revolved:
        entry.forbid("height", f"cannot be given with {entry.dotted('revolve')}; keep one of them")
        return Revolution(trace(read_loops(entry), revolved))
    if "height" not in entry:
        entry.refuse("outline", "needs a height to be drawn out to, or revolve = true")
    return Extrusion(trace(read_loops(entry), revolved), _thickness(entry, "height", entry.real("height")))


def _thickness(entry: Table, key: str, value: float) -> float:
    if value == 0:
        entry.refuse(key, "must be positive, not 0; a sheet of no thickness is not supported, so give it a small one")
    return arguments.length(value, key)


def _read_box(entry: Table) -> Shape:
    x, y, z = (_thickness(entry, "size", side) for side in entry.reals("size", 3))
    return Block((x, y, z))


def _read_cone(entry: Table) -> Shape:
    """`radius` is that of the base of a cone that ends in a point."""
    if entry.one_of(("radii", "radius")) is None:
        entry.refuse("radii", 'this key is required by shape = "cone": the radius at z = 0, and that at the top')
    height = _thickness(entry, "height", entry.real("height"))
    if "radius" in entry:
        return Cone((arguments.length(entry.real("radius"), "radius"), 0.0), height)
    radii = entry.reals("radii", 2)
    if min(radii) < 0 or not any(radii):
        entry.refuse("radii", f"one must be positive, and the other positive or 0; got {brief(radii)}")
    bottom, top = (radius and arguments.length(radius, "radii") for radius in radii)
    if bottom == top:
        return Cylinder(bottom, height)
    return Cone((bottom, top), height)


def _read_round(entry: Table, word: str) -> tuple[Solid, Cells | None]:
    """A shape that [geometry] itself has too."""
    if "height" in entry:
        _thickness(entry, "height", entry.real("height"))
    own = Table(entry.name, {key: value for key, value in entry.given.items() if key not in _COMMON_KEYS})
    own.resolved = entry.resolved
    source = read_shape(own)
    assert source.build_section is not None
    shape: Shape
    if word == "sphere":
        shape = Sphere(own.real("radius"))
    elif word == "cylinder":
        shape = Cylinder(own.real("radius"), own.real("height"))
    else:
        shape = Revolution(trace([cavity_loop(read_half_cells(own), entry.name, among_solids=True)], revolved=True))
    built_in = BuiltIn(source.build_section, source.build_patches, source.swept)
    return Solid(entry.name, shape, built_in=built_in), source.cells
