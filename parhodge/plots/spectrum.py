"""The eigenvalues of a run, or their frequencies, against the mode's number."""

from itertools import cycle, repeat
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parhodge.base.wording import order_text


def draw_spectrum(figure: Figure, summary: dict[str, Any]) -> None:
    axes, values, label = figure.add_subplot(), np.array(summary["eigenvalues"]), "eigenvalue"
    unphysical = (np.array(summary["eigenvalues_imag"]) != 0) | (values <= 0)
    if "frequencies_hz" in summary and not unphysical.any():
        values, label = np.array(summary["frequencies_hz"]) / 1e6, "frequency [MHz]"
    numbers = np.arange(1, len(values) + 1)
    labels = zip(summary.get("azimuthal_orders", [None] * len(values)), summary.get("families", repeat(None)))
    kinds = np.array(["mixed" if m is None else order_text(m, family) for m, family in labels])
    for kind, marker in zip(sorted(set(kinds), key=lambda kind: (len(kind.split()[:3][-1]), kind)), cycle("osD^v<>")):
        shown = ~unphysical & (kinds == kind)
        axes.plot(numbers[shown], values[shown], marker, markersize=6 if len(values) <= 60 else 2, label=kind)
    if unphysical.any():
        axes.plot(numbers[unphysical], values[unphysical], "rx", label="complex or negative: the real part")
    if "azimuthal_orders" in summary and len(values):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(set(kinds)) // 20)
    elif unphysical.any():
        axes.legend(handles=axes.lines[-1:])
    axes.set(xlabel="mode", ylabel=label, title=f"Spectrum, {summary['unknowns']:,} unknowns")
    axes.set_xlim(0.5, len(values) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.grid(alpha=0.3)
