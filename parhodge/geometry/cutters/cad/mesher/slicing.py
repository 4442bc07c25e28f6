"""A model that is a body of revolution or a stack of prisms, as outlines for the exact cuts."""

import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import gmsh
import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.enclosing import fragments, keep_only, loops_of
from parhodge.geometry.cutters.cad.mesher.entities import (
    CURVE,
    FACE,
    POINT,
    VOLUME,
    Entity,
    box_round,
    pairs,
    rim,
    tags,
    users,
)
from parhodge.geometry.cutters.cad.mesher.fitting import fitted_steps
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.mesher.symmetry import axis_of_revolution, names_that_fit, prism_axes
from parhodge.geometry.cutters.cad.profiles import Profile, Profiles
from parhodge.geometry.cutters.gmsh_process import begin_step
from parhodge.geometry.cutters.outline import Loop, Step
from parhodge.geometry.cutters.solid_model import MAX_SOLIDS, THINNEST
from parhodge.geometry.maps.placement import Placement

_MERIDIANS = (0.7, 2.3)
"""The angles at which a section is tried. They keep clear of seams, along which booleans may fail."""
_POINTS = {"Line": 5, "Circle": 25}
_SPLINE_POINTS = 1001
"""How many points of a section's curve are fitted."""
_VOLUME_MISS = 1e-2
"""A slice has gone wrong if it misses OpenCASCADE's volume by this share. On splines that itself is off by 2e-3."""

occ = gmsh.model.occ


class _NoSlice(Exception):
    """The model cannot be sliced in this way after all."""


class _Plane(NamedTuple):
    """Where a slice lies: a point, and a row for the direction of each of its two coordinates."""

    origin: Array
    directions: Array
    holds_axis: bool = False
    """Whether the coordinates are (z, r)."""


def revolved_profiles(model: Model, tolerance: float) -> Profiles | None:
    """The model's section, if it is a body of revolution to a share of its size."""
    frame = axis_of_revolution(model, tolerance)
    if frame is None:
        return None

    def is_parallel(points: Array) -> bool:
        x, y, z = frame.to_own(points).T
        return bool(max(np.ptp(z), np.ptp(np.hypot(x, y))) <= THINNEST * model.size)

    names = names_that_fit(model, is_parallel)
    if names is None:
        return None
    for angle in _MERIDIANS:
        begin_step("finding the section of a body of revolution")
        plane = _Plane(
            frame.origin, np.array([frame.axis, frame.rotation @ [math.cos(angle), math.sin(angle), 0]]), True
        )
        try:
            profiles = [profile for volume in model.regions for profile in _section(model, volume, plane, tolerance)]
        except _NoSlice:
            continue
        finally:
            keep_only(model.regions)
        return Profiles(frame._replace(origin=frame.origin / model.factor), _aligned(model, profiles), names)
    return None


def _aligned(model: Model, profiles: list[Profile]) -> list[Profile]:
    """The profiles with those coordinates of their corners made equal that differ only by the file's tolerance."""
    corners = np.array([step.to for profile in profiles for loop in profile.loops for step in loop.steps])
    for values in corners.T:
        order = np.argsort(values)
        gaps = np.diff(values[order]) > THINNEST * model.size / model.factor
        for group in np.split(order, 1 + np.flatnonzero(gaps)):
            values[group] = statistics.median_low(values[group])
    rows = iter(corners)

    def moved(loop: Loop) -> Loop:
        return loop._replace(steps=[step._replace(to=next(rows)) for step in loop.steps])

    return [profile._replace(loops=list(map(moved, profile.loops))) for profile in profiles]


def _section(model: Model, volume: int, plane: _Plane, tolerance: float) -> list[Profile]:
    faces = _slice(model, volume, plane)
    radii = [(occ.getCenterOfMass(FACE, face) - plane.origin) @ plane.directions[1] for face in faces]
    _check_volume(volume, sum(2 * math.pi * r * abs(occ.getMass(FACE, face)) for face, r in zip(faces, radii)))
    return [Profile(_loops(model, face, plane, tolerance), model.regions[volume]) for face in faces]


def layered_profiles(model: Model, tolerance: float) -> Profiles | None:
    """The outlines of the model's layers, if it is a stack of prisms to a share of its size."""
    for frame in prism_axes(model, tolerance):

        def is_level_or_upright(points: Array, frame: Placement = frame) -> bool:
            x, y, z = np.ptp(frame.to_own(points), axis=0)
            return bool(min(z, max(x, y)) <= THINNEST * model.size)

        names = names_that_fit(model, is_level_or_upright)
        if names is None:
            continue
        begin_step("finding the outlines of the layers")
        try:
            return Profiles(frame, _aligned(model, list(_layers(model, frame, tolerance))), names)
        except _NoSlice:
            continue
        finally:
            keep_only(model.regions)
    return None


def _layers(model: Model, frame: Placement, tolerance: float) -> Iterator[Profile]:
    near = THINNEST * model.size
    heights = {point: float(gmsh.model.getValue(POINT, point, []) @ frame.axis) for point in tags(POINT)}
    caps = _split_caps(model, frame.axis)
    levels = np.sort(list(heights.values()))
    levels = levels[np.diff(levels, prepend=-np.inf) > near]
    if len(levels) * len(model.regions) > MAX_SOLIDS:
        raise _NoSlice
    for volume, names in model.regions.items():
        total = 0.0
        own_caps = {cap: caps[cap] for cap in rim(VOLUME, volume) if cap in caps}
        for low, high in zip(levels, levels[1:]):
            middle = (low + high) / 2
            plane = _Plane(middle * frame.axis, frame.rotation.T[:2])
            faces = _slice(model, volume, plane)
            total += (high - low) * sum(abs(occ.getMass(FACE, face)) for face in faces)
            shifts = {cap: middle - height for cap, height in own_caps.items() if low - near < height < high + near}
            parts = _stamped(faces, {cap: shift * frame.axis for cap, shift in shifts.items()})
            for number, face in enumerate(parts):
                part = number if len(parts) > len(faces) else 0
                yield Profile(
                    _loops(model, face, plane, tolerance), names, (low / model.factor, high / model.factor), part
                )
        _check_volume(volume, total)


def _split_caps(model: Model, axis: Array) -> dict[int, float]:
    """The heights of the level walls that go on in their plane as other walls. The plan must part those."""
    normals = {tag: face.flat_normal for tag, face in model.faces.items() if face.flat_normal is not None}
    walls = {face for face, volumes in users(FACE).items() if len(volumes) == 1}
    level = {tag for tag, normal in normals.items() if abs(normal @ axis) > 0.5} & walls
    split = {face for faces in users(CURVE).values() if len(level & set(faces)) > 1 for face in level & set(faces)}
    return {tag: float(model.faces[tag].at(model.faces[tag].grid(1))[0] @ axis) for tag in split}


def _stamped(faces: list[int], caps: dict[int, Array]) -> list[int]:
    """The parts into which faces fall when some caps are moved on to them, each by its own shift."""
    if not faces or not caps:
        return faces
    stamps = []
    for cap, shift in caps.items():
        stamps += occ.copy([(FACE, cap)])
        occ.translate(stamps[-1:], *shift)
    parts = fragments([*pairs(FACE, faces), *stamps])
    occ.synchronize()
    return [part for own in parts[: len(faces)] for part in own]


def _check_volume(volume: int, found: float) -> None:
    if abs(found / abs(occ.getMass(VOLUME, volume)) - 1) > _VOLUME_MISS:
        raise _NoSlice


def _slice(model: Model, volume: int, plane: _Plane) -> list[int]:
    """New faces where a plane, or the half of it beside the axis, lies in a volume."""
    middle = (box_round(VOLUME, [volume]).mean(axis=0) - plane.origin) @ plane.directions.T
    left, bottom = middle - 2 * model.size
    right, top = middle + 2 * model.size
    if plane.holds_axis:
        bottom = 0.0
    corners = np.array([(left, bottom), (right, bottom), (right, top), (left, top)]) @ plane.directions + plane.origin
    points = [occ.addPoint(*corner) for corner in corners]
    sheet = occ.addPlaneSurface([occ.addCurveLoop([occ.addLine(points[i - 1], points[i]) for i in range(4)])])
    try:
        common = occ.intersect([(FACE, sheet)], occ.copy([(VOLUME, volume)]))[0]
    except Exception:  # Gmsh raises nothing more specific
        raise _NoSlice from None
    occ.synchronize()
    return [tag for dimension, tag in common if dimension == FACE]


def _loops(model: Model, face: int, plane: _Plane, tolerance: float) -> list[Loop]:
    """The outline and then the holes of a slice, in the case's unit."""
    near = THINNEST * model.size / model.factor
    loops = []
    for curves in loops_of(face):
        lines = [_points(model, Entity(CURVE, curve), plane) for curve in curves]
        lines = [line for line in lines if np.ptp(line, axis=0).max() > near]
        if not lines:
            raise _NoSlice
        if len(lines) > 1 and _gap(lines[0][0], lines[1]) < _gap(lines[0][-1], lines[1]) - near:
            lines[0] = lines[0][::-1]
        steps: list[Step] = []
        end = lines[0][0]
        for line in lines:
            if math.dist(end, line[-1]) < math.dist(end, line[0]) - near:
                line = line[::-1]
            own = fitted_steps(line, tolerance * model.size / model.factor)
            if own is None:
                raise _NoSlice
            end = line[-1]
            if not own[-1].of_whole_turn:
                own[-1] = own[-1]._replace(to=end)
            steps += own
        loops.append(Loop(model.key, steps))
    return loops


def _gap(point: Array, line: Array) -> float:
    return min(math.dist(point, line[0]), math.dist(point, line[-1]))


def _points(model: Model, curve: Entity, plane: _Plane) -> Array:
    """Points along a curve of a slice, in the plane's coordinates and the case's unit."""
    points = curve.at(np.linspace(curve.bounds[0], curve.bounds[1], _POINTS.get(curve.kind, _SPLINE_POINTS)))
    if curve.kind not in _POINTS:  # OpenCASCADE has only approximated it
        (tag,) = model.faces_at(curve.at(curve.grid(1)))
        if tag:
            points = model.faces[tag].closest(points)[0]
    own = (points - plane.origin) @ plane.directions.T
    if plane.holds_axis:
        ends = [0, -1] if curve.kind != "Line" else slice(None)
        own[ends, 1] = np.where(own[ends, 1] < THINNEST * model.size, 0.0, own[ends, 1])
    return own / model.factor
