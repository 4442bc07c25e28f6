"""The eigenvalues of a run, or their frequencies, against the mode's number."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator


def draw_spectrum(figure: Figure, summary: dict[str, Any]) -> None:
    axes, values, label = figure.add_subplot(), np.array(summary["eigenvalues"]), "eigenvalue"
    unphysical = (np.array(summary["eigenvalues_imag"]) != 0) | (values <= 0)
    if "frequencies_hz" in summary and not unphysical.any():
        values, label = np.array(summary["frequencies_hz"]) / 1e6, "frequency [MHz]"
    numbers = np.arange(1, len(values) + 1)
    axes.plot(numbers[~unphysical], values[~unphysical], "o", markersize=6 if len(values) <= 60 else 2)
    if unphysical.any():
        axes.plot(numbers[unphysical], values[unphysical], "rx", label="complex or negative: the real part")
        axes.legend()
    axes.set(xlabel="mode", ylabel=label, title=f"Spectrum, {summary['unknowns']:,} unknowns")
    axes.set_xlim(0.5, len(values) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.grid(alpha=0.3)
