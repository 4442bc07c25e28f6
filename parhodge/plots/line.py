"""A field along a line: a cavity's axis, a line of [probes], or one that the command gives."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.case.reports import read_probes
from parhodge.case.shapes import cavity_cells
from parhodge.case.table import Table
from parhodge.plots.choice import Choice, position
from parhodge.plots.quantity import Quantity
from parhodge.plots.scales import set_vertical
from parhodge.plots.space import with_unit
from parhodge.results.export.points import line_points
from parhodge.results.files.stored_run import StoredRun

SAMPLES = 1201
"""About one for each dot across the picture. A line that names more gets them, up to `MOST_SAMPLES`."""
MOST_SAMPLES = 10**4
NEGLIGIBLE = 1e-3
"""A component that stays below this share of the largest is left out."""


def draw_axis(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """Draw a field along cavity.axis. Every second cell of an elliptical cavity is shaded."""
    quantity = Quantity(stored, choice)
    start, end = Table("cavity", stored.case["cavity"]).points("axis", quantity.field.n, 2)
    axes = _draw(figure, quantity, np.linspace(start, end, SAMPLES), "cavity.axis")
    set_vertical(axes, choice)
    geometry = stored.case["geometry"]
    title = "On the axis"
    if geometry.get("shape") == "elliptical_cavity" and np.array_equal(start[:2], end[:2]):
        cells = cavity_cells(Table("geometry", geometry))
        if len(cells) > 1:
            for low, high in cells[::2]:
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
    """Draw a field along the line of --line, or else along one of probes.lines."""
    quantity = Quantity(stored, choice)
    if choice.line is not None:
        if choice.probe is not None:
            raise InputError("--probe: it cannot be given with --line; keep one of them")
        points = line_points(choice.line, quantity.field.n)
        key = "--line"
    elif lines := read_probes(Table("probes", stored.case.get("probes", {})), quantity.field.n).lines:
        points = lines[position("--probe", choice.probe, len(lines))]
        key = "--probe"
    else:
        raise InputError("--line: the case has no probes.lines, so give a line, as in --line 0,0,0:0,0,100")
    count = min(max(len(points), SAMPLES), MOST_SAMPLES)
    axes = _draw(figure, quantity, np.linspace(points[0], points[-1], count), key)
    set_vertical(axes, choice)
    axes.set_title(f"{quantity.field.title}\nFrom {format_point(points[0])} to {format_point(points[-1])}")


def _draw(figure: Figure, quantity: Quantity, points: Array, key: str) -> Axes:
    """A curve for each component that matters. `key` is what gave the line, for a refusal."""
    field = quantity.field
    values = field.at(points)
    if np.isnan(values).all():
        raise InputError(f"{key}: the line lies outside the domain")
    axes = figure.add_subplot()
    figure.set_size_inches(9, 4.2)
    abscissa, places = _abscissa(points)
    factor, unit = quantity.scale_and_unit(values)
    shown = _shown_components(quantity, values)
    for component in shown:
        name = quantity.component_name(component)
        curve = factor * values[:, component]
        if np.iscomplexobj(curve):
            axes.plot(places, curve.real, f"C{component}", label=f"{name}, real part")
            axes.plot(places, curve.imag, f"C{component}--", label=f"{name}, imaginary part")
        else:
            axes.plot(places, curve, "C0" if len(shown) == 1 else f"C{component}", label=name)

    ordinate = quantity.component_name(shown[0])
    if len(axes.lines) > 1:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        if quantity.component is None:
            ordinate = field.symbol
    axes.set(xlabel=with_unit(abscissa, field.stored.unit), ylabel=ordinate + unit, xlim=(places.min(), places.max()))
    axes.grid(alpha=0.3)
    return axes


def _abscissa(points: Array) -> tuple[str, Array]:
    """Its name and its values: the coordinate that alone changes along the line, or else the distance."""
    changing = np.flatnonzero(points[0] != points[-1])
    if len(changing) == 1:
        return "xyz"[changing[0]], points[:, changing[0]]
    return "distance along the line", np.linalg.norm(points - points[0], axis=1)


def _shown_components(quantity: Quantity, values: Array) -> list[int]:
    if quantity.component is not None:
        return [quantity.component]
    sizes = np.nanmax(np.abs(values), axis=0)
    return np.flatnonzero(sizes >= NEGLIGIBLE * sizes.max()).tolist()
