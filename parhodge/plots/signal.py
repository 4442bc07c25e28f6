"""A probe's signal in time, and its spectrum with the peaks labelled."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.plots.choice import Choice, position
from parhodge.results.files.stored_run import StoredRun

PADDING = 4
"""The signal is padded to so many times its length, so that a peak has enough samples for its parabola."""
LOWEST_PEAK = 0.04
"""As a share of the tallest. The side lobes of the Hann window reach 0.027."""
MOST_LABELS = 20
LOWEST_MODES = 3
"""Their peaks are labelled first, and then the tallest."""
FEWEST_SAMPLES = 8
"""The window leaves too little of fewer."""
_LABELS_ACROSS = 70
"""So many upright labels fit side by side."""


def has_signal(stored: StoredRun) -> bool:
    """Whether a run in time has recorded the field at any point."""
    return bool(stored.case.get("probes", {}).get("points"))


def draw_signal(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """Draw e at one of probes.points against time, and below it the spectrum."""
    series = stored.series()
    time = series["time"]
    probe = position("--probe", choice.probe, series["probes"].shape[1])
    signal = series["probes"][:, probe]
    place = format_point(np.ravel(stored.case["probes"]["points"][probe]))
    if np.isnan(signal).any():
        raise InputError(f"--probe: probe {probe + 1}, at {place}, lies outside the domain and has no signal")
    if len(time) < FEWEST_SAMPLES:
        raise InputError(f"problem.end_time: {len(time) - 1} steps are too few for a spectrum; try --picture field")
    chosen = choice.component_index(signal.shape[1])
    components = [component for component in range(signal.shape[1]) if chosen in (None, component)]
    figure.set_size_inches(10, 6)
    upper, lower = figure.subplots(2)
    for component in components:
        upper.plot(time, signal[:, component], linewidth=0.7, label=f"{'xyz'[component]} component")
    upper.set(xlabel="time", ylabel="e", title=f"Probe {probe + 1} at {place}", xlim=(time[0], time[-1]))
    upper.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    _draw_peaks(lower, *amplitude_spectrum(time, signal[:, components]))


def amplitude_spectrum(time: Array, signal: Array) -> tuple[Array, Array]:
    """Angular frequencies, and at each the amplitude of the vector `signal`, which has a row per time."""
    window = np.hanning(len(time))
    length = fft.next_fast_len(PADDING * len(time), real=True)
    swing = signal - window @ signal / window.sum()  # a static field would tower over the modes
    transform = fft.rfft(swing * window[:, None], length, axis=0)
    return 2 * np.pi * fft.rfftfreq(length, time[1] - time[0]), 2 * np.linalg.norm(transform, axis=1) / window.sum()


def peaks(frequencies: Array, amplitudes: Array) -> tuple[Array, Array]:
    """The frequencies and heights of the local maxima, each placed by the parabola through three samples."""
    left = amplitudes[:-2]
    middle = amplitudes[1:-1]
    right = amplitudes[2:]
    found = (middle > left) & (middle >= right) & (middle > LOWEST_PEAK * amplitudes.max())
    shift = (left - right)[found] / (2 * (left - 2 * middle + right)[found])
    return frequencies[1:-1][found] + shift * frequencies[1], middle[found]


def _draw_peaks(axes: Axes, frequencies: Array, amplitudes: Array) -> None:
    axes.plot(frequencies, amplitudes, linewidth=0.9, color="0.15")
    axes.set(xlabel="angular frequency ω", ylabel="amplitude")
    places, heights = peaks(frequencies, amplitudes)
    if not len(places):
        return
    reach = min(1.15 * places[-1], frequencies[-1])
    axes.set(xlim=(0, reach), ylim=(0, 1.3 * heights.max()))
    labelled: list[float] = []
    for peak in [*range(min(LOWEST_MODES, len(places))), *np.argsort(-heights)]:
        place = places[peak]
        has_room = all(abs(place - other) > reach / _LABELS_ACROSS for other in labelled)
        if has_room and len(labelled) < MOST_LABELS:
            labelled.append(place)
            style = {"rotation": 90, "ha": "center", "va": "bottom", "fontsize": 8, "color": "#b03000"}
            axes.annotate(f"{place:#.4g}", (place, heights[peak]), (0, 3), textcoords="offset points", **style)
