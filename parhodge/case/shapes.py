"""geometry.shape and its keys."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parhodge.case.keys import CELL_KEYS, SHAPE_KEYS
from parhodge.case.source import Cells, GeometrySource
from parhodge.case.table import Table
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.analytic import Box, Sector, WavyBox
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.centre import Centre
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.placement import Placement
from parhodge.geometry.maps.section import (
    DISK_FACES,
    Section,
    cylinder_section,
    sector_section,
    sphere_section,
)
from parhodge.geometry.maps.shifted import shifted
from parhodge.geometry.shapes.cavity import cavity_section, cell_ranges
from parhodge.geometry.shapes.half_cell import HalfCell, half_cell
from parhodge.geometry.shapes.round import MAX_CELLS, cylinder, disk, elliptical_cavity, sphere

MAX_DIMENSION = 6

_OPTIONAL = (("sector", "height"), ("elliptical_cavity", "cells"), ("elliptical_cavity", "ends"))
"""The keys that a shape can do without, each after its shape."""


def check_dimension(table: Table, key: str, dimension: int) -> None:
    """Refuse, by one of the table's keys, a geometry of too many or too few dimensions."""
    if not 1 <= dimension <= MAX_DIMENSION:
        table.refuse(key, f"the dimension must be from 1 to {MAX_DIMENSION}, got {dimension}")


def read_shape(table: Table) -> GeometrySource:
    """Check the numbers of a built-in shape, and return how to build it."""
    shape = table.choice("shape", SHAPE_KEYS)
    table.allow_only(("shape", *SHAPE_KEYS[shape], "origin", "unit"), f'shape = "{shape}"')
    for key in SHAPE_KEYS[shape]:
        if key not in table and (shape, key) not in _OPTIONAL:
            table.refuse(key, f'this key is required by shape = "{shape}"')
    if shape == "elliptical_cavity":
        return _cavity(table)
    if shape == "sphere":
        radius = arguments.length(table.real("radius"), "radius")
        ends = (-radius, radius)
        return _body(table, lambda: sphere(radius), lambda cutter: sphere_section(radius), ends)
    if shape == "cylinder":
        return _cylinder(table)
    patch = _patch(table, shape)
    if isinstance(patch, Sector) and (ring := sector_section(patch)):
        return _body(table, lambda: [patch], lambda cutter: ring, None)
    placed = shifted(patch, read_origin(table, patch.dimension))
    return GeometrySource(lambda cutter: PatchSet([placed], {}, {}, []), sound=True)


def cavity_cells(table: Table) -> tuple[tuple[float, float], ...]:
    """The range of z of each cell, from the [geometry] table of an elliptical cavity. Nothing is built."""
    cells = _cavity(table).cells
    assert cells is not None
    return cells.ranges


def read_half_cells(table: Table) -> list[HalfCell]:
    """All the half cells of an elliptical cavity, in a row."""
    return _read_cells(table)[2]


def read_origin(table: Table, n: int) -> list[float]:
    """The vector by which a geometry of n dimensions is moved."""
    if "origin" in table:
        return table.reals("origin", n)
    return [0.0] * n


def _patch(table: Table, shape: str) -> Geometry:
    match shape:
        case "box":
            size = table.reals("size")
            check_dimension(table, "size", len(size))
            return Box(size)
        case "wavy_box":
            return WavyBox(table.integer("dimension", 1, MAX_DIMENSION), table.real("amplitude"))
        case "sector":
            radii = table.reals("radii", 2)
            angle = table.real("angle")
            return Sector(radii, angle, table.real("height") if "height" in table else None)
    return disk(table.real("radius"))


def _body(
    table: Table,
    patches: Callable[[], Sequence[Geometry]] | None,
    section: Callable[[Cutter], Section],
    ends: tuple[float, float] | None,
    swept: bool = False,
) -> GeometrySource:
    """A body of revolution, moved to its origin. Without `patches` of its own it is its section, revolved.

    `ends` are those of the stretch of the axis that lies in it. `swept` is for a swept disk.
    """
    origin = read_origin(table, 3)
    x, y, z = origin

    def build_patches(cutter: Cutter) -> PatchSet:
        assert patches is not None
        walls = {}
        if swept:
            walls["side"] = frozenset((0, *divmod(face, 2)) for face in range(len(DISK_FACES)))
        return PatchSet([shifted(patch, origin) for patch in patches()], walls, {}, [])

    return GeometrySource(
        build_patches=build_patches if patches else None,
        build_section=lambda cutter: section(cutter).moved(origin),
        sound=True,
        axis=[[x, y, z + end] for end in ends] if ends else None,
        centre=Centre(x, y),
        swept=swept,
    )


def _cylinder(table: Table) -> GeometrySource:
    radius = arguments.length(table.real("radius"), "radius")
    height = arguments.length(table.real("height"), "height")
    return _body(
        table,
        patches=lambda: [cylinder(radius, height)],
        section=lambda cutter: cylinder_section(radius, height),
        ends=(0.0, height),
        swept=True,
    )


def _cavity(table: Table) -> GeometrySource:
    numbers, middle, halves = _read_cells(table)
    cells = len(halves) // 2
    outer_length = sum(half.length + half.pipe_length for half in (halves[0], halves[-1]))
    ends = (0.0, outer_length + 2 * (cells - 1) * middle.length)
    section = partial(cavity_section, halves)
    if "ends" in table or middle.overhangs:
        source = _body(table, None, section, ends)
    else:
        source = _body(table, lambda: [elliptical_cavity(cells, **numbers)], section, ends, swept=True)
    row = Cells(cell_ranges(halves), 2 * cells * middle.length, numbers["equator_radius"])
    return replace(source, cells=row.placed(Placement(np.array(read_origin(table, 3)))))


def _read_cells(table: Table) -> tuple[dict[str, Any], HalfCell, list[HalfCell]]:
    """The numbers of the mid-cell, its half, and all the cavity's half cells in a row."""
    cells = table.integer("cells", 1, MAX_CELLS, default=1)
    numbers = _cell_numbers(table)
    middle = half_cell(**numbers)
    halves = [middle] * (2 * cells)
    if "ends" in table:
        halves[0], halves[-1] = _ends(table, numbers)
    return numbers, middle, halves


def _cell_numbers(table: Table) -> dict[str, Any]:
    numbers: dict[str, Any] = {}
    for key in CELL_KEYS:
        if key in table:
            numbers[key] = table.reals(key, 2) if key.endswith("axes") else table.real(key)
    return numbers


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
        pipe = 0.0
        if "pipe_length" in entry and (given := entry.real("pipe_length")):
            pipe = arguments.length(given, f"ends.{number}.pipe_length")
        halves.append(half_cell(**numbers, within=f"ends.{number}.")._replace(pipe_length=pipe))
    return halves[0], halves[-1]
