"""A field along a line: a cavity's axis, a line of [probes], or one that the command gives."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.case.geometry import read_geometry_table
from parhodge.case.reports import read_probes
from parhodge.case.table import Table
from parhodge.plots.choice import Choice, position
from parhodge.plots.quantity import Quantity
from parhodge.results.export.points import line_points
from parhodge.results.files.stored_run import StoredRun

SAMPLES = 1201
NEGLIGIBLE = 1e-3
"""A component that stays below this share of the largest is left out."""


def draw_axis(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    quantity = Quantity(stored, choice)
    start, end = Table("cavity", stored.case["cavity"]).points("axis", quantity.field.n, 2)
    axes = _draw(figure, quantity, np.linspace(start, end, SAMPLES), "cavity.axis")
    geometry, title = stored.case["geometry"], "On the axis"
    if geometry.get("shape") == "elliptical_cavity" and np.array_equal(start[:2], end[:2]):
        section = read_geometry_table(Table("geometry", geometry), Path()).section
        for low, high in section.cells[::2] if section and len(section.cells) > 1 else ():
            axes.axvspan(low, high, color="0.93", zorder=0)
    if quantity.field.is_si and (flatness := _flatness(stored, quantity.field.mode)):
        title += f", field flatness {flatness:.1%}"
    axes.set_title(f"{quantity.field.title}\n{title}")


def _flatness(stored: StoredRun, mode: int) -> float | None:
    modes = stored.result.modes
    if modes is None or modes.cavity is None:
        return None
    return modes.cavity.modes[mode].field_flatness


def draw_line(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    quantity = Quantity(stored, choice)
    if choice.line is not None:
        if choice.probe is not None:
            raise InputError("--probe: it cannot be given with --line; keep one of them")
        points, key = line_points(choice.line, quantity.field.n), "--line"
    elif lines := read_probes(Table("probes", stored.case.get("probes", {})), quantity.field.n).lines:
        points, key = lines[position("--probe", choice.probe, len(lines))], "--probe"
    else:
        raise InputError("--line: the case has no probes.lines, so give a line, as in --line 0,0,0:0,0,100")
    axes = _draw(figure, quantity, np.linspace(points[0], points[-1], min(max(len(points), SAMPLES), 10**4)), key)
    axes.set_title(f"{quantity.field.title}\nFrom {format_point(points[0])} to {format_point(points[-1])}")


def _draw(figure: Figure, quantity: Quantity, points: Array, key: str) -> Axes:
    field, axes = quantity.field, figure.add_subplot()
    if np.isnan(values := field.at(points)).all():
        raise InputError(f"{key}: the line lies outside the domain")
    figure.set_size_inches(9, 4.2)
    if len(changing := np.flatnonzero(points[0] != points[-1])) == 1:
        name, places = "xyz"[changing[0]], points[:, changing[0]]
    else:
        name, places = "distance along the line", np.linalg.norm(points - points[0], axis=1)
    factor, label = quantity.scale_and_label(values, magnitude=False)
    sizes = np.nanmax(np.abs(values), axis=0)
    shown = np.flatnonzero(sizes >= NEGLIGIBLE * sizes.max()) if quantity.component is None else [quantity.component]
    for number in shown:
        symbol, own = field.symbol + f", {'xyz'[number]} component" * (field.components > 1), factor * values[:, number]
        if np.iscomplexobj(own):
            axes.plot(places, own.real, f"C{number}", label=f"{symbol}, real part")
            axes.plot(places, own.imag, f"C{number}--", label=f"{symbol}, imaginary part")
        else:
            axes.plot(places, own, "C0" if len(shown) == 1 else f"C{number}", label=symbol)
    if len(axes.lines) > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    elif quantity.component is None:
        label = label.replace(field.symbol, axes.lines[0].get_label(), 1)
    unit = f" [{field.stored.unit}]" if field.stored.unit else ""
    axes.set(xlabel=name + unit, ylabel=label, xlim=(places.min(), places.max()))
    axes.grid(alpha=0.3)
    return axes
