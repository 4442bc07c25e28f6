"""The numbers of an outline's steps in a picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parhodge.base.arrays import Array
from parhodge.plots.labels import Labeller
from parhodge.plots.space import label_space
from parhodge.plots.step_marks import StepMarks

_COLOUR = "#00695c"
_BOX = {"boxstyle": "square,pad=0.15", "facecolor": "#e6f4f1", "edgecolor": "none"}
_ALONG = np.array([0.5, 0.35, 0.65, 0.2, 0.8])
"""The shares of a step at which its number is tried."""
_MOST_STEPS = 80
"""Of more, only every second or third and so on is numbered."""
_PANEL_INCHES = 4.0
_GAP_INCHES = 0.3


def number_steps(axes: Axes, labeller: Labeller, steps: StepMarks, origin: Array) -> None:
    """Put a dot at the end of each step, and its number on it where there is room."""
    ends = np.array([mark.end for mark in steps.marks]) + origin
    axes.plot(*ends.T, "o", color=_COLOUR, markersize=3, zorder=6)
    for text, strokes, _ in steps.marks[:: 1 + len(steps.marks) // _MOST_STEPS]:
        longest = max(strokes, key=lambda stroke: np.linalg.norm(np.ptp(stroke.bounds, axis=0)))
        points = longest.at(_ALONG) + origin
        slopes = longest.slopes(_ALONG)
        normals = slopes[:, ::-1] * [-1, 1] / np.linalg.norm(slopes, axis=1, keepdims=True)
        places = [(point, reach * normal) for reach in (0, 1, -1, 3, -3) for point, normal in zip(points, normals)]
        labeller.put(text, places, _COLOUR, 7.5, _BOX)


def draw_steps_beside(figure: Figure, steps: StepMarks, unit: str | None) -> None:
    """Draw the outline of a solid to the left of a figure, which is widened to hold it when it is saved."""
    width, height = figure.get_size_inches()
    place = -(_PANEL_INCHES + _GAP_INCHES) / width, 0.5 - _PANEL_INCHES / height / 2
    axes = figure.add_axes((*place, _PANEL_INCHES / width, _PANEL_INCHES / height))
    for mark in steps.marks:
        for stroke in mark.strokes:
            axes.plot(*stroke.polyline().T, color="0.25", linewidth=1.2)
    axes.margins(0.12)
    axes.set_title("the outline", fontsize=10, color="0.3")
    label_space(axes, unit, range(2), "zr" if steps.is_revolved else "xy")
    axes.autoscale_view()
    number_steps(axes, Labeller(axes), steps, np.zeros(2))
