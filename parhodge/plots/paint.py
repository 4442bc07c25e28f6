"""Colours and arrows on a surface."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from parhodge.base.arrays import Array
from parhodge.plots.quantity import Quantity
from parhodge.plots.surfaces import Surface

ARROWS_ACROSS = 20
"""Along the longer side. A narrow domain gets more, to have some across its shorter side too."""
_NARROW_ARROWS_ACROSS = 9
_MOST_ARROWS_ALONG = 60
_SHORTEST_ARROW = 0.03
_LONGEST_ARROW = 1.5
"""As shares of the top of the colour scale. Shorter arrows are specks, and longer ones cover their neighbours."""
_FLAT = 2.5
"""A domain that is so many times as wide as it is high has its colour bar below it."""
_USUAL_AREA = 0.995
_SPIKE = 3
"""A spike is so many times what the field reaches on the usual share of the area."""
_LEAST_MEDIAN = 0.05
"""With a median below this share of the usual size the field is localised, and its peak is no spike."""
_OTHER_SIGN = 0.01
"""A field has both signs if each reaches this share of the top."""
_CONSTANT = 1e-6
"""A field that varies by less than this share is constant, and its round-off must not look like structure."""


def paint(axes: Axes, surface: Surface, quantity: Quantity) -> None:
    """Shade a surface by a quantity, with a colour bar, and with arrows if it is a whole vector."""
    values = quantity.at(surface.patch, surface.parameters)
    factor, label = quantity.scale_and_label(values)
    values = factor * values
    shades = quantity.shade(values)
    areas_of_points = np.bincount(surface.triangles.ravel(), np.repeat(surface.areas(), 3), len(shades))
    scale, extend = _colour_scale(shades, areas_of_points)
    colours = axes.tripcolor(*surface.points.T, surface.triangles, shades, shading="gouraud", rasterized=True, **scale)
    bar, orientation = _bar_axes(axes, surface)
    axes.figure.colorbar(colours, cax=bar, label=label, extend=extend, orientation=orientation)
    if quantity.has_arrows(values):
        _arrows(axes, surface, values.real[:, surface.directions], scale["vmax"])


def _bar_axes(axes: Axes, surface: Surface) -> tuple[Axes, str]:
    """The colour bar's axes and orientation. Tied to the axes, it is as tall as the domain, whatever its shape."""
    width, height = np.ptp(surface.points, axis=0)
    if width > _FLAT * height:
        axes.figure.set_size_inches(10, 4.6)
        thickness = 0.018 * width / height
        return axes.inset_axes((0.2, -5 * thickness, 0.6, thickness)), "horizontal"
    thickness = 0.04 * max(width, height) / width
    return axes.inset_axes((1 + thickness, 0, thickness, 1)), "vertical"


def _colour_scale(shades: Array, areas: Array) -> tuple[dict[str, Any], str]:
    """The colours and their range, and which ends of the range the field exceeds.

    A field of both signs is white at zero. A spike at a singular corner does not take up the whole scale.
    """
    sizes = np.abs(shades)
    order = np.argsort(sizes)
    median, usual = np.interp([0.5, _USUAL_AREA], np.cumsum(areas[order]) / areas.sum(), sizes[order])
    has_spike = 0 < _SPIKE * usual < sizes.max() and median > _LEAST_MEDIAN * usual
    top = sizes.max() or 1.0
    if has_spike:
        top = usual
    low, high = np.clip([shades.min(), shades.max()], -top, top)
    if low < -_OTHER_SIGN * top and high > _OTHER_SIGN * top:
        scale = {"cmap": "RdBu_r", "vmin": -top, "vmax": top}
        spiked_ends = "both"
    else:
        if high - low < _CONSTANT * top:
            low -= 0.1 * top
            high += 0.1 * top
        scale = {"cmap": "viridis", "vmin": low, "vmax": high}
        spiked_ends = "max" if high > -low else "min"
    if not has_spike:
        return scale, "neither"
    return scale, spiked_ends


def _arrows(axes: Axes, surface: Surface, vectors: Array, largest: float) -> None:
    """The part of the vectors that lies in the plane, on a square lattice."""
    low = surface.points.min(axis=0)
    extent = np.ptp(surface.points, axis=0)
    narrow_spacing = max(extent.min() / _NARROW_ARROWS_ACROSS, extent.max() / _MOST_ARROWS_ALONG)
    spacing = min(extent.max() / ARROWS_ACROSS, narrow_spacing)
    counts = np.maximum(np.rint(extent / spacing), 1)
    lines = [start + length * (np.arange(count) + 0.5) / count for start, length, count in zip(low, extent, counts)]
    points, arrows = surface.interpolate(vectors, np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2))
    lengths = np.linalg.norm(arrows, axis=1)
    shown = (lengths > _SHORTEST_ARROW * largest) & (lengths < _LONGEST_ARROW * largest)
    if shown.any():
        style = {"color": "white", "edgecolor": "0.2", "linewidth": 0.3, "pivot": "middle", "width": 0.1 * spacing}
        axes.quiver(*points[shown].T, *arrows[shown].T, units="xy", scale=largest / (0.9 * spacing), **style)
