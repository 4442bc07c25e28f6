"""Colours, and arrows or lines, on a surface."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.plots.choice import Choice
from parhodge.plots.field_lines import draw_field_lines
from parhodge.plots.quantity import Quantity
from parhodge.plots.scales import LOG_DECADES, value_range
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
_SPIKE = 1.5
"""A spike is at least so many times what the field reaches on the usual share of the area."""
_TALL_SPIKE = 3
_LEAST_MEDIAN = 0.05
"""A peak of `_TALL_SPIKE` times the usual size is a spike too, unless the median is below this share of that."""
_SMOOTH_GROWTH = 3.5
"""From two thirds of a peak down to one third, the area above grows 2.7 times round a bell, and far more at an edge."""
_OTHER_SIGN = 0.01
"""A field has both signs if each reaches this share of the top."""
_CONSTANT = 1e-6
"""A field that varies by less than this share is constant, and its round-off must not look like structure."""
_ENDS = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}
"""By whether the field goes below the scale and above it, the ends at which the colour bar is pointed."""


def paint(axes: Axes, surface: Surface, quantity: Quantity, choice: Choice, window: Array) -> None:
    """Shade a surface by a quantity, with a colour bar. A whole vector gets arrows or lines within the window."""
    values = quantity.at(surface.patch, surface.parameters)
    areas_of_points = np.bincount(surface.triangles.ravel(), np.repeat(surface.areas(), 3), len(values))
    largest = _usual_top(np.abs(quantity.shade(values)), areas_of_points)
    factor, label = quantity.scale_and_label(values, largest)
    largest *= factor
    values = factor * values
    shades = quantity.shade(values)
    if choice.log and not quantity.has_arrows(values):
        shades = np.abs(shades)
        label = f"size of {label}"
    colour_map, norm = _colour_scale(shades, areas_of_points, choice)
    extend = _ENDS[bool(shades.min() < norm.vmin), bool(shades.max() > norm.vmax)]
    if choice.log:
        shades = np.maximum(shades, norm.vmin / 10)  # a zero would leave a hole
    style = {"shading": "gouraud", "rasterized": True, "cmap": colour_map, "norm": norm}
    colours = axes.tripcolor(*surface.points.T, surface.triangles, shades, **style)
    bar, orientation = _bar_axes(axes, window)
    axes.figure.colorbar(colours, cax=bar, label=label, extend=extend, orientation=orientation)

    if not quantity.has_arrows(values):
        if choice.field_lines:
            raise InputError("--field-lines: they need a whole vector, and this picture shows a scalar or a component")
        return
    vectors = _liveliest_instant(values[:, surface.directions], areas_of_points, quantity)
    if choice.field_lines:
        draw_field_lines(axes, surface, vectors, largest, window)
    else:
        _arrows(axes, surface, vectors, largest, window)


def _liveliest_instant(vectors: Array, areas: Array, quantity: Quantity) -> Array:
    """A mode's real part. A driven field may be wholly imaginary, so it is taken at the phase where it is strongest."""
    if quantity.field.is_driven:
        vectors = vectors * np.exp(-0.5j * np.angle(areas @ np.sum(vectors**2, axis=1)))
    return vectors.real


def _bar_axes(axes: Axes, window: Array) -> tuple[Axes, str]:
    """The colour bar's axes and orientation. Tied to the axes, it is as tall as the domain, whatever its shape."""
    width, height = window[1] - window[0]
    if width > _FLAT * height:
        axes.figure.set_size_inches(10, 4.6)
        thickness = 0.018 * width / height
        return axes.inset_axes((0.2, -5 * thickness, 0.6, thickness)), "horizontal"
    thickness = 0.04 * max(width, height) / width
    return axes.inset_axes((1 + thickness, 0, thickness, 1)), "vertical"


def _usual_top(sizes: Array, areas: Array) -> float:
    """The largest size, or if that is a spike, as at a sharp edge, the largest on nearly all of the area."""
    order = np.argsort(sizes)
    median, usual = np.interp([0.5, _USUAL_AREA], np.cumsum(areas[order]) / areas.sum(), sizes[order])
    peak = sizes.max()
    is_pointed = areas @ (sizes > peak / 3) > _SMOOTH_GROWTH * (areas @ (sizes > 2 * peak / 3))
    towers_over_a_field = peak > _TALL_SPIKE * usual and median > _LEAST_MEDIAN * usual
    if 0 < _SPIKE * usual < peak and (is_pointed or towers_over_a_field):
        return float(usual)
    return float(peak) or 1.0


def _colour_scale(shades: Array, areas: Array, choice: Choice) -> tuple[str, Any]:
    """The name of the colours, and their range. A field of both signs is white at zero."""
    ends = value_range(choice)
    if choice.log:
        if not shades.any():
            raise InputError("--log: this field is zero")
        top = shades.max()
        return "viridis", LogNorm(*(ends or (np.clip(shades.min(), top / 10**LOG_DECADES, top / 2), top)))
    if ends is not None:
        return "RdBu_r" if ends[0] == -ends[1] else "viridis", Normalize(*ends)
    top = _usual_top(np.abs(shades), areas)
    low, high = np.clip([shades.min(), shades.max()], -top, top)
    if low < -_OTHER_SIGN * top and high > _OTHER_SIGN * top:
        return "RdBu_r", Normalize(-top, top)
    if high - low < _CONSTANT * top:
        low -= 0.1 * top
        high += 0.1 * top
    return "viridis", Normalize(low, high)


def _arrows(axes: Axes, surface: Surface, vectors: Array, largest: float, window: Array) -> None:
    """The part of the vectors that lies in the plane, on a square lattice."""
    low = window[0]
    extent = window[1] - low
    narrow_spacing = max(extent.min() / _NARROW_ARROWS_ACROSS, extent.max() / _MOST_ARROWS_ALONG)
    spacing = min(extent.max() / ARROWS_ACROSS, narrow_spacing)
    counts = np.maximum(np.rint(extent / spacing), 1)
    lines = [start + length * (np.arange(count) + 0.5) / count for start, length, count in zip(low, extent, counts)]
    lattice = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
    points, arrows = surface.interpolate(vectors, lattice)
    lengths = np.linalg.norm(arrows, axis=1)
    shown = (lengths > _SHORTEST_ARROW * largest) & (lengths < _LONGEST_ARROW * largest)
    if shown.any():
        style = {"color": "white", "edgecolor": "0.2", "linewidth": 0.3, "pivot": "middle", "width": 0.1 * spacing}
        axes.quiver(*points[shown].T, *arrows[shown].T, units="xy", scale=largest / (0.9 * spacing), **style)
