"""geometry.outline, with its holes and regions."""

import re
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.keys import OUTLINE_KEYS, check_entry_names
from parhodge.case.materials import as_name
from parhodge.case.shapes import read_origin
from parhodge.case.source import GeometrySource
from parhodge.case.table import Table, as_reals
from parhodge.geometry.cutters.outline import (
    MAX_STEPS,
    Drawing,
    Loop,
    Step,
    extruded,
    periodic_cell,
    planar_patches,
    trace,
)
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.centre import Centre
from parhodge.geometry.maps.lattice import reconciled
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.section import Section
from parhodge.geometry.maps.shifted import shifted

_STEP_KEYS = ("to", "centre", "axes", "name")
_LEAST_SIZE = 1e-7
"""Of an outline, as a share of its distance from the origin. A smaller one has too few digits left."""
_FLATTEST_ELLIPSE = 1e-6
"""The least ratio of its axes."""
_TAKEN_NAMES = r"outline|hole[0-9]+|[uvw]m(in|ax)|.*[=:].*"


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
    drawing = trace(read_loops(table), revolved)
    drawing = periodic_cell(drawing, _periods(periodic, n, revolved), revolved)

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
        given.append((entry.dotted("outline"), entry.take("outline"), _name(entry.take("name"), entry.dotted("name"))))
    for key, steps, _ in given:
        if not isinstance(steps, list) or not _holds_steps(steps):
            raise InputError(f"{key}: expected a list of steps, as in [[0, 0], [1, 0], [0, 1]], got {brief(steps)}")
    if (total := sum(len(steps) for _, steps, _ in given)) > MAX_STEPS:
        table.refuse(
            "outline", f"{total:,} steps with the holes and regions; the limit is {MAX_STEPS}. Use arcs for curves"
        )
    loops = [
        Loop(key, [_step(step, f"{key}: step {number}") for number, step in enumerate(steps, 1)], region)
        for key, steps, region in given
    ]
    points = np.array([step.to for step in loops[0].steps])
    size = np.ptp(points, axis=0).max()
    if 0 < size < max(arguments.SMALLEST_LENGTH, _LEAST_SIZE * np.abs(points).max()):
        table.refuse("outline", f"its size, {size:g}, is lost in the rounding of its coordinates")
    return loops


def _holds_steps(items: list[Any]) -> bool:
    return any(isinstance(item, list | dict) for item in items)


def _step(given: Any, key: str) -> Step:
    if not isinstance(given, dict):
        return Step(_pair(given, key))
    check_entry_names(key, given, _STEP_KEYS)
    if "to" not in given or ("axes" in given and "centre" not in given):
        raise InputError(f"{key}: an arc reads {{to = [x, y], centre = [x, y]}}, with axes for an ellipse")
    pairs = {name: _pair(given[name], f"{key}: {name}") for name in ("to", "centre", "axes") if name in given}
    axes = pairs.get("axes")
    if axes is not None and axes.min() < max(_FLATTEST_ELLIPSE * axes.max(), arguments.SMALLEST_LENGTH):
        raise InputError(
            f"{key}: axes must be positive, and within a million times each other; got {brief(axes.tolist())}"
        )
    name = ""
    if "name" in given:
        name = _name(given["name"], f"{key}: name")
    if re.fullmatch(_TAKEN_NAMES, name):
        raise InputError(f"{key}: the name {name!r} has a meaning for walls already; choose another")
    return Step(pairs["to"], pairs.get("centre"), axes, name)


def _pair(given: Any, key: str) -> Array:
    pair = np.array(as_reals(given, 2, key))
    if np.abs(pair).max() > arguments.LARGEST_LENGTH:
        raise InputError(f"{key}: must lie within {arguments.LARGEST_LENGTH:g} of 0, got {brief(given)}")
    return pair


def _name(given: Any, key: str) -> str:
    if not (name := as_name(given)) or not name.isprintable():
        raise InputError(f"{key}: expected a word or a whole number, got {brief(given)}")
    return name


def _periods(given: Any, n: int, revolved: bool) -> Array:
    """In the drawing's plane. A faulty list is refused later, with the rest of its table."""
    try:
        periods = Table("boundary", {"periodic": given}).points("periodic", n, MAX_STEPS)
    except InputError:
        return np.empty((0, 2))
    periods = reconciled(periods[periods.any(axis=1)])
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
