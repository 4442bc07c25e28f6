"""A solid domain: its walls from two opposite sides, and a view through it.

Matplotlib's own 3D axes hide neither lines nor labels behind a surface, so the views are projected here.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from parhodge.base.arrays import Array
from parhodge.plots.key import mark_spots
from parhodge.plots.labels import Labeller
from parhodge.plots.sketch import (
    COLLAPSED,
    COLOURS,
    ESSENTIAL,
    INTERFACE,
    KINDS,
    NATURAL,
    PERIODIC,
    SEAM,
    UNGLUED,
    Label,
    Sketch,
)
from parhodge.plots.skin import Skin
from parhodge.plots.space import extent

_MOST_PATCHES_SEEN_THROUGH = 64
"""The edges of more would be a tangle."""
_FEW_PATCHES = 12
"""So many have large numbers, and their interfaces are veiled."""
_LONG = 3
"""A solid is long if one side is so many times the next."""
_MARGIN = np.array([0.65, 0.5])
"""In inches, around each view."""
WAYS = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]]) / np.sqrt(2)
"""The directions in which a label may stand off."""
_IN_PATCH = 0.5 + 0.25 * np.concatenate([np.zeros((1, 3)), np.eye(3), -np.eye(3)])
_ON_FACE = np.array([[0.5, 0.5], [0.3, 0.7], [0.7, 0.3]])
"""The parameters at which a patch's number and a hidden face's label are tried."""
TITLE: dict[str, Any] = {"fontsize": 10, "color": "0.3", "y": 1.0, "pad": -12}


class Viewpoint(NamedTuple):
    """A parallel projection."""

    frame: Array
    """Its rows point to the right, up, and to the eye."""

    def flat(self, points: Array) -> Array:
        """Where points in space lie in the picture."""
        return points @ self.frame[:2].T


def draw_solid(figure: Figure, sketch: Sketch) -> int:
    """Draw a 3D domain with its labels. Returns the number of those that found no room."""
    skin = Skin(sketch, ESSENTIAL, NATURAL, PERIODIC, UNGLUED)
    front, back = viewpoints(extent(sketch.cloud))
    has_marks_inside = bool(sketch.faces(SEAM, COLLAPSED) or sketch.blamed or sketch.spots)
    is_seen_through = has_marks_inside or 1 < len(sketch.patches) <= _MOST_PATCHES_SEEN_THROUGH
    views = [front, back]
    if is_seen_through:
        views.append(front)
    all_axes, inches = _lay_out(figure, extent(front.flat(sketch.cloud)), len(views))
    labellers = [_frame(axes, sketch, view, inches) for axes, view in zip(all_axes, views)]

    for axes, view, title in zip(all_axes, (front, back), ("from the front", "from behind")):
        skin.paint(axes, view.frame, knots=not sketch.refusal)
        axes.set_title(title, **TITLE)
    hidden = []
    for label in sketch.labels():
        is_in_front = _label_visible(labellers[0], label, sketch, skin, front)
        is_behind = _label_visible(labellers[1], label, sketch, skin, back)
        if not (is_in_front or is_behind):
            hidden.append(label)
    if not is_seen_through:
        return len(hidden)
    _draw_through(all_axes[2], sketch, skin, front)
    return _label_through(labellers[2], sketch, hidden, front)


def _lay_out(figure: Figure, size: Array, count: int) -> tuple[list[Axes], float]:
    """Axes for some views of this size, under each other if they are wide. Also the inches to a unit of length."""
    width, height = size
    if width > 2 * height:
        inches = min(10.0 / width, 3.0 / height)
        rows = count
    else:
        inches = min(4.2 / width, 6.5 / height)
        rows = 1
    columns = count // rows
    figure.set_size_inches(columns * (inches * width + 2 * _MARGIN[0]), rows * (inches * height + 2 * _MARGIN[1]))
    all_axes = [
        figure.add_axes((column / columns, 1 - (row + 1) / rows, 1 / columns, 1 / rows))
        for row, column in np.ndindex(rows, columns)
    ]
    return all_axes, inches


def _label_through(labeller: Labeller, sketch: Sketch, hidden: Sequence[Label], view: Viewpoint) -> int:
    """Number the patches, and put the labels that no outer view has. Returns how many found no room."""
    font_size = 9 if len(sketch.patches) <= _FEW_PATCHES else 7
    missing = 0
    for patch in sketch.numbered_patches(_MOST_PATCHES_SEEN_THROUGH):
        points = view.flat(sketch.at([patch] * len(_IN_PATCH), _IN_PATCH))
        missing += not labeller.number(patch, points, font_size)
    for text, faces in hidden:
        points = view.flat(sketch.on_face(faces[0], _ON_FACE))
        places = [(point, reach * way) for reach in (1, 3) for point in points for way in WAYS]
        missing += not labeller.face(text, places, sketch.colour(faces[0]))
    return missing


def viewpoints(sides: Array) -> tuple[Viewpoint, Viewpoint]:
    """z points up, unless the domain is long. Then it lies across the picture."""
    eye = np.array([0.72, -0.52, 0.46])
    vertical = np.array([0.0, 0.0, 1.0])
    if sides.max() > _LONG * np.median(sides):
        eye = np.roll([0.42, -0.85, 0.32], sides.argmax())
        vertical = np.roll(vertical, sides.argmax())
    eye /= np.linalg.norm(eye)
    right = np.cross(vertical, eye) / np.linalg.norm(np.cross(vertical, eye))
    return Viewpoint(np.array([right, np.cross(eye, right), eye])), Viewpoint(
        np.array([-right, np.cross(eye, right), -eye])
    )


def _frame(axes: Axes, sketch: Sketch, view: Viewpoint, inches: float) -> Labeller:
    """Sets the limits, and draws the directions of x, y and z in a corner."""
    cloud = view.flat(sketch.cloud)
    margin = _MARGIN / inches
    low = cloud.min(axis=0) - margin
    high = cloud.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    draw_triad(axes, view, low, inches)
    return Labeller(axes)


def draw_triad(axes: Axes, view: Viewpoint, low: Array, inches: float) -> None:
    """Draw the directions of x, y and z in the corner `low`. A unit of length takes so many `inches`."""
    origin = low + np.array([0.35, 0.3]) / inches
    for name, step in zip("xyz", view.flat(np.eye(3)) * 0.3 / inches):
        axes.plot(*np.array([origin, origin + step]).T, color="0.3", linewidth=0.8, clip_on=False)
        axes.text(*(origin + step * (1 + 0.08 / inches / np.linalg.norm(step))), name, ha="center", va="center", size=8)


def _label_visible(labeller: Labeller, label: Label, sketch: Sketch, skin: Skin, view: Viewpoint) -> bool:
    points = view.flat(skin.visible_points(label.faces, view.frame))
    places = [(point, np.zeros(2)) for point in points] + [(point, 2 * way) for point in points[:1] for way in WAYS]
    return bool(places) and labeller.face(label.text, places, sketch.colour(label.faces[len(label.faces) // 2]), 8)


def _draw_through(axes: Axes, sketch: Sketch, skin: Skin, view: Viewpoint) -> None:
    axes.set_title("seen through", **TITLE)
    few = len(sketch.patches) <= _MOST_PATCHES_SEEN_THROUGH
    _veil(axes, view.flat(skin.quads), [to_rgb("0.55")], 0.08)
    if len(sketch.patches) <= _FEW_PATCHES:
        _veil(axes, view.flat(Skin(sketch, INTERFACE).quads), [to_rgb(COLOURS[INTERFACE])], 0.05)
    for faces, x, _ in sketch.face_grids(*range(len(KINDS))):
        for face, grid in zip(faces, view.flat(x)):
            marked = face in sketch.blamed or sketch.kinds[face] in (SEAM, COLLAPSED)
            rims = [grid[0], grid[-1], grid[:, 0], grid[:, -1]]
            if marked:
                _mark(axes, grid, rims, sketch.colour(face), sketch.kinds[face] == COLLAPSED)
            elif few:
                axes.add_collection(LineCollection(rims, colors="0.35", linewidths=0.5))
    mark_spots(axes, [view.flat(spot) for spot in sketch.spots])


def _mark(axes: Axes, grid: Array, rims: Sequence[Array], colour: str, collapsed: bool) -> None:
    if collapsed:
        axes.add_collection(LineCollection(rims, colors=colour, linewidths=2.5, zorder=4))
        axes.plot(*grid[len(grid) // 2, grid.shape[1] // 2], "D", color=colour, markersize=6, zorder=5)
    else:
        axes.add_collection(LineCollection(rims, colors=colour, linewidths=1.3, zorder=4))
        quads = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2).reshape(-1, 4, 2)
        _veil(axes, quads, [to_rgb(colour)], 0.18)


def _veil(axes: Axes, quads: Array, colours: Sequence[tuple[float, float, float]], alpha: float) -> None:
    style = {"alpha": alpha, "linewidths": 0, "antialiased": False, "rasterized": True}
    axes.add_collection(PolyCollection(quads, facecolors=colours, **style))
