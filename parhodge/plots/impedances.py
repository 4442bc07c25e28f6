"""The R/Q of a cavity's modes against their frequencies."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from parhodge.plots.choice import Choice
from parhodge.plots.legends import add_legend
from parhodge.plots.scales import frequency_window, value_range
from parhodge.plots.spectrum import MARKERS, mode_classes
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.scaling import figure_titles

_FIGURES = ("r_over_q_ohm", "transverse_r_over_q_ohm")
_DECADES = 6
"""Below the largest. A smaller R/Q is the mesh's error or round-off, and is marked at the foot of the axis."""
_NUMBERED = 10
"""So many of the strongest modes get their numbers."""


def has_r_over_q(stored: StoredRun) -> bool:
    """Whether any mode of a result has an R/Q."""
    cavity = stored.result.cavity
    return cavity is not None and any(getattr(mode, name) for mode in cavity.modes for name in _FIGURES)


def draw_r_over_q(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """A stem for each mode on a logarithmic axis, and a second panel for any transverse R/Q."""
    modes = stored.result.modes
    assert modes is not None and modes.cavity is not None and modes.frequencies_hz is not None
    megahertz = modes.frequencies_hz / 1e6
    columns = {name: np.array([getattr(mode, name) for mode in modes.cavity.modes], dtype=float) for name in _FIGURES}
    columns = {name: values for name, values in columns.items() if np.nansum(values) > 0}
    figure.set_size_inches(8, 1.5 + 3 * len(columns))
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for axes, (name, values) in zip(panels, columns.items()):
        largest = np.nanmax(values)
        weakest = max(np.nanmin(values) / 3, largest / 10**_DECADES)
        foot, top = value_range(choice._replace(log=True)) or (weakest, 3 * largest)
        for (label, members), marker, colour in zip(mode_classes(modes).items(), cycle(MARKERS), cycle(range(10))):
            own = [mode for mode in members if not np.isnan(values[mode])]
            if own:
                heights = np.clip(values[own], foot, top)
                axes.vlines(megahertz[own], foot, heights, color=f"C{colour}", linewidth=1)
                axes.plot(megahertz[own], heights, f"C{colour}{marker}", markersize=5, label=label, clip_on=False)
        for mode in np.argsort(-np.nan_to_num(values))[:_NUMBERED]:
            if values[mode] > foot:
                place = (megahertz[mode], values[mode])
                axes.annotate(str(mode + 1), place, (0, 6), textcoords="offset points", ha="center", fontsize=8)
        axes.set(yscale="log", ylim=(foot, top), ylabel=figure_titles(stored.result)[name])
        axes.grid(alpha=0.3)
        if modes.labels.orders is not None:
            add_legend(axes, "upper left", (1, 1))
    if choice.zoom is not None:
        low, high = frequency_window(choice, np.array([0.0, 2e6 * np.nanmax(megahertz)]))
        panels[0].set_xlim(low / 1e6, high / 1e6)
        for line in (line for axes in panels for line in axes.lines):
            line.set_clip_on(True)
    panels[0].set_title("R/Q of the modes, with their numbers")
    panels[-1].set_xlabel("frequency [MHz]")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
