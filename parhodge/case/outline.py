"""geometry.outline, with its holes and regions."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.keys import OUTLINE_KEYS
from parhodge.case.outline_steps import read_loop
from parhodge.case.periodic import periods_for_the_cut
from parhodge.case.shapes import read_origin
from parhodge.case.source import GeometrySource
from parhodge.case.table import Table
from parhodge.case.wall_names import read_name
from parhodge.geometry.cutters.outline import (
    MAX_STEPS,
    Drawing,
    Loop,
    extruded,
    planar_patches,
    trace_cell,
)
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.centre import Centre
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.section import Section
from parhodge.geometry.maps.shifted import shifted

_LEAST_SIZE = 1e-7
"""Of an outline, as a share of its distance from the origin. A smaller one has too few digits left."""


def read_outline(table: Table, periodic: Any) -> GeometrySource:
    """Trace and check the drawing, which is cut only when it is built. `periodic` is boundary.periodic as given."""
    table.allow_only(("outline", *OUTLINE_KEYS, "origin", "unit"), "a geometry given by outline")
    revolved = "revolve" in table and table.flag("revolve", False)
    if revolved:
        table.forbid("height", "cannot be given with geometry.revolve; keep one of them")
    height = None
    if "height" in table:
        height = arguments.length(table.real("height"), "height")
    n = 3 if revolved or height else 2
    origin = read_origin(table, n)
    drawing = read_drawing(table, periodic)

    def build_planar(cutter: Cutter) -> PatchSet:
        return planar_patches(drawing, cutter.cut(drawing), revolved)

    def build_patches(cutter: Cutter) -> PatchSet:
        whole = build_planar(cutter)
        if height:
            whole = extruded(whole, height)
        return whole._replace(patches=[shifted(patch, origin) for patch in whole.patches])

    if not revolved:
        return GeometrySource(build_patches, sound=True, diagnostics=drawing.diagnostics)
    return GeometrySource(
        build_patches=None,
        build_section=lambda cutter: Section(build_planar(cutter)).moved(origin),
        sound=True,
        axis=_axis(drawing, origin),
        centre=Centre(origin[0], origin[1]),
        diagnostics=drawing.diagnostics,
    )


def read_drawing(table: Table, periodic: Any) -> Drawing:
    """The checked drawing of a [geometry] table with an outline. `periodic` is boundary.periodic as given."""
    revolved = "revolve" in table and table.flag("revolve", False)
    n = 3 if revolved or "height" in table else 2
    return trace_cell(read_loops(table), _periods(periodic, n, revolved), revolved)


def read_loops(table: Table) -> list[Loop]:
    """The outline, then the holes, then the regions, as they are typed in the [geometry] table."""
    holes = []
    if "holes" in table:
        holes = table.take("holes")
    if not isinstance(holes, list) or any(not isinstance(hole, list) or not _holds_steps(hole) for hole in holes):
        table.refuse("holes", "expected a list of loops, as in [[[1, 1], [2, 1], [2, 2]]] for one hole")
    given: list[tuple[str, Any, str | None]] = [(table.dotted("outline"), table.take("outline"), None)]
    given += [(table.dotted(f"holes.{number}"), hole, None) for number, hole in enumerate(holes, 1)]
    for entry in table.tables("regions", ("name", "outline")):
        given.append(
            (entry.dotted("outline"), entry.take("outline"), read_name(entry.take("name"), entry.dotted("name")))
        )
    for key, steps, _ in given:
        if not isinstance(steps, list) or not _holds_steps(steps):
            raise InputError(f"{key}: expected a list of steps, as in [[0, 0], [1, 0], [0, 1]], got {brief(steps)}")
    if (total := sum(len(steps) for _, steps, _ in given)) > MAX_STEPS:
        table.refuse(
            "outline",
            f"{total:,} steps with the holes and regions; the limit is {MAX_STEPS}. "
            "For a curve use arcs, or one step through its points",
        )
    loops = [read_loop(*own) for own in given]
    points = np.array([step.to for step in loops[0].steps])
    size = np.ptp(points, axis=0).max()
    if 0 < size < max(arguments.SMALLEST_LENGTH, _LEAST_SIZE * np.abs(points).max()):
        table.refuse("outline", f"its size, {size:g}, is lost in the rounding of its coordinates")
    return loops


def _holds_steps(items: list[Any]) -> bool:
    return any(isinstance(item, list | dict) for item in items)


def _periods(given: Any, n: int, revolved: bool) -> Array:
    """In the drawing's plane."""
    periods = periods_for_the_cut(given, n)
    planar = periods[:, :2]
    if revolved:  # the drawing's coordinates are (z, r)
        planar = periods[:, 2:] * [1.0, 0.0]
    return planar[planar.any(axis=1)]


def _axis(drawing: Drawing, origin: list[float]) -> list[list[float]] | None:
    """The stretch of the axis that lies in the body, if there is just one."""
    strokes = [edge.stroke for edge in drawing.edges if edge.stroke.is_line]
    spans = sorted(sorted(stroke.ends[:, 0].tolist()) for stroke in strokes if not stroke.ends[:, 1].any())
    if not spans or any(before[1] != after[0] for before, after in zip(spans, spans[1:])):
        return None
    return [[origin[0], origin[1], origin[2] + z] for z in (spans[0][0], spans[-1][1])]
