"""A layout as patches, with the drawing's names for walls and regions."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.layout import CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing, area
from parhodge.geometry.cutters.outline.wires import graded_to_wire
from parhodge.geometry.maps.curves import ONE_SPAN
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import DrawnPatches, PatchFace, PatchSet

_FACES = ((1, 0), (0, 1), (1, 1), (0, 0))
"""The axis and the side of each of a cell's sides."""
_LINEAR = [0.0, 0.0, 1.0, 1.0]


class PlanCut(NamedTuple):
    """The patches of a drawing, and how they lie to its loops and to each other."""

    patches: list[Nurbs]
    members: Array
    """For each patch and loop, whether the patch is inside."""
    sides: dict[PatchFace, list[tuple[int, int]]]
    """For each face on the drawing, every loop along it with its step. A whole ellipse counts as one of its steps."""
    axis: frozenset[PatchFace]
    """The faces on the axis of a body of revolution."""
    neighbours: dict[PatchFace, PatchFace]
    """The face across each inner one."""
    beyond: dict[PatchFace, Array]
    """For each other face and each loop, whether the area behind the face is inside."""


def plan_cut(drawing: Drawing, layout: CellLayout, revolved: bool = False) -> PlanCut:
    """A patch for each cell of a layout."""
    along: dict[int, list[tuple[int, int]]] = {}
    for loop, (path, steps) in enumerate(zip(drawing.paths, drawing.steps)):
        for (edge, _), step in zip(path, steps):
            along.setdefault(edge, []).append((loop, step))
    faces = {
        side: (number, *face) for number, cell in enumerate(layout.cells) for face, side in zip(_FACES, sides(cell))
    }
    on_drawing = {}
    axis = set()
    beyond = {}
    for (a, b), face in faces.items():
        if piece := layout.piece(a, b):
            on_drawing[face] = along[piece.edge]
            if (b, a) not in faces:
                beyond[face] = np.isin(np.arange(len(drawing.loops)), list(drawing.edges[piece.edge].beyond))
            if revolved and drawing.edges[piece.edge].stroke.is_line and not layout.points[[a, b], 1].any():
                axis.add(face)
    neighbours = {face: faces[b, a] for (a, b), face in faces.items() if (b, a) in faces}
    patches = _patches(drawing, layout, revolved)
    return PlanCut(patches, layout.members, on_drawing, frozenset(axis), neighbours, beyond)


def _patches(drawing: Drawing, layout: CellLayout, revolved: bool) -> list[Nurbs]:
    points, weights = layout.nets(drawing)
    key = drawing.loops[0].key
    if all(edge.stroke.is_line for edge in drawing.edges):
        patches = [Nurbs([1, 1], [_LINEAR] * 2, net[::2, ::2], key=key) for net in points]
    else:
        patches = [Nurbs([2, 2], [ONE_SPAN] * 2, net, own, key=key) for net, own in zip(points, weights)]
    for number, patch in layout.spline_patches(drawing).items():
        patches[number] = patch
    if revolved:
        patches = [graded_to_wire(patch) for patch in patches]
    return patches


def planar_patches(drawing: Drawing, layout: CellLayout, revolved: bool) -> PatchSet:
    """A patch for each cell of the layout of an outline with its holes and regions.

    The walls are "outline", "hole1", "hole2" and so on, and the names of steps. The axis is none of them.
    """
    cut = plan_cut(drawing, layout, revolved)
    return DrawnPatches([*cut.patches], _walls(drawing, cut), _regions(drawing, cut.members), [])


def _walls(drawing: Drawing, cut: PlanCut) -> dict[str, frozenset[PatchFace]]:
    faces: dict[tuple[int, int], set[PatchFace]] = {}
    for face, steps in cut.sides.items():
        if face not in cut.axis:
            for step in steps:
                faces.setdefault(step, set()).add(face)
    keys = [loop.key for loop in drawing.loops]
    walls: dict[str, frozenset[PatchFace]] = {}
    for (number, place), own in sorted(faces.items()):
        loop = drawing.loops[number]
        first = keys.index(loop.key)  # of the images of a loop that crosses a periodic wall
        whole = ""
        if loop.region is None:
            whole = f"hole{first}" if first else "outline"
        for name in (whole, loop.steps[place].name):
            if name:
                walls[name] = walls.get(name, frozenset()) | own
    return walls


def _regions(drawing: Drawing, members: Array) -> dict[str, frozenset[int]]:
    """The cells of each region. A region that lies within another is taken out of that one."""
    named = [(number, loop.region) for number, loop in enumerate(drawing.loops) if loop.region is not None]
    regions: dict[str, frozenset[int]] = {}
    free = np.ones(len(members), dtype=bool)
    for number, name in sorted(named, key=lambda item: (members[:, item[0]].sum(), _extent(drawing, item[0]))):
        regions[name] = regions.get(name, frozenset()) | set(np.flatnonzero(members[:, number] & free).tolist())
        free &= ~members[:, number]
    return regions


def _extent(drawing: Drawing, loop: int) -> float:
    """Tells the inner from the outer of two regions that differ only by holes."""
    if not drawing.paths[loop]:
        return 0.0
    return abs(float(area(drawing.polygon(loop))))


def extruded(planar: PatchSet, height: float) -> PatchSet:
    """Planar patches drawn out along w from z = 0 to a height. The two ends are the walls "wmin" and "wmax"."""
    patches = []
    for patch in planar.patches:
        assert isinstance(patch, Nurbs)
        points = np.stack([np.insert(patch.points, 2, z, axis=-1) for z in (0.0, height)], axis=2)
        weights = np.stack([patch.weights] * 2, axis=2)
        patches.append(Nurbs([*patch.degrees, 1], [*patch.knot_vectors, _LINEAR], points, weights, key=patch.key))
    ends = {name: frozenset((p, 2, side) for p in range(len(patches))) for side, name in enumerate(("wmin", "wmax"))}
    return planar._replace(patches=[*patches], walls=planar.walls | ends)
