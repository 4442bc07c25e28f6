"""A study: errors against the mesh size with their slopes, or else its results against the key that varies."""

from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from parhodge.errors import InputError
from parhodge.plots.choice import Choice, position
from parhodge.study import Run
from parhodge.study.columns import printable, settings_text, value_text
from parhodge.study.orders import MESH_KEYS, series

MARKERS = "o^sDv<>"
LONGEST_LABEL = 70


class Panel(NamedTuple):
    label: str
    values: Callable[[Sequence[Run]], list[float]]
    """Of the last runs of a series."""
    logarithmic: bool = True
    slope: Callable[[Run], float | None] = lambda run: None


def draw_convergence(figure: Figure, runs: Sequence[Run], choice: Choice) -> None:
    runs = [run for run in runs if run["converged"]]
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


def _panels(runs: Sequence[Run], choice: Choice, refined: bool) -> list[Panel]:
    if all("eigenvalues" in run for run in runs):
        mode = position("--mode", choice.mode, min(len(run["eigenvalues"]) for run in runs))
        return _eigenvalue_panels(mode, refined)
    if choice.mode is not None:
        raise InputError("--mode: this study has no eigenvalues")
    if all("errors" in run for run in runs):
        return [_error_panel("l2", "L² error"), _error_panel("hd", "H(d) error")]
    return [Panel("seconds", lambda group: [run["seconds"]["total"] for run in group])]


def _error_panel(norm: str, label: str) -> Panel:
    return Panel(label, lambda group: [run["errors"][norm] for run in group], True, lambda run: run["orders"].get(norm))


def _eigenvalue_panels(mode: int, refined: bool) -> list[Panel]:
    def values(group: Sequence[Run]) -> list[float]:
        return [run["eigenvalues"][mode] for run in group]

    def changes(group: Sequence[Run]) -> list[float]:
        return [abs(after - before) for before, after in zip(values(group), values(group[1:]))]

    def slope(run: Run) -> float | None:
        return run["orders"]["eigenvalues"][mode] if "eigenvalues" in run["orders"] else None

    change = Panel(f"change of eigenvalue {mode + 1} from the previous mesh", changes, True, slope)
    return [Panel(f"eigenvalue {mode + 1}", values, logarithmic=False), *[change] * refined]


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
    axes.set_xlabel("h, the longest parametric span" if key is None else key, parse_math=False)
    axes.set_ylabel(panel.label)
    axes.grid(alpha=0.3)
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False, fontsize=9).get_texts():
            text.set_parse_math(False)  # it holds the user's own words
