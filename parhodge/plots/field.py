"""A field: a curve in 1D, colours and arrows in 2D, and the same on a plane in 3D."""

from math import isfinite

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.plots.bodies import SampledBody, region_outlines
from parhodge.plots.choice import Choice
from parhodge.plots.paint import paint
from parhodge.plots.quantity import Quantity
from parhodge.plots.scales import set_vertical, zoom_window
from parhodge.plots.space import groups, label_space, mapped, samples
from parhodge.plots.surfaces import Sampled, Surface
from parhodge.plots.zoom import zoomed
from parhodge.results.files.stored_run import StoredRun

SAMPLES = {1: 1000, 2: 160, 3: 56}
"""Per axis, by dimension."""
SURVEY_SAMPLES = 10
"""Per axis, while the planes are compared."""
MOST_OUTLINED_PATCHES = 100
"""The outlines of more would hide the field."""
_LONG = 2
"""A body is long if it is so many times as long as it is wide."""
_CENTRED = 1e-3
"""A mid-plane this near to 0, as a share of the extent, is taken at 0: the samples are not quite symmetric."""


def draw_field(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """Draw the chosen field of a result over its whole domain, or in 3D on a plane through it."""
    quantity = Quantity(stored, choice)
    axes = figure.add_subplot()
    n = quantity.field.n
    title = quantity.field.title
    if n == 3 or choice.slice is not None:
        surface, normal, level = plane_surface(quantity, choice.slice)
        _draw_surface(axes, surface, quantity, level, choice)
        title += f", at {'xyz'[normal]} = {level:.6g}"
    elif n == 2:
        _draw_surface(axes, Sampled(stored, SAMPLES[n]).whole(), quantity, 0.0, choice)
    else:
        if choice.zoom is not None or choice.field_lines:
            raise InputError(f"--{'zoom' if choice.zoom else 'field-lines'}: it applies to fields in 2D and 3D")
        _draw_curve(axes, stored, quantity)
        set_vertical(axes, choice)
    axes.set_title(title)


def _draw_curve(axes: Axes, stored: StoredRun, quantity: Quantity) -> None:
    x, values = _curve(stored, quantity)
    factor, label = quantity.scale_and_label(values)
    axes.plot(x, factor * values)
    axes.set_ylabel(label)
    axes.grid(alpha=0.3)
    label_space(axes, stored.unit, [0])


def plane_surface(quantity: Quantity, plane: str | None) -> tuple[Surface, int, float]:
    """The cut by the plane that --slice names, or else by the liveliest, and that plane's normal and level."""
    if quantity.field.n != 3:
        raise InputError(f"--slice: it applies to 3D fields, and this one is {quantity.field.n}D")
    sampled = _sampled(quantity, SAMPLES[3])
    if plane is None:
        normal, level = _liveliest_plane(quantity, sampled)
    else:
        normal, level = _plane(plane)
    surface = sampled.cut(normal, level)
    if not len(surface.triangles):
        raise InputError(f"--slice: {'xyz'[normal]} = {level:g} passes between the pieces of the domain")
    if normal < 2 and _lies_along_z(quantity.field.stored, sampled):  # z then runs across the picture
        surface = surface._replace(points=surface.points[:, ::-1], directions=surface.directions[::-1])
    return surface, normal, level


def _draw_surface(axes: Axes, surface: Surface, quantity: Quantity, level: float, choice: Choice) -> None:
    """The field, with the outlines of the user's own patches and regions."""
    stored = quantity.field.stored
    window = zoom_window(choice)
    if window is None:
        window = np.array([surface.points.min(axis=0), surface.points.max(axis=0)])
    else:
        surface = zoomed(surface, quantity.patches, window)
    paint(axes, surface, quantity, choice, window)
    has_own_patches = not {"outline", "solids"} & stored.case["geometry"].keys()
    if has_own_patches and 1 < stored.domain.count <= MOST_OUTLINED_PATCHES:
        axes.add_collection(LineCollection(list(surface.outlines()), colors="0.15", linewidths=0.4, alpha=0.6))
    if regions := region_outlines(stored, surface.directions, level):
        axes.add_collection(LineCollection(regions, colors="#ff8c42", linewidths=1))
    label_space(axes, stored.unit, surface.directions)
    if choice.zoom is not None:
        axes.set(xlim=window[:, 0], ylim=window[:, 1])


def _sampled(quantity: Quantity, count: int) -> Sampled | SampledBody:
    if quantity.field.stored.harmonics is not None:
        return SampledBody(quantity, count)
    return Sampled(quantity.field.stored, count)


def _lies_along_z(stored: StoredRun, sampled: Sampled | SampledBody) -> bool:
    """A cavity is drawn as it stands in a beam line, and so is anything long."""
    geometry = stored.case["geometry"]
    extent = sampled.high - sampled.low
    is_upright_section = stored.centre is not None and stored.centre.is_upright
    is_cavity = is_upright_section or geometry.get("revolve") or geometry.get("shape") == "elliptical_cavity"
    return bool(is_cavity or extent[2] > _LONG * extent[:2].max())


def _curve(stored: StoredRun, quantity: Quantity) -> Array:
    """x and the values. NaN parts the patches, since the field may jump between them or the domain may have gaps."""
    domain = stored.domain
    pieces = []
    for members, (breaks,), (steps,) in groups(domain.patches, domain.breaks, SAMPLES[1]):
        u = samples(breaks, steps)
        values = quantity.at(np.repeat(members, len(u)), np.tile(u, len(members))[:, None])
        curves = np.stack([mapped(domain.patches, members, [u])[..., 0], values.real.reshape(len(members), -1)])
        pieces.append(np.pad(curves, ((0, 0), (0, 0), (0, 1)), constant_values=np.nan).reshape(2, -1))
    return np.concatenate(pieces, axis=1)[:, :-1]


def _plane(text: str) -> tuple[int, float]:
    name, _, value = text.partition("=")
    try:
        normal = ["x", "y", "z"].index(name.strip().lower())
        level = float(value)
        if isfinite(level):
            return normal, level
    except ValueError:
        pass
    raise InputError(f"--slice: expected x, y or z and a number, as in z=0.5; got {text!r}")


def _liveliest_plane(quantity: Quantity, sampled: Sampled | SampledBody) -> tuple[int, float]:
    """Of the three mid-planes, that with the most contrast and arrows. A fixed one would often be a nodal plane."""
    coarse = _sampled(quantity, SURVEY_SAMPLES)
    extent = sampled.high - sampled.low
    middle = (sampled.low + sampled.high) / 2
    middle[np.abs(middle) < _CENTRED * extent] = 0.0

    def liveliness(plane: tuple[int, float]) -> float:
        normal, level = plane
        surface = coarse.cut(normal, np.clip(level, coarse.low[normal], coarse.high[normal]))
        if not len(surface.triangles):
            return -1.0
        values = quantity.at(surface.patch, surface.parameters)[surface.triangles].mean(axis=1)
        areas = surface.areas()
        shades = quantity.shade(values)
        contrast = (shades - np.average(shades, weights=areas)) ** 2
        # A driven part shows its shape best in the plane of its largest cut, across which E often points.
        if quantity.has_arrows(values) and not quantity.field.is_driven:
            contrast += np.sum(np.abs(values[:, surface.directions]) ** 2, axis=1)
        return float(areas @ contrast)

    planes = list(enumerate(middle.tolist()))
    if _lies_along_z(quantity.field.stored, sampled):
        planes = planes[:2]  # those that hold the axis
    scores = {plane: liveliness(plane) for plane in reversed(planes)}
    if max(scores.values()) < 0:  # they all pass between the pieces of the domain
        centre = mapped(quantity.patches, np.arange(1), [np.array([0.5])] * 3).ravel()
        return max(enumerate(centre.tolist()), key=liveliness)
    return max(scores, key=scores.__getitem__)
