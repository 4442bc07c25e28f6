"""A layout as patches, with the drawing's names for walls and regions."""

import numpy as np

from parhodge.geometry.cutters.outline.layout import CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing, area
from parhodge.geometry.cutters.outline.wires import graded_to_wire
from parhodge.geometry.maps.curves import ONE_SPAN
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import DrawnPatches, PatchFace, PatchSet

_FACES = ((1, 0), (0, 1), (1, 1), (0, 0))
"""The axis and the side of each of a cell's sides."""
_LINEAR = [0.0, 0.0, 1.0, 1.0]


def planar_patches(drawing: Drawing, layout: CellLayout, revolved: bool) -> PatchSet:
    """A patch for each cell of a layout.

    The walls are "outline", "hole1", "hole2" and so on, and the names of steps. The axis is none of them.
    """
    points, weights = layout.nets(drawing)
    key = drawing.loops[0].key
    if np.all(weights == 1):
        patches = [Nurbs([1, 1], [_LINEAR] * 2, net[::2, ::2], key=key) for net in points]
    else:
        patches = [Nurbs([2, 2], [ONE_SPAN] * 2, net, own, key=key) for net, own in zip(points, weights)]
    if revolved:
        patches = [graded_to_wire(patch) for patch in patches]
    return DrawnPatches([*patches], _walls(drawing, layout, revolved), _regions(drawing, layout), [])


def _walls(drawing: Drawing, layout: CellLayout, revolved: bool) -> dict[str, frozenset[PatchFace]]:
    faces: dict[int, set[PatchFace]] = {}
    for number, cell in enumerate(layout.cells):
        for face, (a, b) in zip(_FACES, sides(cell)):
            piece = layout.piece(a, b)
            if piece is None:
                continue
            on_axis = revolved and not layout.points[[a, b], 1].any()
            if not on_axis:
                faces.setdefault(piece.edge, set()).add((number, *face))
    walls: dict[str, frozenset[PatchFace]] = {}
    for number, (loop, path, steps) in enumerate(zip(drawing.loops, drawing.paths, drawing.steps)):
        whole = ""
        if loop.region is None:
            whole = f"hole{number}" if number else "outline"
        for (edge, _), step in zip(path, steps):
            for name in (whole, loop.steps[step].name):
                if name and edge in faces:
                    walls[name] = walls.get(name, frozenset()) | faces[edge]
    return walls


def _regions(drawing: Drawing, layout: CellLayout) -> dict[str, frozenset[int]]:
    """The cells of each region. A region that lies within another is taken out of that one."""
    named = [(number, loop.region) for number, loop in enumerate(drawing.loops) if loop.region is not None]
    regions: dict[str, frozenset[int]] = {}
    free = np.ones(len(layout.cells), dtype=bool)
    for number, name in sorted(named, key=lambda item: abs(area(drawing.polygon(item[0])))):
        regions[name] = regions.get(name, frozenset()) | set(np.flatnonzero(layout.members[:, number] & free).tolist())
        free &= ~layout.members[:, number]
    return regions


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
