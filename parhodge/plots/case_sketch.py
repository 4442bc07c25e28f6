"""A case's domain before any solve, or as much of it as can be had when the case is refused."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from parhodge.base.diagnostics import Code
from parhodge.base.errors import InputError
from parhodge.case import Case, parse_setting, read_tables
from parhodge.case.conversion import in_own_units
from parhodge.case.geometry import read_geometry_table
from parhodge.case.keys import check_names
from parhodge.case.quantities import unit_symbol
from parhodge.case.settings import with_settings
from parhodge.case.table import Table
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.domain import Face, Gluing, Patches
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.sampling import breaks as own_breaks
from parhodge.plots.sketch import COLLAPSED, INTERFACE, UNGLUED, Sketch, both_ways
from parhodge.results.files.stored_domain import face_kinds
from parhodge.workflows.loading import KIND_TABLE, load_case
from parhodge.workflows.run.preflight import first_stage

_NO_PROBLEM = {"problem.kind": "eigen", "problem.form": 0, "problem.modes": 1}
_NO_PROBLEM |= dict.fromkeys(("boundary.values", "materials", "ports", "solver", "cavity", "probes", "output"))
"""Settings under which a case that has only its domain so far is valid."""
_OWN_NAMES = {"side", "umin", "umax", "wmin", "wmax"}
"""By which a section's faces are labelled anyway."""
_MARKED = (Code.BAD_CONTACT, Code.PERIOD_MISFIT)
"""The refusals whose faces and points are marked."""


def case_sketch(path: Path, settings: Sequence[str]) -> tuple[Sketch, list[str]]:
    """The sketch of a case file's domain, and its warnings. A fault is raised only if it leaves no patches to draw."""
    given = with_settings(read_tables(path), settings)
    check_names(given, KIND_TABLE.keys)
    given = in_own_units(given)
    geometry_table = Table("geometry", given.get("geometry", {}))
    source = read_geometry_table(geometry_table, path.absolute().parent, given.get("boundary"))
    overrides = dict(map(parse_setting, settings))
    if "problem" not in given:
        overrides |= _NO_PROBLEM
    cutter = Cutter()
    try:
        case = load_case(path, overrides, cutter)
        _require_drawable(case.geometry.dimension)
        case = first_stage(case)
    except InputError as error:
        named = source.patches(cutter)
        _require_drawable(named.patches[0].dimension)
        sketch = _refused(named, error)
        warnings = []
    else:
        named = _named_patches(case)
        sketch = _accepted(case)
        warnings = list(case.warnings)
    sketch.unit = unit_symbol(given["geometry"].get("unit"))
    sketch.wall_names = {name: [Face(*face) for face in own] for name, own in _one_name(named.walls).items()}
    sketch.regions = _one_name(named.regions)
    return sketch, warnings


def _require_drawable(dimension: int) -> None:
    if dimension > 3:
        raise InputError(f"geometry: domains are drawn in up to 3 dimensions, and this has {dimension}")


def _accepted(case: Case) -> Sketch:
    domain = case.domain
    breaks = [[axis.breaks for axis in patch] for patch in case.mesh.axes]
    kinds = face_kinds(domain, case.boundary.natural)
    partners = both_ways([pair[:2] for pair in domain.interfaces])
    sketch = Sketch(domain.patches, kinds, breaks, None, partners)
    if case.body is not None:
        sketch.as_section(case.resolved["geometry"], case.body.centre)
    return sketch


def _named_patches(case: Case) -> PatchSet:
    """The patches that the case is solved on, with the names that are worth a label."""
    patch_set = case.geometry.patch_set
    section = case.geometry.solved_section
    if section is None:
        return patch_set
    left_out = _OWN_NAMES | section.partial
    return patch_set._replace(walls={name: faces for name, faces in patch_set.walls.items() if name not in left_out})


def _one_name(named: Mapping[str, frozenset[Any]]) -> dict[str, list[Any]]:
    """A file may give one thing a number and several spellings. A word is kept, unless it only repeats the number."""
    aliases: dict[frozenset[Any], list[str]] = {}
    for name, own in named.items():
        aliases.setdefault(own, []).append(name)

    def best(names: list[str]) -> str:
        return min(names, key=lambda name: (name.rpartition(" ")[2].isdigit(), len(name)))

    return {best(names): sorted(own) for own, names in aliases.items() if own}


def _refused(patch_set: PatchSet, error: InputError) -> Sketch:
    """The bare patches, with the faces and the points that the refusal blames."""
    patches = Patches(patch_set.patches)
    n = patch_set.patches[0].dimension
    kinds = np.full((len(patches), n, 2), UNGLUED)
    with suppress(InputError):  # patches that fold or overlap are glued to nothing
        gluing = Gluing(patch_set)
        of_sound_faces = np.where(gluing.walls(()), UNGLUED, INTERFACE)
        kinds = np.where(gluing.collapsed, COLLAPSED, of_sound_faces).reshape(kinds.shape)
    breaks = [[own_breaks(geometry, axis) for axis in range(n)] for geometry in patches.maps]
    sketch = Sketch(patches, kinds, breaks, None, {}, refusal=str(error))
    fault = error.diagnostic
    if fault is not None and fault.code in _MARKED:
        sketch.blamed = [Face(*face) for face in fault.faces]
        sketch.spots = [np.array(point) for point in fault.points if len(point) == n]  # not those of a section
    return sketch
