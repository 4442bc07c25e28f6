"""Colours and arrows on a surface."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from parhodge.base.arrays import Array
from parhodge.plots.quantity import Quantity
from parhodge.plots.surfaces import Surface

ARROWS_ACROSS = 20


def paint(axes: Axes, surface: Surface, quantity: Quantity) -> None:
    values = quantity.at(surface.patch, surface.parameters)
    factor, label = quantity.scale_and_label(values)
    values = factor * values
    shades = quantity.shade(values)
    scale, extend = _colour_scale(
        shades, np.bincount(surface.triangles.ravel(), np.repeat(surface.areas(), 3), len(shades))
    )
    colours = axes.tripcolor(*surface.points.T, surface.triangles, shades, shading="gouraud", rasterized=True, **scale)
    # Tied to the axes, the bar is as tall as the domain, whatever its proportions.
    width, height = np.ptp(surface.points, axis=0)
    flat = width > 2.5 * height
    if flat:
        axes.figure.set_size_inches(10, 4.6)
    thickness = 0.018 * width / height if flat else 0.04 * max(width, height) / width
    bar = axes.inset_axes((0.2, -5 * thickness, 0.6, thickness) if flat else (1 + thickness, 0, thickness, 1))
    orientation = "horizontal" if flat else "vertical"
    axes.figure.colorbar(colours, cax=bar, label=label, extend=extend, orientation=orientation)
    if quantity.has_arrows(values):
        _arrows(axes, surface, values.real[:, surface.directions], scale["vmax"])


def _colour_scale(shades: Array, areas: Array) -> tuple[dict[str, Any], str]:
    """White at zero for a field of both signs. A spike at a singular corner does not take up the whole scale."""
    sizes = np.abs(shades)
    order = np.argsort(sizes)
    median, usual = np.interp([0.5, 0.995], np.cumsum(areas[order]) / areas.sum(), sizes[order])
    spike = 0 < 3 * usual < sizes.max() and median > 0.05 * usual
    top = (usual if spike else sizes.max()) or 1.0
    low, high = np.clip([shades.min(), shades.max()], -top, top)
    if low < -0.01 * top and high > 0.01 * top:
        return {"cmap": "RdBu_r", "vmin": -top, "vmax": top}, "both" if spike else "neither"
    if high - low < 1e-6 * top:  # round-off must not look like structure
        low, high = low - 0.1 * top, high + 0.1 * top
    return {"cmap": "viridis", "vmin": low, "vmax": high}, ("max" if high > -low else "min") if spike else "neither"


def _arrows(axes: Axes, surface: Surface, vectors: Array, largest: float) -> None:
    """The part in the plane, on a square lattice."""
    low, extent = surface.points.min(axis=0), np.ptp(surface.points, axis=0)
    spacing = min(extent.max() / ARROWS_ACROSS, max(extent.min() / 9, extent.max() / 60))
    counts = np.maximum(np.rint(extent / spacing), 1)
    lines = [start + length * (np.arange(count) + 0.5) / count for start, length, count in zip(low, extent, counts)]
    points, arrows = surface.interpolate(vectors, np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2))
    lengths = np.linalg.norm(arrows, axis=1)
    if (shown := (lengths > 0.03 * largest) & (lengths < 1.5 * largest)).any():
        style = {"color": "white", "edgecolor": "0.2", "linewidth": 0.3, "pivot": "middle", "width": 0.1 * spacing}
        axes.quiver(*points[shown].T, *arrows[shown].T, units="xy", scale=largest / (0.9 * spacing), **style)
