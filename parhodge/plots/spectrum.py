"""The eigenvalues of a run, or their frequencies, against the mode's number."""

from itertools import cycle, repeat
from math import inf

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parhodge.base.wording import order_text
from parhodge.plots.choice import Choice
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import EigenResult

MARKERS = "osD^v<>"
_MOST_LARGE_MARKERS = 60
"""More would overlap."""
_LEGEND_ROWS = 20


def has_modes(stored: StoredRun) -> bool:
    """Whether a result has any mode, which a band need not have."""
    return len(stored.result.modes or ()) > 0


def has_several_modes(stored: StoredRun) -> bool:
    """Whether a result has more modes than the one whose field would be drawn."""
    return len(stored.result.modes or ()) > 1


def draw_spectrum(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """A marker for each mode, whose shape tells its azimuthal order and family. A false mode is a red cross."""
    modes = stored.result.modes
    assert modes is not None, "only a result with modes offers this picture"
    values = modes.eigenvalues.real
    quantity = "eigenvalue"
    unphysical = (modes.eigenvalues.imag != 0) | (values <= 0)
    if modes.frequencies_hz is not None and not np.isnan(modes.frequencies_hz).any():
        unphysical[:] = False  # the modes of a cavity with ports are complex, and true
        values = modes.frequencies_hz / 1e6
        quantity = "frequency [MHz]"

    axes = figure.add_subplot()
    numbers = np.arange(1, len(modes) + 1)
    size = 6 if len(modes) <= _MOST_LARGE_MARKERS else 2
    classes = mode_classes(modes)
    for (label, members), marker in zip(classes.items(), cycle(MARKERS)):
        shown = [mode for mode in members if not unphysical[mode]]
        axes.plot(numbers[shown], values[shown], marker, markersize=size, label=label)
    if unphysical.any():
        axes.plot(numbers[unphysical], values[unphysical], "rx", label="complex or negative: the real part")

    if modes.labels.orders is not None:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, ncols=1 + len(classes) // _LEGEND_ROWS)
    elif unphysical.any():
        axes.legend(handles=axes.lines[-1:])
    axes.set(xlabel="mode", ylabel=quantity, title=f"Spectrum, {stored.result.unknowns:,} unknowns")
    axes.set_xlim(0.5, len(modes) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axes.grid(alpha=0.3)


def mode_classes(modes: EigenResult) -> dict[str, list[int]]:
    """The modes by the label of their order and family. Orders ascend, and modes that have none come last."""
    orders = modes.labels.orders or [None] * len(modes)
    labelled = []
    for mode, (order, family) in enumerate(zip(orders, modes.labels.families or repeat(None))):
        if order is None:
            labelled.append((inf, "mixed", mode))
        else:
            labelled.append((order, order_text(order, family), mode))
    classes: dict[str, list[int]] = {}
    for _, label, mode in sorted(labelled):
        classes.setdefault(label, []).append(mode)
    return classes
