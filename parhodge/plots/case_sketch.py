"""A case's domain before any solve, or as much of it as can be had when the case is refused."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from parhodge.base.errors import InputError
from parhodge.case import Case, load_case, parse_setting, read_tables
from parhodge.case.conversion import in_own_units
from parhodge.case.geometry import GeometrySource, read_geometry_table
from parhodge.case.keys import KEYS, check_names
from parhodge.case.polar import read_polar
from parhodge.case.quantities import unit_symbol
from parhodge.case.settings import with_settings
from parhodge.case.table import Table
from parhodge.geometry.domain import Face, Gluing, Patches
from parhodge.geometry.maps.base import face_name
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.sampling import breaks as own_breaks
from parhodge.plots.sketch import COLLAPSED, INTERFACE, UNGLUED, Sketch, both_ways
from parhodge.results.files.stored_domain import face_kinds
from parhodge.workflows.run.preflight import first_stage

_NO_PROBLEM = {"problem.kind": "eigen", "problem.form": 0, "problem.modes": 1}
_NO_PROBLEM |= dict.fromkeys(("boundary.values", "materials", "solver", "cavity", "probes", "output"))
"""Settings under which a case that has only its domain so far is valid."""
_OWN_NAMES = {"side", "umin", "umax", "wmin", "wmax"}
"""By which a section's faces are labelled anyway."""
_NUMBER = r"-?[0-9.]+(?:e[+-][0-9]+)?"


def case_sketch(path: Path, settings: Sequence[str]) -> tuple[Sketch, list[str]]:
    """With the case's warnings. A fault is raised only if it leaves no patches to draw."""
    given = with_settings(read_tables(path), settings)
    check_names(given)
    given = in_own_units(given)
    source = read_geometry_table(
        Table("geometry", given.get("geometry", {})), path.absolute().parent, given.get("boundary")
    )
    if source.dimension > 3:
        raise InputError(f"geometry: domains are drawn in up to 3 dimensions, and this has {source.dimension}")
    try:
        case = load_case(path, dict(map(parse_setting, settings)) | ({} if "problem" in given else _NO_PROBLEM))
        case = first_stage(case)
    except InputError as error:
        sketch, warnings = _refused(source, str(error)), []
        named = source.patch_set
    else:
        domain, breaks = case.domain, [[axis.breaks for axis in patch] for patch in case.mesh.axes]
        kinds, partners = face_kinds(domain, case.boundary.natural), both_ways([pair[:2] for pair in domain.interfaces])
        sketch, warnings = Sketch(domain.patches, kinds, breaks, None, partners), list(case.warnings)
        named = _named_patches(case, source)
        if case.body is not None:
            sketch.as_section(case.resolved["geometry"])
    sketch.unit = unit_symbol(given["geometry"].get("unit"))
    sketch.wall_names = {name: [Face(*face) for face in own] for name, own in _one_name(named.walls).items()}
    sketch.regions = _one_name(named.regions)
    return sketch, warnings


def _named_patches(case: Case, source: GeometrySource) -> PatchSet:
    """Those that the case is solved on."""
    if case.body is not None and (section := source.section):
        walls = {
            name: faces for name, faces in section.patch_set.walls.items() if name not in _OWN_NAMES | section.partial
        }
        return section.patch_set._replace(walls=walls)
    tables = {name: Table(name, case.given.get(name, {})) for name in KEYS if name != "materials"}
    return read_polar(tables, source).patch_set


def _one_name(named: Mapping[str, frozenset[Any]]) -> dict[str, list[Any]]:
    """A file may give one thing a number and several spellings. A word is kept, unless it only repeats the number."""
    aliases: dict[frozenset[Any], list[str]] = {}
    for name, own in named.items():
        aliases.setdefault(own, []).append(name)

    def best(names: list[str]) -> str:
        return min(names, key=lambda name: (name.rpartition(" ")[2].isdigit(), len(name)))

    return {best(names): sorted(own) for own, names in aliases.items() if own}


def _refused(source: GeometrySource, message: str) -> Sketch:
    patches, n = Patches(source.patch_set.patches), source.dimension
    kinds = np.full((len(patches), n, 2), UNGLUED)
    with suppress(InputError):  # patches that fold or overlap are glued to nothing
        gluing = Gluing(source.patch_set)
        kinds = np.where(gluing.collapsed, COLLAPSED, np.where(gluing.walls(()), UNGLUED, INTERFACE)).reshape(
            kinds.shape
        )
    breaks = [[own_breaks(geometry, axis) for axis in range(n)] for geometry in patches.maps]
    sketch = Sketch(patches, kinds, breaks, None, {}, refusal=message)
    if message.startswith(("geometry", "boundary.periodic")):  # others name faces only as examples
        sides = {face_name(axis, side, n): (axis, side) for axis, side in np.ndindex(n, 2)}
        named = re.findall(rf"\b(?:([0-9]+):)?({'|'.join(sides)})\b", message)
        faces = [Face(int(number or 1) - 1, *sides[side]) for number, side in named]
        sketch.blamed = [face for face in faces if 0 <= face.patch < len(patches)]
        points = re.findall(rf" at \(({_NUMBER}(?:, {_NUMBER}){{{n - 1}}})\)", message)
        sketch.spots = [np.array(text.split(", "), dtype=float) for text in points]
    return sketch
