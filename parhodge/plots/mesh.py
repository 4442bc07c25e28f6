"""The knot spans in physical space, with the name and the condition of each face."""

from itertools import product
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from parhodge.arrays import Array
from parhodge.geometry import face_name
from parhodge.io.stored_run import StoredRun
from parhodge.plots.space import label_space, mapped, samples

MOST_LINES = {1: 512, 2: 128, 3: 32}
"""Per axis, by dimension. More would merge into a blot."""
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#7a5c00", "#5d3a9b")


def draw_mesh(figure: Figure, stored: StoredRun) -> None:
    n = len(stored.degrees)
    axes = figure.add_subplot(projection="3d" if n == 3 else None)
    strides = [ceil(axis.spans / MOST_LINES[n]) for axis in stored.axes]
    breaks = [np.append(axis.breaks[:-1:stride], 1.0) for axis, stride in zip(stored.axes, strides)]
    if n == 1:
        points = mapped(stored, breaks)[:, 0]
        axes.plot(points, np.zeros_like(points), "|-", color="0.4")
        axes.set_yticks([])
        figure.set_figheight(2)
    elif n == 2:
        for along in range(2):
            axes.plot(*_curves(stored, breaks, along), color="0.55", linewidth=0.6)
    natural = [name.lower() for name in stored.case.get("boundary", {}).get("natural", ())]
    legend = []
    for (normal, side), colour in zip(product(range(n), (0, 1)), COLOURS):
        name = face_name(normal, side, n)
        _draw_face(
            axes, stored, [np.array([float(side)]) if a == normal else breaks[a] for a in range(n)], name, colour
        )
        legend.append(Line2D([], [], color=colour, label=f"{name}: {'natural' if name in natural else 'essential'}"))
    axes.legend(handles=legend, loc="center left", bbox_to_anchor=(1.12 if n == 3 else 1.02, 0.5), frameon=False)
    axes.margins(0.08)
    label_space(axes, stored, range(n))
    if n == 3:
        axes.set_box_aspect(np.ptp([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()], axis=1), zoom=0.9)
        axes.locator_params(nbins=4)
        axes.grid(False)
    thinned = ", not all drawn" if max(strides) > 1 else ""
    axes.set_title(" × ".join(str(axis.spans) for axis in stored.axes) + f" knot spans{thinned}")


def _draw_face(axes: Axes, stored: StoredRun, grid: list[Array], name: str, colour: str) -> None:
    n = len(grid)
    for along in (a for a in range(n) if len(grid[a]) > 1):
        axes.plot(*_curves(stored, grid, along), color=colour, linewidth=2 if n == 2 else 0.5)
    centre = mapped(stored, [np.array([(u[0] + u[-1]) / 2]) for u in grid]).ravel()
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": colour}
    axes.text(*centre, *[0.02] * (n == 1), name, color=colour, ha="center", va="center", bbox=box, zorder=100)


def _curves(stored: StoredRun, grid: list[Array], along: int) -> Array:
    """The coordinates of the grid's lines in one direction, parted by NaN so that they are drawn as one."""
    fine = [samples(stored.axes[a].breaks, 200) if a == along else u for a, u in enumerate(grid)]
    curves = np.moveaxis(mapped(stored, fine), along, -2).reshape(-1, len(fine[along]), len(grid))
    return np.pad(curves, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, len(grid)).T
