"""A case's domain before any solve, or as much of it as can be had when the case is refused."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from parhodge.base.diagnostics import Code
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.wording import some
from parhodge.case import Case, parse_setting, read_tables
from parhodge.case.description import describe
from parhodge.case.keys import MATERIAL_KEYS, check_names
from parhodge.case.materials import as_name
from parhodge.case.quantities import unit_symbol
from parhodge.case.settings import with_settings
from parhodge.case.source import BuiltGeometry
from parhodge.case.table import as_list
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.domain import Face, Gluing, Patches
from parhodge.geometry.domain.interfaces import NO_PERIOD
from parhodge.geometry.maps.patch_set import PatchSet, aliases
from parhodge.geometry.maps.sampling import breaks as own_breaks
from parhodge.plots.body_parts import BodySketch
from parhodge.plots.sketch import COLLAPSED, INTERFACE, UNGLUED, Sketch, both_ways, quoted
from parhodge.plots.step_marks import step_marks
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


def case_sketch(path: Path, settings: Sequence[str], with_patches: bool = False) -> tuple[Sketch, list[str]]:
    """The sketch of a case file's domain, and its warnings. A fault is raised only if it leaves no patches to draw.

    A 3D domain that was cut or meshed is drawn as a body, unless it is wanted `with_patches`.
    """
    given = with_settings(read_tables(path), settings)
    check_names(given, KIND_TABLE.keys)
    overrides = dict(map(parse_setting, settings))
    description = describe(path, _geometry_only(overrides), KIND_TABLE)
    cutter = Cutter()
    try:
        case = load_case(path, overrides if "problem" in given else overrides | _NO_PROBLEM, cutter)
        _require_drawable(case.geometry.dimension)
        named = _named_patches(case)
        sketch = _body(case) if _is_body(case.geometry) and not with_patches else _accepted(first_stage(case))
        warnings = list(case.warnings)
    except InputError as error:
        geometry = description.build(cutter)
        _require_drawable(geometry.dimension)
        named = geometry.patch_set
        sketch = _refused(named, error, as_body=_is_body(geometry) and not with_patches)
        warnings = []
    sketch.unit = unit_symbol(description.tables["geometry"].given.get("unit"))
    sketch.steps = step_marks(description.tables["geometry"])
    sketch.wall_names = {name: [Face(*face) for face in own] for name, own in _one_name(named.walls).items()}
    sketch.regions = _one_name(named.regions)
    return sketch, warnings


def _geometry_only(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Settings that leave of a case only what its patches are made from."""
    kept = {key: value for key, value in overrides.items() if key.partition(".")[0] not in ("problem", "mesh")}
    return kept | {"problem": None, "mesh": None} | _NO_PROBLEM


def _is_body(geometry: BuiltGeometry) -> bool:
    return bool(geometry.notes) and geometry.dimension == 3 and not geometry.on_section


def _body(case: Case) -> BodySketch:
    domain = case.domain
    touching = domain.interfaces.only(domain.interfaces.period == NO_PERIOD)
    sketch = BodySketch(domain.patches, face_kinds(domain, case.boundary.natural), (), None, {})
    sketch.pairs = np.stack([touching.first, touching.second], axis=1)
    sketch.ports = [sorted(port.faces) for port in case.ports]
    regions = case.geometry.patch_set.regions
    sketch.materials = {_material_text(entry): _covered(entry, regions) for entry in case.resolved.get("materials", [])}
    return sketch


def _covered(entry: Mapping[str, Any], regions: Mapping[str, frozenset[int]]) -> list[int]:
    """The patches of a checked entry of [[materials]]."""
    if "region" in entry:
        return sorted({patch for name in as_list(entry["region"]) for patch in regions[as_name(name)]})
    return sorted({int(number) - 1 for number in as_list(entry["patches"])})


def _material_text(entry: Mapping[str, Any]) -> str:
    """As in '"puck": permittivity = 9.8'."""
    where = f"patches {some(list(map(str, as_list(entry.get('patches')))))}"
    if "region" in entry:
        where = some([quoted(as_name(name)) for name in as_list(entry["region"])])
    return f"{where}: " + ", ".join(f"{key} = {brief(entry[key])}" for key in MATERIAL_KEYS if key in entry)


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
    """Each group once, by the best of its names."""
    return {names[0]: sorted(own) for own, names in aliases(named).items()}


def _refused(patch_set: PatchSet, error: InputError, as_body: bool) -> Sketch:
    """The bare patches, with the faces and the points that the refusal blames."""
    patches = Patches(patch_set.patches)
    n = patch_set.patches[0].dimension
    kinds = np.full((len(patches), n, 2), UNGLUED)
    pairs = np.empty((0, 2, 3), dtype=int)
    with suppress(InputError):  # patches that fold or overlap are glued to nothing
        gluing = Gluing(patch_set)
        of_sound_faces = np.where(gluing.walls(()), UNGLUED, INTERFACE)
        kinds = np.where(gluing.collapsed, COLLAPSED, of_sound_faces).reshape(kinds.shape)
        pairs = gluing.coinciding()
    sketch: Sketch = BodySketch(patches, kinds, (), None, {}, refusal=str(error), pairs=pairs)
    if not as_body:
        breaks = [[own_breaks(geometry, axis) for axis in range(n)] for geometry in patches.maps]
        sketch = Sketch(patches, kinds, breaks, None, {}, refusal=str(error))
    fault = error.diagnostic
    if fault is not None and fault.code in _MARKED:
        sketch.blamed = [Face(*face) for face in fault.faces]
        sketch.spots = [np.array(point) for point in fault.points if len(point) == n]  # not those of a section
    return sketch
