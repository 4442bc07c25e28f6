"""A field: a curve in 1D, colours and arrows in 2D, and the same on a plane in 3D."""

from collections.abc import Callable
from math import comb, isfinite
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from parhodge.arrays import Array
from parhodge.errors import InputError
from parhodge.io.stored_run import StoredRun
from parhodge.plots.choice import Choice, position
from parhodge.plots.space import groups, label_space, mapped, samples
from parhodge.plots.surfaces import Sampled, Surface

SAMPLES = {1: 1000, 2: 160, 3: 56}
"""Per axis, by dimension."""
SURVEY_SAMPLES = 10
ARROWS_ACROSS = 20
MOST_OUTLINED_PATCHES = 100


class Quantity(NamedTuple):
    """What is to be drawn."""

    at: Callable[[Array, Array], Array]
    """From patches and parameters to all physical components."""
    component: int | None
    label: str
    title: str

    def has_arrows(self, values: Array) -> bool:
        return values.shape[1] > 1 and self.component is None

    def shade(self, values: Array) -> Array:
        return np.linalg.norm(values, axis=1) if self.has_arrows(values) else values[:, self.component or 0]


def draw_field(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    n, quantity, axes = stored.domain.n, _quantity(stored, choice), figure.add_subplot()
    if choice.slice is not None and n != 3:
        raise InputError(f"--slice: it applies to 3D fields, and this one is {n}D")
    title = quantity.title
    if n == 1:
        axes.plot(*_curve(stored, quantity))
        axes.set_ylabel(quantity.label)
        axes.grid(alpha=0.3)
        label_space(axes, stored.unit, [0])
    else:
        sampled = Sampled(stored, SAMPLES[n])
        if n == 2:
            surface = sampled.whole()
        else:
            normal, level = (
                _liveliest_plane(stored, quantity, sampled) if choice.slice is None else _plane(choice.slice)
            )
            surface, title = sampled.cut(normal, level), f"{title}, at {'xyz'[normal]} = {level:.6g}"
            if not len(surface.triangles):
                raise InputError(f"--slice: {'xyz'[normal]} = {level:g} passes between the pieces of the domain")
        _paint(axes, surface, quantity)
        if 1 < stored.domain.count <= MOST_OUTLINED_PATCHES:
            axes.add_collection(LineCollection(list(surface.outlines()), colors="0.15", linewidths=0.4, alpha=0.6))
        label_space(axes, stored.unit, surface.directions)
    axes.set_title(title)


def _curve(stored: StoredRun, quantity: Quantity) -> Array:
    """x and the values. NaN parts the patches, since the field may jump between them or the domain may have gaps."""
    domain, pieces = stored.domain, []
    for members, (breaks,), (steps,) in groups(domain.patches, domain.breaks, SAMPLES[1]):
        u = samples(breaks, steps)
        values = quantity.at(np.repeat(members, len(u)), np.tile(u, len(members))[:, None])
        curves = np.stack([mapped(domain.patches, members, [u])[..., 0], values.reshape(len(members), -1)])
        pieces.append(np.pad(curves, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan).reshape(2, -1))
    return np.concatenate(pieces, axis=1)[:, :-1]


def _quantity(stored: StoredRun, choice: Choice) -> Quantity:
    name, n = next(iter(stored.counts)) if choice.field is None else choice.field, stored.domain.n
    if name not in stored.counts:
        raise InputError(f"--field: there is no {name!r}; the fields are {', '.join(stored.counts)}")
    mode, k = position("--mode", choice.mode, stored.counts[name]), stored.form_degrees[name]
    electric = stored.unit is not None and k == 1
    symbol = name if stored.summary["kind"] == "transient" else "E" if electric else "u"
    if choice.derivative:
        if k == n:
            raise InputError(f"--derivative: a {k}-form in {n}D has none")
        symbol = f"{('grad', 'curl', 'div')[k]} {symbol}"
    count = comb(n, k + choice.derivative)
    component = choice.component_index(count)
    label = symbol if count == 1 else f"|{symbol}|" if component is None else f"{symbol}, {choice.component} component"
    if electric:
        label += f" [V/m per {stored.unit}]" if choice.derivative else " [V/m]"
    return Quantity(
        lambda patch, parameters: stored.at(patch, parameters, name, mode, choice.derivative),
        component,
        label,
        _title(stored, name, mode),
    )


def _title(stored: StoredRun, name: str, mode: int) -> str:
    summary = stored.summary
    if summary["kind"] != "eigen":
        return "Solution" if summary["kind"] == "source" else f"t = {stored.case['problem']['end_time']:.6g}"
    value = complex(summary["eigenvalues"][mode], summary["eigenvalues_imag"][mode])
    if value.imag or name == "modes_imag":
        return f"Mode {mode + 1}, {'imaginary' if name == 'modes_imag' else 'real'} part, eigenvalue {value:.6g}"
    if "frequencies_hz" in summary and (frequency := summary["frequencies_hz"][mode]):
        return f"Mode {mode + 1}, {frequency / 1e6:.6g} MHz"
    return f"Mode {mode + 1}, eigenvalue {value.real:.6g}"


def _plane(text: str) -> tuple[int, float]:
    name, _, value = text.partition("=")
    try:
        normal, level = ["x", "y", "z"].index(name.strip().lower()), float(value)
        if isfinite(level):
            return normal, level
    except ValueError:
        pass
    raise InputError(f"--slice: expected x, y or z and a number, as in z=0.5; got {text!r}")


def _liveliest_plane(stored: StoredRun, quantity: Quantity, sampled: Sampled) -> tuple[int, float]:
    """Of the three mid-planes, that with the most contrast and arrows. A fixed one would often be a nodal plane."""
    coarse, extent = Sampled(stored, SURVEY_SAMPLES), sampled.high - sampled.low
    middle = (sampled.low + sampled.high) / 2
    middle[np.abs(middle) < 1e-3 * extent] = 0.0

    def liveliness(plane: tuple[int, float]) -> float:
        normal, level = plane
        surface = coarse.cut(normal, np.clip(level, coarse.low[normal], coarse.high[normal]))
        if not len(surface.triangles):
            return -1.0
        values, areas = quantity.at(surface.patch, surface.parameters)[surface.triangles].mean(axis=1), surface.areas()
        shades = quantity.shade(values)
        arrows = np.sum(values[:, surface.directions] ** 2, axis=1) if quantity.has_arrows(values) else 0.0
        return float(areas @ ((shades - np.average(shades, weights=areas)) ** 2 + arrows))

    scores = {plane: liveliness(plane) for plane in reversed(list(enumerate(middle.tolist())))}
    if max(scores.values()) < 0:  # they all pass between the pieces of the domain
        centre = mapped(stored.domain.patches, np.arange(1), [np.array([0.5])] * 3).ravel()
        return max(enumerate(centre.tolist()), key=liveliness)
    return max(scores, key=scores.__getitem__)


def _paint(axes: Axes, surface: Surface, quantity: Quantity) -> None:
    values = quantity.at(surface.patch, surface.parameters)
    shades = quantity.shade(values)
    scale, extend = _colour_scale(shades)
    colours = axes.tripcolor(*surface.points.T, surface.triangles, shades, shading="gouraud", rasterized=True, **scale)
    # Tied to the axes, the bar is as tall as the domain, whatever its proportions.
    width, height = np.ptp(surface.points, axis=0)
    flat = width > 2.5 * height
    thickness = 0.04 * max(width, height) / (height if flat else width)
    bar = axes.inset_axes((0, -4.5 * thickness, 1, thickness) if flat else (1 + thickness, 0, thickness, 1))
    orientation = "horizontal" if flat else "vertical"
    axes.figure.colorbar(colours, cax=bar, label=quantity.label, extend=extend, orientation=orientation)
    if quantity.has_arrows(values):
        _arrows(axes, surface, values[:, surface.directions], scale["vmax"])


def _colour_scale(shades: Array) -> tuple[dict[str, Any], str]:
    """White at zero for a field of both signs. A spike at a singular corner does not take up the whole scale."""
    sizes = np.abs(shades)
    usual = np.percentile(sizes, 99.5)
    spike = 0 < 3 * usual < sizes.max() and np.median(sizes) > 0.05 * usual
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
    spacing = extent.max() / ARROWS_ACROSS
    counts = np.maximum(np.rint(extent / spacing), 1)
    lines = [start + length * (np.arange(count) + 0.5) / count for start, length, count in zip(low, extent, counts)]
    points, arrows = surface.interpolate(vectors, np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2))
    lengths = np.linalg.norm(arrows, axis=1)
    if (shown := (lengths > 0.03 * largest) & (lengths < 1.5 * largest)).any():
        style = {"color": "white", "edgecolor": "0.2", "linewidth": 0.3, "pivot": "middle", "width": 0.1 * spacing}
        axes.quiver(*points[shown].T, *arrows[shown].T, units="xy", scale=largest / (0.9 * spacing), **style)
