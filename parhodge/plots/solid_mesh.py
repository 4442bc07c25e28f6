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
from parhodge.plots import sketch as kinds
from parhodge.plots.key import mark_spots
from parhodge.plots.labels import Labeller
from parhodge.plots.sketch import COLLAPSED, COLOURS, INTERFACE, KINDS, SEAM, Label, Sketch
from parhodge.plots.skin import Skin
from parhodge.plots.space import extent

_MOST_PATCHES_SEEN_THROUGH = 64
_MARGIN = np.array([0.65, 0.5])
"""In inches, around each view."""
_WAYS = np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]]) / np.sqrt(2)
_TITLE: dict[str, Any] = {"fontsize": 10, "color": "0.3", "y": 1.0, "pad": -12}


class View(NamedTuple):
    frame: Array
    """Its rows point to the right, up, and to the eye."""

    def flat(self, points: Array) -> Array:
        return points @ self.frame[:2].T


def draw_solid(figure: Figure, sketch: Sketch) -> int:
    """Returns the number of labels that found no room."""
    skin = Skin(sketch, kinds.ESSENTIAL, kinds.NATURAL, kinds.PERIODIC, kinds.UNGLUED)
    front, back = _views(extent(sketch.cloud))
    inner = bool(sketch.faces(SEAM, COLLAPSED) or sketch.blamed or sketch.spots)
    panels = 2 + (1 < len(sketch.patches) <= _MOST_PATCHES_SEEN_THROUGH or inner)
    width, height = extent(front.flat(sketch.cloud))
    stacked = width > 2 * height
    inches = min(10.0 / width, 3.0 / height) if stacked else min(4.2 / width, 6.5 / height)
    rows, columns = (panels, 1) if stacked else (1, panels)
    figure.set_size_inches(columns * (inches * width + 2 * _MARGIN[0]), rows * (inches * height + 2 * _MARGIN[1]))
    everywhere = [
        figure.add_axes((column / columns, 1 - (row + 1) / rows, 1 / columns, 1 / rows))
        for row, column in np.ndindex(rows, columns)
    ]
    labels, missing = sketch.labels(), 0
    labellers = [_frame(axes, sketch, view, inches) for axes, view in zip(everywhere, (front, back, front))]
    for axes, view, title in zip(everywhere, (front, back), ("from the front", "from behind")):
        skin.paint(axes, view.frame, knots=not sketch.refusal)
        axes.set_title(title, **_TITLE)
    hidden = []
    for label in labels:
        shown = [
            _label_visible(labeller, label, sketch, skin, view) for labeller, view in zip(labellers, (front, back))
        ]
        hidden += [label] * (not any(shown))
    if panels < 3:
        return len(hidden)
    _draw_through(everywhere[2], sketch, skin, front)
    count = len(sketch.patches)
    numbered = range(count if 1 < count <= _MOST_PATCHES_SEEN_THROUGH else 0) or sorted(
        {f.patch for f in sketch.blamed}
    )
    for patch in numbered:
        near = sketch.at([patch] * 7, 0.5 + 0.25 * np.concatenate([np.zeros((1, 3)), np.eye(3), -np.eye(3)]))
        missing += not labellers[2].number(patch, front.flat(near), 9 if count <= 12 else 7)
    for text, faces in hidden:
        points = front.flat(sketch.on_face(faces[0], np.array([[0.5, 0.5], [0.3, 0.7], [0.7, 0.3]])))
        places = [(point, reach * way) for reach in (1, 3) for point in points for way in _WAYS]
        missing += not labellers[2].face(text, places, sketch.colour(faces[0]))
    return missing


def _views(sides: Array) -> tuple[View, View]:
    """z points up, unless the domain is long. Then it lies across the picture."""
    eye, vertical = np.array([0.72, -0.52, 0.46]), np.array([0.0, 0.0, 1.0])
    if sides.max() > 3 * np.median(sides):
        eye, vertical = (np.roll(v, sides.argmax()) for v in (np.array([0.42, -0.85, 0.32]), vertical))
    eye /= np.linalg.norm(eye)
    right = np.cross(vertical, eye) / np.linalg.norm(np.cross(vertical, eye))
    return View(np.array([right, np.cross(eye, right), eye])), View(np.array([-right, np.cross(eye, right), -eye]))


def _frame(axes: Axes, sketch: Sketch, view: View, inches: float) -> Labeller:
    """Sets the limits, and draws the directions of x, y and z in a corner."""
    cloud, margin = view.flat(sketch.cloud), _MARGIN / inches
    low, high = cloud.min(axis=0) - margin, cloud.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()
    origin = low + np.array([0.35, 0.3]) / inches
    for name, step in zip("xyz", view.flat(np.eye(3)) * 0.3 / inches):
        axes.plot(*np.array([origin, origin + step]).T, color="0.3", linewidth=0.8, clip_on=False)
        axes.text(*(origin + step * (1 + 0.08 / inches / np.linalg.norm(step))), name, ha="center", va="center", size=8)
    return Labeller(axes)


def _label_visible(labeller: Labeller, label: Label, sketch: Sketch, skin: Skin, view: View) -> bool:
    points = view.flat(skin.visible_points(label.faces, view.frame))
    places = [(point, np.zeros(2)) for point in points] + [(point, 2 * way) for point in points[:1] for way in _WAYS]
    return bool(places) and labeller.face(label.text, places, sketch.colour(label.faces[len(label.faces) // 2]), 8)


def _draw_through(axes: Axes, sketch: Sketch, skin: Skin, view: View) -> None:
    axes.set_title("seen through", **_TITLE)
    few = len(sketch.patches) <= _MOST_PATCHES_SEEN_THROUGH
    _veil(axes, view.flat(skin.quads), [to_rgb("0.55")], 0.08)
    if few and len(sketch.patches) <= 12:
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
    axes.add_collection(LineCollection(rims, colors=colour, linewidths=2.5 if collapsed else 1.3, zorder=4))
    if collapsed:
        axes.plot(*grid[len(grid) // 2, grid.shape[1] // 2], "D", color=colour, markersize=6, zorder=5)
    else:
        quads = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2).reshape(-1, 4, 2)
        _veil(axes, quads, [to_rgb(colour)], 0.18)


def _veil(axes: Axes, quads: Array, colours: Sequence[tuple[float, float, float]], alpha: float) -> None:
    style = {"alpha": alpha, "linewidths": 0, "antialiased": False, "rasterized": True}
    axes.add_collection(PolyCollection(quads, facecolors=colours, **style))
