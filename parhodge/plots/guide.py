"""The dispersion of a guide: the figures of its waves against frequency."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from parhodge.base.arrays import Array
from parhodge.base.units import frequency_unit
from parhodge.plots.choice import Choice
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import GuideResult
from parhodge.results.model.guide import FIGURE_TITLES

_MOST_MARKERS = 12
"""The frequencies are marked if there are no more."""
_MOST_LABELS = 20
_COLOURS = 10
_STYLES = ("-", "--", ":", "-.")
_SAME_WAVE = 1e-3
"""Waves whose propagation constants differ by a smaller share lie on one curve, so each gets a dash of its own."""
_FLAT = 0.01
"""A panel spans at least this share of its values, so that round-off does not look like structure."""
_SPIKE = 3.0
"""The attenuation soars towards a cut-off. Its axis ends at so many times the largest of the waves' medians."""


def has_several_frequencies(stored: StoredRun) -> bool:
    """Whether a guide has a curve to show."""
    guide = stored.result.problem
    return isinstance(guide, GuideResult) and len(guide.frequencies_hz) > 1


def draw_guide(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """A panel for each figure that the waves have, and a curve for each wave where it propagates."""
    guide = stored.result.problem
    assert isinstance(guide, GuideResult)
    figures = {name: np.where(guide.propagates, getattr(guide, name), np.nan) for name in FIGURE_TITLES}
    del figures["wave_impedance_ohm"]
    always = list(figures)[:3]
    shown = [name for name, values in figures.items() if name in always or np.nansum(values) > 0]
    rows, columns = (2, 2) if len(shown) == 4 else (1 + len(shown) // 4, 3)
    figure.set_size_inches(3.9 * columns + 1.6, 3.4 * rows + 0.3)
    panels = [figure.add_subplot(rows, columns, place) for place in range(1, len(shown) + 1)]
    for axes, name in zip(panels, shown):
        _draw_panel(axes, guide, name, figures[name])
    figure.suptitle("Waves of the guide, by falling beta")
    panels[columns - 1].legend(
        handles=panels[0].lines[:_MOST_LABELS], loc="upper left", bbox_to_anchor=(1, 1), frameon=False
    )


def _draw_panel(axes: Axes, guide: GuideResult, name: str, values: Array) -> None:
    hertz = guide.frequencies_hz
    unit, size = frequency_unit(hertz[-1])
    beta = guide.propagation_constant_per_m
    starts_at_zero = name in ("propagation_constant_per_m", "effective_index", "group_velocity")
    repeats = 0
    for wave, label in enumerate(guide.waves):
        is_twin = wave > 0 and beta[:, wave].any() and np.allclose(beta[:, wave], beta[:, wave - 1], rtol=_SAME_WAVE)
        repeats = repeats + 1 if is_twin else 0
        x = hertz
        y = values[:, wave]
        marks = list(range(len(x)))
        if starts_at_zero and hertz[0] < label.cutoff_hz < hertz[-1]:
            place = int(np.searchsorted(hertz, label.cutoff_hz))
            x = np.insert(x, place, label.cutoff_hz)
            y = np.insert(y, place, 0.0)
            marks = [mark + (mark >= place) for mark in marks]
        axes.plot(
            x / size,
            y,
            color=f"C{wave % _COLOURS}",
            linestyle=_STYLES[(repeats + wave // _COLOURS) % len(_STYLES)],
            marker="o" if len(hertz) <= _MOST_MARKERS else "",
            markersize=3.5,
            markevery=marks,
            label=f"{wave + 1} {label.family}",
        )
    axes.set(xlabel=f"frequency [{unit}]", ylabel=FIGURE_TITLES[name])
    axes.ticklabel_format(useOffset=False)
    axes.grid(alpha=0.3)
    if len(hertz) > 1:
        axes.set_xlim(hertz[[0, -1]] / size)
    low, high = axes.get_ylim()
    if name == "attenuation_db_per_m":
        medians = [np.nanmedian(column) for column in values.T if not np.isnan(column).all()]
        axes.set_ylim(0, min(high, _SPIKE * max(medians)))
    elif high - low < _FLAT * abs(high):
        axes.set_ylim(low - _FLAT * abs(high) / 2, high + _FLAT * abs(high) / 2)
