"""S against frequency: its size, its phase and its group delay, and on a Smith chart."""

import re
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import decibels, frequency_text, frequency_unit
from parhodge.plots.choice import Choice
from parhodge.plots.legends import add_legend
from parhodge.plots.scales import frequency_window, set_vertical
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import ScatteringResult

SAMPLES = 401
"""Of the small model, before the curves are refined where they turn fast."""
MOST_ENTRIES = 10
"""So many curves have colours of their own."""
_LONGEST_STEP = 0.03
"""Of any entry of S, between two points of a curve."""
_REFINEMENTS = 10
_MOST_POINTS = 5000
_MOST_MARKERS = 30
"""The run's own frequencies are marked if there are no more."""
_DEEPEST_DECIBELS = -80.0
_LEAST_DECIBELS = 1e-3
"""The least height of the axis, so that round-off does not look like structure."""
_NOISE = 1e-6
"""Without an estimate, an entry of S below this has no phase to speak of."""
_DELAY_STEP = 1e-7
"""Of the frequency, in the difference that gives the group delay."""
_SMITH_GRID = (0.2, 0.5, 1.0, 2.0, 5.0)


class _Curves:
    """The chosen entries of S, at frequencies that are dense enough for smooth curves."""

    def __init__(self, stored: StoredRun, choice: Choice, default: list[tuple[int, int]]) -> None:
        self.sweep = stored.sweep
        own = self.sweep.frequencies_hz
        low, high = frequency_window(choice, own)
        self.marked = own[(own >= low) & (own <= high) & (len(own) <= _MOST_MARKERS)]
        self.entries = default[:MOST_ENTRIES] if choice.entries is None else _entries(choice.entries, self.sweep)
        self.hertz, self._s = _refined(self.sweep, np.union1d(np.linspace(low, high, SAMPLES), self.marked))
        accuracy = stored.result.accuracy
        self.errors = np.zeros(len(self.hertz))
        """Between the run's own frequencies they are interpolated. Without an estimate they are zero."""
        if accuracy is not None:
            self.errors = np.interp(self.hertz, own, accuracy.estimates)

    def values(self, entry: tuple[int, int]) -> Array:
        return self._s[:, entry[0], entry[1]]

    def has_phase(self, entry: tuple[int, int]) -> Array:
        return np.abs(self.values(entry)) > np.maximum(self.errors, _NOISE)

    def draw(self, figure: Figure, choice: Choice, label: str, heights: Callable[[tuple[int, int]], Array]) -> Axes:
        """A curve for each entry against frequency."""
        axes = figure.add_subplot()
        name, size = frequency_unit(self.hertz[-1])
        for entry in self.entries:
            self.plot(axes, self.hertz / size, heights(entry), entry)
        axes.set(xlabel=f"frequency [{name}]", ylabel=label)
        axes.ticklabel_format(useOffset=False)
        if len(self.hertz) > 1:
            axes.set_xlim(self.hertz[[0, -1]] / size)
        axes.grid(alpha=0.3)
        add_legend(axes, "upper left", (1, 1))
        set_vertical(axes, choice)
        return axes

    def plot(self, axes: Axes, x: Array, y: Array, entry: tuple[int, int]) -> None:
        marks = np.searchsorted(self.hertz, self.marked).tolist()
        marker = "o" if marks else ""
        axes.plot(x, y, marker=marker, markersize=3.5, markevery=marks or None, label=self.sweep.entry_name(*entry))


def draw_magnitude(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """|S| in dB. What lies below the estimated error is shaded."""
    curves = _Curves(stored, choice, _first_columns(stored.sweep))
    axes = curves.draw(figure, choice, "|S| [dB]", lambda entry: decibels(curves.values(entry)))
    if choice.range is None:
        heights = np.array([line.get_ydata() for line in axes.lines])
        top = heights.max()
        bottom = max(heights.min(), top + _DEEPEST_DECIBELS)
        margin = max(0.04 * (top - bottom), _LEAST_DECIBELS)
        axes.set_ylim(bottom - margin, top + margin)
    bottom, top = axes.get_ylim()
    floor = np.maximum(decibels(curves.errors), bottom)
    if floor.max() > bottom:
        frequencies = axes.lines[0].get_xdata()
        axes.fill_between(frequencies, bottom, floor, color="0.92", zorder=0, label="within the\nestimated error")
        axes.set_ylim(bottom, top)
        add_legend(axes, "upper left", (1, 1))
    axes.set_title("Scattering parameters")


def draw_phase(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """The phase in degrees, from -180 to 180. It is left out where an entry is lost in its error."""
    curves = _Curves(stored, choice, _first_columns(stored.sweep))

    def degrees(entry: tuple[int, int]) -> Array:
        phases = np.angle(curves.values(entry), deg=True)
        wraps = np.abs(np.diff(phases, prepend=phases[0])) > 180
        return np.where(curves.has_phase(entry) & ~wraps, phases, np.nan)

    axes = curves.draw(figure, choice, "phase [deg]", degrees)
    if choice.range is None:
        axes.set(ylim=(-190, 190), yticks=np.arange(-180, 181, 90))
    axes.set_title("Phase at the reference planes")


def draw_delay(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """The group delay -d(phase)/d(omega), by default of the transmissions from the first port."""
    sweep = stored.sweep
    through = [(row, 0) for row, label in enumerate(sweep.ports) if label.port != sweep.ports[0].port]
    curves = _Curves(stored, choice, through or [(0, 0)])
    ends = sweep.frequencies_hz[[0, -1]]
    if ends[0] == ends[1]:
        raise InputError("--picture: a group delay needs a band, and this run has one frequency")
    below, above = (np.clip(curves.hertz * (1 + step), *ends) for step in (-_DELAY_STEP, _DELAY_STEP))
    turns = np.angle(sweep.at(below, "--zoom") * sweep.at(above, "--zoom").conj()) / (2 * np.pi)

    def nanoseconds(entry: tuple[int, int]) -> Array:
        return np.where(curves.has_phase(entry), 1e9 * turns[:, entry[0], entry[1]] / (above - below), np.nan)

    curves.draw(figure, choice, "group delay [ns]", nanoseconds).set_title("Group delay between the reference planes")


def draw_smith(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """By default the reflections, over the circles of constant resistance and reactance of each row's own wave."""
    curves = _Curves(stored, choice, [(row, row) for row in range(len(stored.sweep.ports))])
    axes = figure.add_subplot()
    figure.set_size_inches(7.5, 6)
    _smith_grid(axes)
    for entry in curves.entries:
        values = curves.values(entry)
        curves.plot(axes, values.real, values.imag, entry)
        for place, shape in ((0, "s"), (-1, "^")):
            axes.scatter(
                values.real[place], values.imag[place], s=45, color=axes.lines[-1].get_color(), marker=shape, zorder=3
            )
    for place, shape in ((0, "s"), (-1, "^")):
        axes.scatter([], [], s=45, color="0.4", marker=shape, label=frequency_text(curves.hertz[place], 7))
    add_legend(axes, "upper left", (1, 1))
    axes.set_title("Smith chart, normalised to each port's own wave")


def _smith_grid(axes: Axes) -> None:
    rim = Circle((0, 0), 1, fill=False, color="0.3", linewidth=1)
    axes.add_patch(rim)
    style = {"fill": False, "color": "0.8", "linewidth": 0.7}
    words = {"fontsize": 8, "color": "0.4", "ha": "center", "va": "center"}
    axes.hlines(0, -1, 1, color="0.8", linewidth=0.7, zorder=1)
    for value in _SMITH_GRID:
        axes.add_patch(Circle((value / (1 + value), 0), 1 / (1 + value), **style))
        axes.text((value - 1) / (value + 1) - 0.04, 0.035, f"{value:g}", **words)
        for reactance in (value, -value):
            axes.add_patch(Circle((1, 1 / reactance), 1 / value, **style)).set_clip_path(rim)
            point = 1.08 * (1j * reactance - 1) / (1j * reactance + 1)
            axes.text(point.real, point.imag, f"{reactance:+g}j", **words)
    axes.set(xlim=(-1.15, 1.15), ylim=(-1.15, 1.15), aspect="equal")
    axes.set_axis_off()


def _first_columns(sweep: ScatteringResult) -> list[tuple[int, int]]:
    """The entries of a wave that comes in by the first row."""
    return [(row, 0) for row in range(len(sweep.ports))]


def _entries(text: str, sweep: ScatteringResult) -> list[tuple[int, int]]:
    """From a text such as "S11,S21". Numbers above 9 are parted by an underscore, as in S10_2."""
    size = len(sweep.ports)
    entries = []
    for word in re.split(r"[,\s]+", text.strip()):
        parts = re.fullmatch(r"[sS]?(?:([1-9])([1-9])|([1-9][0-9]{0,3})_([1-9][0-9]{0,3}))", word)
        if parts is None:
            raise InputError(f"--entries: expected names such as S11,S21 or S10_2; got {word!r}")
        row, column = (int(number) - 1 for number in parts.groups() if number)
        if max(row, column) >= size:
            raise InputError(f"--entries: there is no {word}; the last is {sweep.entry_name(size - 1, size - 1)}")
        entries.append((row, column))
    return entries


def _refined(sweep: ScatteringResult, hertz: Array) -> tuple[Array, Array]:
    """More frequencies wherever S moves fast, as across a resonance, and S at all of them."""
    s = sweep.at(hertz, "--zoom")
    for _ in range(_REFINEMENTS):
        gaps = np.flatnonzero(np.abs(np.diff(s, axis=0)).max(axis=(1, 2), initial=0) > _LONGEST_STEP)
        if not len(gaps) or len(hertz) + len(gaps) > _MOST_POINTS:
            break
        middles = (hertz[gaps] + hertz[gaps + 1]) / 2
        hertz = np.insert(hertz, gaps + 1, middles)
        s = np.insert(s, gaps + 1, sweep.at(middles, "--zoom"), axis=0)
    return hertz, s
