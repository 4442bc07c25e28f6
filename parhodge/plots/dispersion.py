"""A study over the phase of Floquet walls: the dispersion diagram, with the light line."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import cycle, product, repeat

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parhodge.base.arrays import Array
from parhodge.base.wording import order_text
from parhodge.plots.legends import add_legend, series_label
from parhodge.results.model import EigenResult, FloquetWalls
from parhodge.workflows.study.orders import series
from parhodge.workflows.study.runs import StudyRun
from parhodge.workflows.study.stored import Study

_MOST_TICKS = 12
_DEGREE_STEPS = [1, 1.5, 3, 6, 9, 10]
"""Ticks at such multiples fall on 15, 30, 60 and 90 degrees."""
_LIGHT_LINE_POINTS = 361
_PARALLEL = 1e-4
"""A period that leaves the span of the others by less than this share adds no direction."""


def phase_keys(study: Study) -> list[str]:
    """The varied keys that change the phase. Without any, a study has no dispersion diagram."""
    all_modes = (run.result.modes for run in study.runs)
    if not any(modes is not None and modes.floquet is not None for modes in all_modes):
        return []
    return [key for key in study.runs[0].settings if key.startswith("boundary.phase") or _is_phase(study, key)]


def _is_phase(study: Study, key: str) -> bool:
    """Whether a key is a parameter that changes the phase."""
    runs = [run for run in study.runs if run.result.converged]
    groups = series(runs, [key]) if key.startswith("parameters.") else []
    return any(len({tuple(_walls(run).phases) for run in group}) > 1 for group in groups)


def draw_dispersion(figure: Figure, study: Study) -> None:
    """The modes of the converged runs against their phase advance, joined into branches."""
    runs = [run for run in study.runs if run.result.converged]
    keys = phase_keys(study)
    axes = figure.add_subplot()
    path, places = _lay_out_phases(axes, runs)
    place_of_phases = dict(zip(map(tuple, path.tolist()), places))

    def place(run: StudyRun) -> float:
        return float(place_of_phases[tuple(_walls(run).phases)])

    megahertz = _megahertz_per_wavenumber(runs)
    scale = megahertz or 1
    colours = cycle(rcParams["axes.prop_cycle"])
    for group in series(runs, keys):
        shared = group[0].settings_but(keys)
        group.sort(key=place)
        for label, table in _branches(group).items():
            style = {"marker": "o", "markersize": 3.5, "linewidth": 1.2, **next(colours)}
            lines = axes.plot(list(map(place, group)), scale * table, **style)
            lines[0].set_label(series_label(shared, label))
    axes.set_ylim(*np.clip(axes.get_ylim(), 0, None))
    _draw_light_line(axes, places, path, runs, scale)

    quantity = "frequency [MHz]" if megahertz else "wavenumber, the root of the eigenvalue"
    axes.set(ylabel=quantity, title="Dispersion")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0.02)
    axes.grid(alpha=0.3)
    add_legend(axes, "upper left", (1.01, 1))


def _modes(run: StudyRun) -> EigenResult:
    assert run.result.modes is not None, "a converged run with a phase has modes"
    return run.result.modes


def _walls(run: StudyRun) -> FloquetWalls:
    walls = _modes(run).floquet
    assert walls is not None, "a converged run with a phase has Floquet walls"
    return walls


def _lay_out_phases(axes: Axes, runs: Sequence[StudyRun]) -> tuple[Array, Array]:
    """Label the horizontal axis. Returns the runs' phases, of shape (point, period), and their places on that axis."""
    path = np.array(list(dict.fromkeys(tuple(_walls(run).phases) for run in runs)))
    varying = np.flatnonzero(np.ptp(path, axis=0))
    if len(varying) <= 1:
        period = int(max(varying, default=0))
        path = path[np.argsort(path[:, period])]
        axes.set_xlabel("phase advance per period [degrees]")
        axes.xaxis.set_major_locator(MaxNLocator(steps=_DEGREE_STEPS))
        return path, np.degrees(path[:, period])
    # The runs follow a path through the Brillouin zone, in their own order.
    places = np.append(0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1)))
    shown = slice(None, None, 1 + (len(path) - 1) // _MOST_TICKS)
    axes.set_xticks(places[shown], ["\n".join(f"{x:.4g}" for x in row) for row in np.degrees(path[shown])])
    axes.set_xlabel("phase advances per period [degrees]")
    return path, places


def _megahertz_per_wavenumber(runs: Sequence[StudyRun]) -> float | None:
    """From the first mode that has a frequency. None if the case has no unit."""
    for run in runs:
        for mode, eigenvalue in enumerate(run.eigenvalues):
            if megahertz := run.megahertz(mode):
                return float(megahertz / eigenvalue**0.5)
    return None


def _branches(runs: Sequence[StudyRun]) -> dict[str, Array]:
    """By label, wavenumbers of shape (run, branch). Modes with one label are joined in ascending order."""
    found: dict[str, list[list[float]]] = defaultdict(lambda: [[] for _ in runs])
    for number, run in enumerate(runs):
        for label, eigenvalue in _labelled_eigenvalues(run):
            found[label][number].append(eigenvalue**0.5 if eigenvalue >= 0 else np.nan)
    return {label: _padded(rows) for label, rows in sorted(found.items())}


def _labelled_eigenvalues(run: StudyRun) -> Iterator[tuple[str, float]]:
    """The zeros at which branches end, and then the modes. On a section they are labelled by order and family."""
    labels = _modes(run).labels
    is_on_section = labels.centre is not None

    def label(order: int | None, family: str | None) -> str:
        if is_on_section and order is not None:
            return order_text(order, family)
        return ""

    for family in _walls(run).static_modes:
        yield label(0, family), 0.0
    modes = zip(run.eigenvalues, labels.orders or repeat(None), labels.families or repeat(None))
    for (eigenvalue, order, family), is_turned in zip(modes, labels.turned or repeat(False)):
        if not is_turned:  # or it is the twin of another mode, on the same branch
            yield label(order, family), eigenvalue


def _padded(rows: Sequence[list[float]]) -> Array:
    longest = max(map(len, rows))
    return np.array([row + [np.nan] * (longest - len(row)) for row in rows])


def _draw_light_line(axes: Axes, places: Array, path: Array, runs: Sequence[StudyRun], scale: float) -> None:
    """In vacuum. Along one period it is folded back at each end of the zone, as the branches are."""
    x = np.union1d(np.linspace(places[0], places[-1], _LIGHT_LINE_POINTS), places)
    phases = np.column_stack([np.interp(x, places, column) for column in path.T])
    label = "light line"
    for periods in np.unique([_walls(run).periods for run in runs], axis=0):
        independent = [i for i in range(len(periods)) if _rank(periods[: i + 1]) > _rank(periods[:i])]
        if len(independent) == 1:
            zones = 2 + int(axes.get_ylim()[1] / scale * np.linalg.norm(periods) / (2 * np.pi))  # to fill the axes
            lines = _free_wavenumbers(phases[:, independent], periods[independent], zones)
        else:  # the folds of a lattice would hide the branches
            lines = _free_wavenumbers(phases[:, independent], periods[independent], zones=1)[:, :1]
        drawn = axes.plot(x, scale * lines, "--", color="0.4", linewidth=1)
        drawn[0].set_label(label)
        label = ""


def _free_wavenumbers(phases: Array, periods: Array, zones: int) -> Array:
    """For each row of phases, the ascending wavenumbers of plane waves from so many zones to either side."""
    turns = np.array(list(product(range(-zones, zones + 1), repeat=len(periods))))
    in_first_zone = (phases[:, None] + np.pi) % (2 * np.pi) - np.pi
    return np.sort(np.linalg.norm((in_first_zone + 2 * np.pi * turns) @ np.linalg.pinv(periods).T, axis=-1))


def _rank(vectors: Array) -> int:
    if not len(vectors):
        return 0
    return int(np.linalg.matrix_rank(vectors, _PARALLEL * np.abs(vectors).max()))
