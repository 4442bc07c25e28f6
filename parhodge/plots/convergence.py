"""A study: errors against the mesh size with their slopes, or else its results against the key that varies."""

from collections.abc import Callable, Sequence
from itertools import cycle, pairwise
from math import nan
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from parhodge.base.errors import InputError
from parhodge.plots.choice import Choice, position
from parhodge.plots.legends import LONGEST_LABEL, add_legend, series_label
from parhodge.workflows.study.columns import printable, value_text
from parhodge.workflows.study.mesh_size import is_in_space
from parhodge.workflows.study.orders import MESH_KEYS, series
from parhodge.workflows.study.runs import StudyRun, has_frequencies
from parhodge.workflows.study.stored import Study

_MARKERS = "o^sDv<>"
_MOST_SIZE_TICKS = 8


class Panel(NamedTuple):
    """One quantity, drawn on axes of its own with a curve for each series of runs."""

    label: str
    values: Callable[[Sequence[StudyRun]], list[float]]
    """Of a series. If they are fewer than its runs, they belong to the last."""
    logarithmic: bool = True
    slope: Callable[[StudyRun], float | None] = lambda run: None
    """Of the last run of a series."""


def draw_convergence(figure: Figure, study: Study, choice: Choice) -> None:
    """The converged runs against the mesh size if the mesh is refined, and else against a key that varies."""
    runs = [run for run in study.runs if run.result.converged]
    if not runs:
        raise InputError("no run of this study converged, so there is nothing to draw")
    is_refined = any(len({run.mesh_size for run in group}) > 1 for group in series(runs))
    key = None
    along: Sequence[str] = MESH_KEYS
    if not is_refined:
        key = _varying_key(runs)
        along = [key]
    groups = series(runs, along)
    panels = _panels(runs, choice, is_refined)
    figure.set_size_inches(5.5 * len(panels), 4.6 + 0.2 * len(groups))  # the legend has a row for each group
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels):
        for group, marker in zip(groups, cycle(_MARKERS)):
            slope = panel.slope(group[-1])
            slope_text = "" if slope is None else f"slope {slope:.2f}"
            values = panel.values(group)
            places = _places(runs, key, group[len(group) - len(values) :])
            axes.plot(places, values, marker=marker, label=series_label(group[0].settings_but(along), slope_text))
        _decorate(axes, panel, runs, key)
        axes.set_xlabel(key or _size_label(study), parse_math=False)


def _varying_key(runs: Sequence[StudyRun]) -> str:
    """The first key along which some runs form a curve."""
    keys = list(runs[0].settings)
    return next((key for key in keys if len(series(runs, [key])) < len(runs)), keys[0])


def _size_label(study: Study) -> str:
    if not any(map(is_in_space, study.cases)):
        return "h, the longest parametric span"
    units = {case["geometry"].get("unit") for case in study.cases}
    if len(units) == 1 and None not in units:
        return f"h, the longest span [{units.pop()}]"
    return "h, the longest span"


def _panels(runs: Sequence[StudyRun], choice: Choice, is_refined: bool) -> list[Panel]:
    """A mode if all runs have modes, or else their errors if all have some, or else their times."""
    if all(run.result.modes is not None for run in runs):
        mode = position("--mode", choice.mode, max(len(run.eigenvalues) for run in runs))
        return _mode_panels(mode, has_frequencies(runs), is_refined)
    if choice.mode is not None:
        raise InputError("--mode: this study has no eigenvalues")
    if all(run.result.errors is not None for run in runs):
        return [_error_panel("l2", "L² error"), _error_panel("hd", "H(d) error")]
    return [Panel("seconds", lambda group: [run.result.seconds["total"] for run in group])]


def _error_panel(norm: str, label: str) -> Panel:
    def values(group: Sequence[StudyRun]) -> list[float]:
        return [_or_gap(run.error(norm)) for run in group]

    return Panel(label, values, slope=lambda run: run.orders.errors.get(norm))


def _mode_panels(mode: int, as_frequency: bool, is_refined: bool) -> list[Panel]:
    if as_frequency:
        name = f"frequency {mode + 1}"
        unit = " [MHz]"
        value_of = StudyRun.megahertz
    else:
        name = f"eigenvalue {mode + 1}"
        unit = ""
        value_of = StudyRun.eigenvalue

    def values(group: Sequence[StudyRun]) -> list[float]:
        return [_or_gap(value_of(run, mode)) for run in group]

    def change(before: StudyRun, after: StudyRun) -> float:
        if len(before.eigenvalues) != len(after.eigenvalues):  # this number may now belong to another mode
            return nan
        return abs(_or_gap(value_of(after, mode)) - _or_gap(value_of(before, mode)))

    def changes(group: Sequence[StudyRun]) -> list[float]:
        return [change(before, after) for before, after in pairwise(group)]

    panels = [Panel(name + unit, values, logarithmic=False)]
    if is_refined:
        label = f"change of {name} from the previous mesh{unit}"
        panels.append(Panel(label, changes, slope=lambda run: run.orders.of_mode(mode)))
    return panels


def _or_gap(value: float | None) -> float:
    """Matplotlib leaves a gap at NaN."""
    return nan if value is None else value


def _categories(runs: Sequence[StudyRun], key: str) -> list[str]:
    """The values of a key as text, or none if they are all numbers."""
    values = [run.settings[key] for run in runs]
    if all(type(value) in (int, float) for value in values):
        return []
    return list(dict.fromkeys(map(value_text, values)))


def _places(runs: Sequence[StudyRun], key: str | None, drawn: Sequence[StudyRun]) -> list[Any]:
    """Where some of the runs stand on the horizontal axis."""
    if key is None:
        return [run.mesh_size for run in drawn]
    values = [run.settings[key] for run in drawn]
    if categories := _categories(runs, key):
        return [categories.index(value_text(value)) for value in values]
    return values


def _decorate(axes: Axes, panel: Panel, runs: Sequence[StudyRun], key: str | None) -> None:
    if not panel.logarithmic:
        axes.ticklabel_format(axis="y", useOffset=False)
    elif any(value > 0 for line in axes.lines for value in line.get_ydata()):
        axes.set_yscale("log", nonpositive="mask")
    if key is None:
        axes.set_xscale("log")
        sizes = sorted({run.mesh_size for run in runs})
        sizes = sizes[:: 1 + len(sizes) // _MOST_SIZE_TICKS]
        axes.set_xticks(sizes, [f"{size:.3g}" for size in sizes])
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif categories := _categories(runs, key):
        texts = [printable(text)[:LONGEST_LABEL] for text in categories]
        axes.set_xticks(range(len(texts)), texts, parse_math=False, rotation=20, ha="right")
    elif all(isinstance(run.settings[key], int) for run in runs):
        axes.locator_params(axis="x", integer=True)
    axes.set_ylabel(panel.label)
    axes.grid(alpha=0.3)
    _, labels = axes.get_legend_handles_labels()
    if labels:
        add_legend(axes, "upper center", (0.5, -0.14))
