"""A study over the phase of Floquet walls: the dispersion diagram, with the light line."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle, product

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parhodge.base.arrays import Array
from parhodge.base.wording import order_text
from parhodge.workflows.study import Run
from parhodge.workflows.study.columns import settings_text
from parhodge.workflows.study.orders import series
from parhodge.workflows.study.stored import Study

LONGEST_LABEL = 70
MOST_TICKS = 12


def phase_keys(study: Study) -> list[str]:
    """The varied keys that change the phase. Without any, a study has no dispersion diagram."""
    keys = [key for key in study.runs[0]["settings"] if key.startswith("boundary.phase")]
    return keys if any("floquet" in run for run in study.runs) else []


def draw_dispersion(figure: Figure, study: Study) -> None:
    runs, keys, axes = [run for run in study.runs if run["converged"]], phase_keys(study), figure.add_subplot()
    path = np.array(list(dict.fromkeys(tuple(run["floquet"]["phases"]) for run in runs)))
    varies = np.flatnonzero(np.ptp(path, axis=0))
    if len(varies) <= 1:  # or else the runs follow a path through the Brillouin zone, in their own order
        axis = int(varies[0]) if len(varies) else 0
        path = path[np.argsort(path[:, axis])]
        places = np.degrees(path[:, axis])
        axes.set_xlabel("phase advance per period [degrees]")
        axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 1.5, 3, 6, 9, 10]))
    else:
        places = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
        shown = slice(None, None, 1 + (len(path) - 1) // MOST_TICKS)
        axes.set_xticks(places[shown], ["\n".join(f"{x:.4g}" for x in row) for row in np.degrees(path[shown])])
        axes.set_xlabel("phase advances per period [degrees]")
    place_of, colours = dict(zip(map(tuple, path.tolist()), places)), cycle(rcParams["axes.prop_cycle"])
    scale = _megahertz_per_wavenumber(runs)
    for group in series(runs, keys):
        others = settings_text({key: value for key, value in group[0]["settings"].items() if key not in keys})
        group = sorted(group, key=lambda run: place_of[tuple(run["floquet"]["phases"])])
        x = [place_of[tuple(run["floquet"]["phases"])] for run in group]
        for kind, table in _branches(group).items():
            lines = axes.plot(x, (scale or 1) * table, marker="o", markersize=3.5, linewidth=1.2, **next(colours))
            lines[0].set_label(": ".join(filter(None, [others[:LONGEST_LABEL], kind])))
    axes.set_ylim(*np.clip(axes.get_ylim(), 0, None))
    _draw_light_line(axes, places, path, runs, scale or 1)
    axes.set(ylabel="frequency [MHz]" if scale else "wavenumber, the root of the eigenvalue", title="Dispersion")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0.02)
    axes.grid(alpha=0.3)
    for text in axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=9).get_texts():
        text.set_parse_math(False)  # it holds the user's own words


def _megahertz_per_wavenumber(runs: Sequence[Run]) -> float | None:
    pairs = (pair for run in runs for pair in zip(run.get("frequencies_hz", ()), run["eigenvalues"]))
    return next((hertz / 1e6 / value**0.5 for hertz, value in pairs if hertz), None)


def _branches(runs: Sequence[Run]) -> dict[str, Array]:
    """Per kind of mode, wavenumbers of shape (run, branch). Modes of one kind are joined in ascending order."""
    found: dict[str, list[list[float]]] = defaultdict(lambda: [[] for _ in runs])
    for number, run in enumerate(runs):
        count, on_section = len(run["eigenvalues"]), "section" in run
        orders = run["azimuthal_orders"] if on_section else [None] * count
        families = run.get("families", [None] * count) if on_section else [None] * count
        turned = run.get("turned", [False] * count)
        modes = [mode for mode, twin in zip(zip(run["eigenvalues"], orders, families), turned) if not twin]
        static = [(0.0, 0 if on_section else None, family) for family in run["floquet"]["static_modes"]]
        for value, order, family in static + modes:
            kind = "" if order is None else order_text(order, family)
            found[kind][number].append(value**0.5 if value >= 0 else np.nan)
    return {
        kind: np.array([row + [np.nan] * (max(map(len, rows)) - len(row)) for row in rows])
        for kind, rows in sorted(found.items())
    }


def _draw_light_line(axes: Axes, places: Array, path: Array, runs: Sequence[Run], scale: float) -> None:
    """In vacuum. Along one period it is folded back at each end of the zone, as the branches are."""
    x = np.union1d(np.linspace(places[0], places[-1], 361), places)
    phases = np.column_stack([np.interp(x, places, column) for column in path.T])
    label = "light line"
    for periods in np.unique([run["floquet"]["periods"] for run in runs], axis=0):
        used = np.array([i for i in range(len(periods)) if _rank(periods[: i + 1]) > _rank(periods[:i])])
        reach = 2 + int(axes.get_ylim()[1] / scale * np.linalg.norm(periods) / (2 * np.pi)) if len(used) == 1 else 1
        turns = np.array(list(product(range(-reach, reach + 1), repeat=len(used))))
        within = (phases[:, None, used] + np.pi) % (2 * np.pi) - np.pi
        lines = np.sort(np.linalg.norm((within + 2 * np.pi * turns) @ np.linalg.pinv(periods[used]).T, axis=-1))
        drawn = axes.plot(x, scale * lines[:, : None if len(used) == 1 else 1], "--", color="0.4", linewidth=1)
        drawn[0].set_label(label)
        label = ""


def _rank(vectors: Array) -> int:
    return int(np.linalg.matrix_rank(vectors, 1e-4 * np.abs(vectors).max())) if len(vectors) else 0
