"""A study: errors against the mesh size with their slopes, or else its results against the key that varies."""

from collections.abc import Callable, Sequence
from itertools import cycle, pairwise, product
from math import nan
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from parhodge.base.errors import InputError
from parhodge.base.wording import order_text
from parhodge.plots.choice import Choice, position
from parhodge.plots.legends import LONGEST_LABEL, add_legend, series_label
from parhodge.results.model.scattering import ScatteringResult
from parhodge.workflows.study.columns import printable, value_text
from parhodge.workflows.study.mesh_size import is_in_space
from parhodge.workflows.study.named_figures import NamedFigure
from parhodge.workflows.study.orders import MESH_KEYS, series
from parhodge.workflows.study.runs import StudyRun, branch_count, commonest_branches, has_frequencies
from parhodge.workflows.study.stored import Study

_MARKERS = "o^sDv<>"
_MOST_SIZE_TICKS = 8
_MOST_BRANCHES = 10
"""As many as there are colours."""


class Panel(NamedTuple):
    """One quantity, drawn on axes of its own with a curve for each series of runs."""

    label: str
    values: Callable[[Sequence[StudyRun], int], list[float]]
    """Of a series and a branch of its modes. If they are fewer than its runs, they belong to the last."""
    logarithmic: bool = True
    slope: Callable[[StudyRun, int], float | None] = lambda run, branch: None
    """Of the last run of a series."""


def draw_convergence(figure: Figure, study: Study, choice: Choice) -> None:
    """The converged runs against the mesh size if the mesh is refined, and else against a key that varies."""
    runs = [run for run in study.runs if run.result.converged]
    if not runs:
        raise InputError("no run of this study converged, so there is nothing to draw")
    if all(run.problem_as(ScatteringResult) for run in runs):
        named = NamedFigure(choice.figure or "s11_db", runs)
        if named.is_swept and max(len(named.values(run)) for run in runs) > 1:
            _draw_sweeps(figure, runs, named)
            return
        choice = choice._replace(figure=named.formula.text)
    is_refined = any(len({run.mesh_size for run in group}) > 1 for group in series(runs))
    key = None
    along: Sequence[str] = MESH_KEYS
    if not is_refined:
        key = _varying_key(runs)
        along = [key]
    groups = series(runs, along)
    branches = _branches_to_draw(runs, choice, one_only=is_refined or len(groups) > 1)
    panels = _panels(runs, choice, is_refined, branches)
    figure.set_size_inches(5.5 * len(panels), 4.6 + 0.2 * len(groups) * len(branches))  # a row of the legend for each
    for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels):
        for (group, branch), marker in zip(product(groups, branches), cycle(_MARKERS)):
            slope = panel.slope(group[-1], branch)
            remark = "" if slope is None else f"slope {slope:.2f}"
            if len(branches) > 1:
                remark = _branch_name(runs, branch)
            values = panel.values(group, branch)
            places = _places(runs, key, group[len(group) - len(values) :])
            axes.plot(places, values, marker=marker, label=series_label(group[0].settings_but(along), remark))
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


def _draw_sweeps(figure: Figure, runs: Sequence[StudyRun], named: NamedFigure) -> None:
    """A figure of S against the frequency, with a curve for each run."""
    axes = figure.add_subplot()
    for run in runs:
        sweep = run.problem_as(ScatteringResult)
        assert sweep is not None
        axes.plot(sweep.frequencies_hz / 1e9, named.values(run), label=series_label(run.settings, ""))
    axes.set_xlabel("frequency [GHz]")
    axes.set_ylabel(printable(named.formula.text), parse_math=False)
    axes.grid(alpha=0.3)
    add_legend(axes, "upper left", (1.01, 1))


def _branches_to_draw(runs: Sequence[StudyRun], choice: Choice, one_only: bool) -> Sequence[int]:
    """That of --mode. By default a sweep of one key shows all modes that it has followed."""
    if any(run.result.modes is None for run in runs):
        if choice.mode is not None:
            raise InputError("--mode: this study has no eigenvalues")
        return [0]
    is_followed = all(run.branches is not None for run in runs)
    if one_only or not is_followed or choice.mode is not None or choice.figure is not None:
        return [position("--mode", choice.mode, branch_count(runs))]
    return commonest_branches(runs, _MOST_BRANCHES)


def _branch_name(runs: Sequence[StudyRun], branch: int) -> str:
    """Its number, and its azimuthal order and family if it has any."""
    for run in runs:
        modes = run.result.modes
        mode = run.mode_of(branch)
        if modes is not None and mode is not None and modes.labels.orders is not None:
            order = modes.labels.orders[mode]
            family = modes.labels.families[mode] if modes.labels.families else None
            if order is not None:
                return f"mode {branch + 1}, {order_text(order, family)}"
    return f"mode {branch + 1}"


def _panels(runs: Sequence[StudyRun], choice: Choice, is_refined: bool, branches: Sequence[int]) -> list[Panel]:
    """The figure that is named, or else modes if all runs have any, or else their errors, or else their times."""
    number = f" {branches[0] + 1}" if len(branches) == 1 else ""
    if choice.figure is not None:
        named = NamedFigure(choice.figure, runs)
        label = printable(named.formula.text) + (f" of mode{number}" if named.is_of_mode else "")
        return [Panel(label, lambda group, branch: [named.values(run, branch)[0] for run in group], logarithmic=False)]
    if all(run.result.modes is not None for run in runs):
        return _mode_panels(number, has_frequencies(runs), is_refined)
    if all(run.result.errors is not None for run in runs):
        return [_error_panel("l2", "L² error"), _error_panel("hd", "H(d) error")]
    return [Panel("seconds", lambda group, branch: [run.result.seconds["total"] for run in group])]


def _error_panel(norm: str, label: str) -> Panel:
    def values(group: Sequence[StudyRun], branch: int) -> list[float]:
        return [_or_gap(run.error(norm)) for run in group]

    return Panel(label, values, slope=lambda run, branch: run.orders.errors.get(norm))


def _mode_panels(number: str, as_frequency: bool, is_refined: bool) -> list[Panel]:
    name = f"frequency{number}" if as_frequency else f"eigenvalue{number}"
    unit = " [MHz]" if as_frequency else ""

    def values(group: Sequence[StudyRun], branch: int) -> list[float]:
        return [_or_gap(run.on_branch(branch, as_frequency)) for run in group]

    def change(before: StudyRun, after: StudyRun, branch: int) -> float:
        if len(before.eigenvalues) != len(after.eigenvalues):  # this number may now belong to another mode
            return nan
        first, second = values([before, after], branch)
        return abs(second - first)

    def changes(group: Sequence[StudyRun], branch: int) -> list[float]:
        return [change(before, after, branch) for before, after in pairwise(group)]

    panels = [Panel(name + unit, values, logarithmic=False)]
    if is_refined:
        panels.append(Panel(f"change of {name} from the previous mesh{unit}", changes, slope=StudyRun.order_on))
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
