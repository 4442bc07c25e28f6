"""The space that loose faces enclose, and that which metal bodies do."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import gmsh
import numpy as np

from parhodge.base.arrays import format_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.cad.mesher.entities import (
    CURVE,
    FACE,
    POINT,
    VOLUME,
    Entity,
    Face,
    box_of,
    box_round,
    connected,
    marks_of,
    nearest_rows,
    pairs,
    rim,
    tags,
    users,
)

_SEWING_GAPS = (1e-7, 1e-5, 1e-4)
"""As shares of the model's size, the gaps between faces that are closed, tried in turn."""

Names = dict[int, tuple[str, ...]]
"""Of faces, by their tags."""

occ = gmsh.model.occ


@contextmanager
def closing_gaps(width: float) -> Iterator[None]:
    """Within the block, booleans take what is nearer than a width to touch."""
    gmsh.option.setNumber("Geometry.ToleranceBoolean", width)
    try:
        yield
    finally:
        gmsh.option.setNumber("Geometry.ToleranceBoolean", 0)


def fragments(entities: Sequence[tuple[int, int]]) -> list[list[int]]:
    """Cut entities where they meet, so that they share what they have in common. The parts of each are returned."""
    if len(entities) == 1:
        return [[entities[0][1]]]
    parts = occ.fragment(list(entities), [])[1]
    return [[tag for dimension, tag in own if dimension == whole[0]] for whole, own in zip(entities, parts)]


def keep_only(volumes: Iterable[int]) -> None:
    """Remove from the model all but some volumes and what bounds them."""
    occ.synchronize()
    kept = set(volumes)
    for dimension in (VOLUME, FACE, CURVE, POINT):
        if unwanted := [entity for entity in occ.getEntities(dimension) if entity[1] not in kept]:
            occ.remove(unwanted)
        if dimension != POINT:
            kept = {part for tag in kept for part in rim(dimension, tag)}
    occ.synchronize()
    for dimension in (CURVE, POINT):  # Gmsh can keep a seam that OpenCASCADE has forgotten
        unused = pairs(dimension, [tag for tag, higher in users(dimension).items() if not higher])
        gmsh.model.removeEntities(sorted(set(unused) - set(occ.getEntities(dimension))))


def sew(names: Names, load: Callable[[], object], subject: str) -> tuple[Names, int]:
    """Make the model the bodies that its faces enclose: the names of the new faces, and how many old ones bound none.

    `load` adds the faces anew, for each attempt.
    A closed surface within a body bounds a hollow in it, unless it is there twice, once for each of two bodies.
    """
    size = np.ptp(box_round(FACE, tags(FACE)), axis=0).max()
    marks = marks_of(list(names))
    old_names = list(names.values())
    for gap in _SEWING_GAPS:
        gmsh.clear()
        load()
        occ.healShapes([], gap * size, False, False, False, sewFaces=True, makeSolids=False)
        occ.synchronize()
        place = open_place(tags(FACE))
        origins = nearest_rows(marks_of(tags(FACE)), marks)
        try:
            with closing_gaps(gap * size):
                cells, parts = fragments_of_space(pairs(FACE, tags(FACE)))
        except Exception:  # Gmsh raises nothing more specific
            bodies = []
            continue
        bodies = _filled(cells, Counter(part for own in parts for part in own))
        bounds = {face for body in bodies for face in rim(VOLUME, body)}
        loose = sum(not bounds.intersection(own) for own in parts)
        if not loose:
            break
    if not bodies:
        raise InputError(
            f"{subject} has no closed solid, only faces that enclose nothing{place}; "
            "export the field's domain, or the metal round it, as a solid"
        )
    keep_only(bodies)
    found: Names = {}
    for origin, own in zip(origins, parts):
        for part in own:
            found[part] = found.get(part, ()) + old_names[origin]
    return found, loose


def fragments_of_space(entities: Sequence[tuple[int, int]]) -> tuple[list[int], list[list[int]]]:
    """The cells into which entities divide space, with the outer one first, and the parts of each entity."""
    boxes = np.array([box_of(*entity) for entity in entities])
    low = boxes[:, 0].min(axis=0)
    extent = boxes[:, 1].max(axis=0) - low
    margin = extent.max()
    space = occ.addBox(*(low - margin), *(extent + 2 * margin))
    cells, *parts = fragments([(VOLUME, space), *entities])
    occ.synchronize()
    outer = min(cells, key=lambda cell: box_of(VOLUME, cell)[0, 0])
    return [outer, *(cell for cell in cells if cell != outer)], parts


def _filled(cells: list[int], copies: Counter[int]) -> list[int]:
    """Those cells that are bodies, found from the outer one inwards. `copies` says how often each face was there."""
    beside = users(FACE)
    is_body = {cells[0]: False}
    front = [cells[0]]
    for cell in front:
        for face in rim(VOLUME, cell):
            for other in beside[face]:
                if other not in is_body:
                    is_body[other] = not is_body[cell] or copies[face] > 1
                    front.append(other)
    return [cell for cell in cells if is_body.get(cell)]


def open_place(faces: Iterable[int]) -> str:
    """Words for a point on the longest edge that only one of some faces has, or "" if there is none."""
    boundaries = (gmsh.model.getBoundary([(FACE, face)], False, False) for face in set(faces))
    counts = Counter(abs(curve) for boundary in boundaries for _, curve in boundary)
    free = [Entity(CURVE, curve) for curve, count in counts.items() if count == 1]
    if not free:
        return ""
    longest = max(free, key=lambda curve: curve.size)
    return f": an edge is open at {format_point(longest.at(longest.grid(1))[0].round(9) + 0.0)}"


def hollows(metal: list[int]) -> list[int]:
    """The separate spaces that metal volumes enclose, once each hole in a flat face has a lid. The metal is lost."""
    metal = sorted({part for own in fragments(pairs(VOLUME, metal)) for part in own})
    occ.synchronize()
    lids = [lid for volume in metal for face in rim(VOLUME, volume) for lid in _lids(face)]
    cells, parts = fragments_of_space([*pairs(VOLUME, metal), *pairs(FACE, lids)])
    solid = {part for own in parts[: len(metal)] for part in own}
    enclosed = [cell for cell in cells[1:] if cell not in solid]
    groups = connected({cell: rim(VOLUME, cell) for cell in enclosed})
    return [volume for group in groups for volume in fused(group)]


def fused(volumes: Sequence[int]) -> list[int]:
    """Volumes joined where they touch or overlap."""
    if len(volumes) < 2:
        return list(volumes)
    joined = occ.fuse(pairs(VOLUME, volumes[:1]), pairs(VOLUME, volumes[1:]))[0]
    return [tag for dimension, tag in joined if dimension == VOLUME]


def _lids(face: int) -> Iterator[int]:
    """New faces that close the holes of a flat one."""
    if Face(face).flat_normal is None:
        return
    for loop in loops_of(face)[1:]:
        curves = [tag for _, tag in occ.copy(pairs(CURVE, loop))]
        yield occ.addPlaneSurface([occ.addCurveLoop(curves)])


def loops_of(face: int) -> list[list[int]]:
    """The curves in a row round a flat face, and then those round each of its holes."""
    loops = connected({curve: rim(CURVE, curve) for curve in rim(FACE, face)})
    loops.sort(key=lambda loop: -np.ptp(box_round(CURVE, loop), axis=0).sum())
    return [_in_a_row(loop) for loop in loops]


def _in_a_row(loop: list[int]) -> list[int]:
    """The curves of a loop, so that each starts at an end of the one before."""
    ends = {curve: set(rim(CURVE, curve)) for curve in loop}
    row = loop[:1]
    while rest := [curve for curve in loop if curve not in row]:
        row.append(max(rest, key=lambda curve: len(ends[curve] & ends[row[-1]])))
    return row
