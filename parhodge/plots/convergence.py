"""A study: errors against the mesh size with their slopes, or else its results against the key that varies."""

from collections.abc import Callable, Sequence
from itertools import cycle
from math import nan
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from parhodge.base.errors import InputError
from parhodge.plots.choice import Choice, position
from parhodge.workflows.study import Run
from parhodge.workflows.study.columns import has_frequencies, printable, settings_text, value_text
from parhodge.workflows.study.mesh_size import is_in_space
from parhodge.workflows.study.orders import MESH_KEYS, series
from parhodge.workflows.study.stored import Study

MARKERS = "o^sDv<>"
LONGEST_LABEL = 70


class Panel(NamedTuple):
    label: str
    values: Callable[[Sequence[Run]], list[float]]
    """Of the last runs of a series."""
    logarithmic: bool = True
    slope: Callable[[Run], float | None] = lambda run: None


def draw_convergence(figure: Figure, study: Study, choice: Choice) -> None:
    runs = [run for run in study.runs if run["converged"]]
    if not runs:
        raise InputError("no run of this study converged, so there is nothing to draw")
    refined = any(len({run["mesh_size"] for run in group}) > 1 for group in series(runs))
    keys = list(runs[0]["settings"])
    key = None if refined else next((name for name in keys if len(series(runs, [name])) < len(runs)), keys[0])
    along = MESH_KEYS if key is None else [key]
    groups, panels = series(runs, along), _panels(runs, choice, refined)
    figure.set_size_inches(5.5 * len(panels), 4.6 + 0.2 * len(groups))
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels):
        for group, marker in zip(groups, cycle(MARKERS)):
            others = {name: value for name, value in group[0]["settings"].items() if name not in along}
            slope = panel.slope(group[-1])
            label = [settings_text(others)[:LONGEST_LABEL], "" if slope is None else f"slope {slope:.2f}"]
            values = panel.values(group)
            places = _places(runs, key, group[len(group) - len(values) :])
            axes.plot(places, values, marker=marker, label=": ".join(filter(None, label)))
        _decorate(axes, panel, runs, key)
        axes.set_xlabel(key or _size_label(study), parse_math=False)


def _size_label(study: Study) -> str:
    if not any(map(is_in_space, study.cases)):
        return "h, the longest parametric span"
    units = {case["geometry"].get("unit") for case in study.cases}
    return "h, the longest span" + (f" [{units.pop()}]" if len(units) == 1 and None not in units else "")


def _panels(runs: Sequence[Run], choice: Choice, refined: bool) -> list[Panel]:
    if all("eigenvalues" in run for run in runs):
        mode = position("--mode", choice.mode, max(len(run["eigenvalues"]) for run in runs))
        return _mode_panels(mode, has_frequencies(runs), refined)
    if choice.mode is not None:
        raise InputError("--mode: this study has no eigenvalues")
    if all("errors" in run for run in runs):
        return [_error_panel("l2", "L² error"), _error_panel("hd", "H(d) error")]
    return [Panel("seconds", lambda group: [run["seconds"]["total"] for run in group])]


def _error_panel(norm: str, label: str) -> Panel:
    return Panel(label, lambda group: [run["errors"][norm] for run in group], True, lambda run: run["orders"].get(norm))


def _mode_panels(mode: int, frequencies: bool, refined: bool) -> list[Panel]:
    key, scale, unit = ("frequencies_hz", 1e6, " [MHz]") if frequencies else ("eigenvalues", 1.0, "")
    name = f"{'frequency' if frequencies else 'eigenvalue'} {mode + 1}"

    def entry(entries: Sequence[float | None]) -> float | None:
        return entries[mode] if mode < len(entries) else None

    def values(group: Sequence[Run]) -> list[float]:
        return [nan if (value := entry(run[key])) is None else value / scale for run in group]

    def changes(group: Sequence[Run]) -> list[float]:
        """Where the number of modes changes, so may the mode that has this number."""
        alike = [len(before[key]) == len(after[key]) for before, after in zip(group, group[1:])]
        return [abs(b - a) if same else nan for a, b, same in zip(values(group), values(group[1:]), alike)]

    def slope(run: Run) -> float | None:
        return entry(run["orders"].get("eigenvalues", ()))

    change = Panel(f"change of {name} from the previous mesh{unit}", changes, True, slope)
    return [Panel(name + unit, values, logarithmic=False), *[change] * refined]


def _categories(runs: Sequence[Run], key: str) -> list[str]:
    """The values of a key as text, or none if they are all numbers."""
    values = [run["settings"][key] for run in runs]
    return [] if all(type(value) in (int, float) for value in values) else list(dict.fromkeys(map(value_text, values)))


def _places(runs: Sequence[Run], key: str | None, drawn: Sequence[Run]) -> list[Any]:
    if key is None:
        return [run["mesh_size"] for run in drawn]
    values, categories = [run["settings"][key] for run in drawn], _categories(runs, key)
    return [categories.index(value_text(value)) for value in values] if categories else values


def _decorate(axes: Axes, panel: Panel, runs: Sequence[Run], key: str | None) -> None:
    if panel.logarithmic and any(value > 0 for line in axes.lines for value in line.get_ydata()):
        axes.set_yscale("log", nonpositive="mask")
    elif not panel.logarithmic:
        axes.ticklabel_format(axis="y", useOffset=False)
    if key is None:
        axes.set_xscale("log")
        sizes = sorted({run["mesh_size"] for run in runs})
        sizes = sizes[:: 1 + len(sizes) // 8]
        axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif categories := _categories(runs, key):
        texts = [printable(text)[:LONGEST_LABEL] for text in categories]
        axes.set_xticks(range(len(texts)), texts, parse_math=False, rotation=20, ha="right")
    elif all(isinstance(run["settings"][key], int) for run in runs):
        axes.locator_params(axis="x", integer=True)
    axes.set_ylabel(panel.label)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False, fontsize=9).get_texts():
            text.set_parse_math(False)  # it holds the user's own words
