"""A domain in one or two dimensions."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from parhodge.base.arrays import Array
from parhodge.geometry.domain import Face
from parhodge.plots.key import AXIS_LINE, LINES, MOST_NUMBERED_PATCHES, mark_spots, region_tints
from parhodge.plots.labels import Labeller
from parhodge.plots.sketch import COLLAPSED, COLOURS, FAULT_COLOUR, INTERFACE, KINDS, SEAM, Sketch
from parhodge.plots.space import extent, label_space, mapped
from parhodge.plots.steps import number_steps

_ALONG = np.array([0.5, 0.3, 0.7, 0.15, 0.85])
"""The places on a face at which its label is tried."""
_MOST_PATCHES_WITH_NAMED_INTERFACES = 12
_MOST_PATCHES_IN_SMALL_FIGURE = 20
_MOST_LARGE_NUMBERS = 30
_MOST_FACES_TRIED = 8
"""For a label that several faces share."""
_REACHES = (1.0, 2.5, -1.0)
"""A label is tried just outside its face, further out, and inside."""
_NUDGE = 1e-3
"""The step in the parameters from which a normal is found."""
_JUST_OUTSIDE = 5e-3
"""So far beyond a face, as a share of the domain, a neighbour is looked for."""


def draw_flat(figure: Figure, sketch: Sketch) -> int:
    """Draw a 1D or 2D domain with its labels. Returns the number of those that found no room."""
    size = extent(sketch.cloud).max()
    cloud = _planar(sketch.cloud)
    width, height = extent(cloud) / (size or 1)
    is_small = len(sketch.patches) <= _MOST_PATCHES_IN_SMALL_FIGURE and width < 3 * height + 1e-9
    side_inches = 6.5 if is_small else 9.5
    longest_label = max((len(text) for text, _ in sketch.labels()), default=0)
    margin = np.array([0.4 + 0.065 * longest_label, 0.55])  # in inches, with room for labels outside the domain
    figure.set_size_inches(side_inches * width + 2 * margin[0], side_inches * height + 2 * margin[1])

    axes = figure.add_axes((0, 0, 1, 1))
    if sketch.n == 1:
        _draw_lines(axes, sketch)
    else:
        _draw_patches(axes, sketch)
        for kind in range(len(KINDS)):
            _draw_faces(axes, sketch, kind)
    mark_spots(axes, [_planar(spot) for spot in sketch.spots])

    per_inch = size / side_inches
    low = cloud.min(axis=0) - margin * per_inch
    high = cloud.max(axis=0) + margin * per_inch
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    label_space(axes, sketch.unit, range(sketch.n), sketch.coordinates)
    labeller = Labeller(axes)
    if sketch.steps is not None:
        number_steps(axes, labeller, sketch.steps, sketch.steps.origin)
    return _label(labeller, sketch)


def _planar(points: Array) -> Array:
    """The points of a line get y = 0."""
    if points.shape[-1] == 2:
        return points
    return np.concatenate([points, np.zeros_like(points)], axis=-1)


def _draw_lines(axes: Axes, sketch: Sketch) -> None:
    axes.set_yticks([])
    for patches, grid, (every,) in sketch.lattices:
        points = _planar(mapped(sketch.patches, patches, grid))
        axes.add_collection(LineCollection(list(points), colors="0.6", linewidths=1.5))
        axes.plot(*points[:, ::every].reshape(-1, 2).T, "|", color="0.6", markersize=7)
    for kind, colour in enumerate(COLOURS):
        for _, points, _ in sketch.face_grids(kind):
            size = {"markersize": 15, "markeredgewidth": LINES[kind]["linewidth"]}
            axes.plot(*_planar(points).T, "|", color=colour, zorder=3, **size)


def _draw_patches(axes: Axes, sketch: Sketch) -> None:
    """Their tints and their knot lines."""
    tints = region_tints(sketch)
    for patches, grid, every in sketch.lattices:
        x = mapped(sketch.patches, patches, grid)
        rims = np.concatenate([x[:, :, 0], x[:, -1], x[:, ::-1, -1], x[:, 0, ::-1]], axis=1)
        colours = [tints[patch] for patch in patches]
        axes.add_collection(PolyCollection(list(rims), facecolors=colours, alpha=0.6, linewidths=0))
        if not sketch.refusal:
            for lines in (x[:, every[0] : -1 : every[0]], x[:, :, every[1] : -1 : every[1]].swapaxes(1, 2)):
                curves = list(lines.reshape(-1, *lines.shape[2:]))
                axes.add_collection(LineCollection(curves, colors="0.68", linewidths=0.4))


def _draw_faces(axes: Axes, sketch: Sketch, kind: int) -> None:
    """The faces of one kind. Of the two sides of a seam one is drawn, as their dashes would fill each other's gaps."""
    found = {face: curve for faces, x, _ in sketch.face_grids(kind) for face, curve in zip(faces, x)}
    curves = [curve for face, curve in found.items() if kind != SEAM or sketch.partners.get(face, face) >= face]
    if kind == COLLAPSED and sketch.section_of:
        axes.add_collection(LineCollection(curves, colors=COLOURS[kind], zorder=3, **AXIS_LINE))
    elif kind == COLLAPSED and curves:
        axes.plot(*np.array([curve[0] for curve in curves]).T, "D", color=COLOURS[kind], markersize=7, zorder=6)
    elif curves:
        style = LINES[kind] | {"zorder": 4}
        if kind == INTERFACE:
            style["zorder"] = 3  # under the walls
            if len(sketch.patches) > MOST_NUMBERED_PATCHES:
                style["linewidth"] /= 2
        axes.add_collection(LineCollection(curves, colors=COLOURS[kind], **style))
    for face in found.keys() & set(sketch.blamed):
        axes.plot(*found[face].T, color=FAULT_COLOUR, linewidth=3, zorder=5)


def _label(labeller: Labeller, sketch: Sketch) -> int:
    """Returns the number of patches and faces whose labels found no room. Interfaces are named only where they fit."""
    count = len(sketch.patches)
    font_size = 9 if count <= _MOST_LARGE_NUMBERS else 6.5
    missing = 0
    for patch in sketch.numbered_patches(MOST_NUMBERED_PATCHES):
        missing += not labeller.number(patch, [_planar(sketch.centres[patch])], font_size)
    for text, faces in sketch.labels():
        missing += not labeller.face(text, _places(sketch, faces), sketch.colour(faces[len(faces) // 2]))
    if count <= _MOST_PATCHES_WITH_NAMED_INTERFACES and sketch.n == 2:
        for face in sketch.faces(INTERFACE):
            points, normals = _outward(sketch, face)
            just_inside = (points[0], -0.25 * normals[0])
            labeller.put(sketch.name_in_patch(face), [just_inside], "0.35", 6.5, None)
    return missing


def _outward(sketch: Sketch, face: Face) -> tuple[Array, Array]:
    """Points along a face, and its outward unit normals there."""
    if sketch.n == 1:
        return _planar(sketch.on_face(face, np.empty((2, 0)))), np.array([[0.0, 1.0], [0.0, -1.0]])
    u = _ALONG[:, None]
    points = sketch.on_face(face, u)
    away = points - sketch.on_face(face, u, _NUDGE)
    tangents = sketch.on_face(face, u + _NUDGE) - points
    normals = tangents[:, ::-1] * [1, -1]
    if sketch.kinds[face] == COLLAPSED:  # it has no tangent
        normals = away
    with np.errstate(all="ignore"):
        signs = np.sign(np.sum(normals * away, axis=1, keepdims=True))
        return points, signs * normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _places(sketch: Sketch, faces: Sequence[Face]) -> Iterator[tuple[Array, Array]]:
    """Outside the domain where there is an outside. A face that touches another has its label in its own patch."""
    middle = len(faces) // 2
    for reach in _REACHES:
        for face in [*faces[middle:], *faces[:middle]][:_MOST_FACES_TRIED]:
            points, normals = _outward(sketch, face)
            if sketch.n == 2 and sketch.kinds[face] != COLLAPSED and _has_neighbour(sketch, points[0], normals[0]):
                normals = -normals
            yield from zip(points, reach * normals)


def _has_neighbour(sketch: Sketch, point: Array, normal: Array) -> bool:
    beyond = point + _JUST_OUTSIDE * extent(sketch.cloud).max() * normal
    with np.errstate(all="ignore"):
        return bool(np.isfinite(beyond).all() and sketch.patches.locate(beyond[None]).inside[0])
