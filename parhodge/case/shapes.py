"""geometry.shape and its keys."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from parhodge.case.keys import CELL_KEYS, SHAPE_KEYS
from parhodge.case.source import GeometrySource
from parhodge.case.table import Table
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.analytic import Box, Sector, WavyBox
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.section import (
    DISK_FACES,
    Section,
    cylinder_section,
    revolve,
    sector_section,
    sphere_section,
)
from parhodge.geometry.maps.shifted import shifted
from parhodge.geometry.shapes.cavity import cavity_section
from parhodge.geometry.shapes.half_cell import HalfCell, half_cell
from parhodge.geometry.shapes.round import MAX_CELLS, cylinder, disk, elliptical_cavity, sphere

MAX_DIMENSION = 6

_OPTIONAL = (("sector", "height"), ("elliptical_cavity", "cells"), ("elliptical_cavity", "ends"))


def check_dimension(table: Table, key: str, dimension: int) -> None:
    if not 1 <= dimension <= MAX_DIMENSION:
        table.refuse(key, f"the dimension must be from 1 to {MAX_DIMENSION}, got {dimension}")


def read_shape(table: Table) -> GeometrySource:
    shape = table.choice("shape", SHAPE_KEYS)
    table.allow_only(("shape", *SHAPE_KEYS[shape], "origin", "unit"), f'shape = "{shape}"')
    for key in SHAPE_KEYS[shape]:
        if key not in table and (shape, key) not in _OPTIONAL:
            table.refuse(key, f'this key is required by shape = "{shape}"')
    if shape == "elliptical_cavity":
        return _cavity(table)
    if shape == "sphere":
        radius = arguments.length(table.real("radius"), "radius")
        return _body(table, lambda: sphere(radius), partial(sphere_section, radius), (-radius, radius))
    if shape == "cylinder":
        radius, height = (arguments.length(table.real(key), key) for key in ("radius", "height"))
        section = partial(cylinder_section, radius, height)
        return _body(table, lambda: [cylinder(radius, height)], section, (0.0, height), swept=True)
    patch = _patch(table, shape)
    if isinstance(patch, Sector) and (ring := sector_section(patch)):
        return _body(table, lambda: [patch], lambda: ring, None)
    return GeometrySource.of(PatchSet([shifted(patch, read_origin(table, patch.dimension))], {}, {}, []), sound=True)


def read_origin(table: Table, n: int) -> list[float]:
    return table.reals("origin", n) if "origin" in table else [0.0] * n


def _patch(table: Table, shape: str) -> Geometry:
    match shape:
        case "box":
            size = table.reals("size")
            check_dimension(table, "size", len(size))
            return Box(size)
        case "wavy_box":
            return WavyBox(table.integer("dimension", 1, MAX_DIMENSION), table.real("amplitude"))
        case "sector":
            radii, angle = table.reals("radii", 2), table.real("angle")
            return Sector(radii, angle, table.real("height") if "height" in table else None)
    return disk(table.real("radius"))


def _body(
    table: Table,
    patches: Callable[[], Sequence[Geometry]] | None,
    section: Callable[[], Section],
    ends: tuple[float, float] | None,
    swept: bool = False,
) -> GeometrySource:
    """A body of revolution. Without patches of its own it is its section, revolved. `swept` is for a swept disk."""
    origin = read_origin(table, 3)
    moved = cache(lambda: section().moved(origin))

    def patch_set() -> PatchSet:
        if patches is None:
            return revolve(moved())
        walls = {"side": frozenset((0, *divmod(face, 2)) for face in range(len(DISK_FACES)))} if swept else {}
        return PatchSet([shifted(patch, origin) for patch in patches()], walls, {}, [])

    axis = [[origin[0], origin[1], origin[2] + z] for z in ends] if ends else None
    return GeometrySource(3, patch_set, (), True, axis, moved, (origin[0], origin[1]), swept)


def _cavity(table: Table) -> GeometrySource:
    cells = table.integer("cells", 1, MAX_CELLS, default=1)
    numbers = _cell_numbers(table)
    middle = half_cell(**numbers)
    first, last = _ends(table, numbers) if "ends" in table else (middle, middle)
    length = sum(end.length + end.pipe_length for end in (first, last)) + 2 * (cells - 1) * middle.length
    section = partial(cavity_section, cells, middle, first, last)
    if "ends" in table or middle.overhangs:
        return _body(table, None, section, (0.0, length))
    return _body(table, lambda: [elliptical_cavity(cells, **numbers)], section, (0.0, length), swept=True)


def _cell_numbers(table: Table) -> dict[str, Any]:
    return {key: table.reals(key, 2) if key.endswith("axes") else table.real(key) for key in CELL_KEYS if key in table}


def _ends(table: Table, middle: dict[str, Any]) -> tuple[HalfCell, HalfCell]:
    entries = table.tables("ends", (*CELL_KEYS, "pipe_length"))
    if isinstance(table.given["ends"], list) and len(entries) != 2:
        table.refuse(
            "ends",
            f"expected two tables, for the end at z = 0 and the far end, got {len(entries)}; "
            "write {} for an end like the mid-cell, or one table without a list for both ends",
        )
    if not isinstance(table.given["ends"], list):
        table.resolved["ends"] = entries[0].resolved
    halves = []
    for number, entry in enumerate(entries, 1):
        numbers = middle | _cell_numbers(entry)
        if numbers["equator_radius"] != middle["equator_radius"]:
            entry.refuse("equator_radius", "must be that of the mid-cells, since the halves of a cell meet there")
        pipe = entry.real("pipe_length") if "pipe_length" in entry else 0.0
        pipe = arguments.length(pipe, f"ends.{number}.pipe_length") if pipe else 0.0
        halves.append(half_cell(**numbers, within=f"ends.{number}.")._replace(pipe_length=pipe))
    return halves[0], halves[-1]
