"""What --zoom, --range and --log do to a picture's axes."""

import numpy as np
from matplotlib.axes import Axes

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.units import frequency_text
from parhodge.case.modes import as_hertz
from parhodge.plots.choice import Choice

LOG_DECADES = 4
"""A logarithmic scale reaches so far below its top, unless --range says otherwise."""
_LARGEST = 1e100
"""No axis can be drawn far beyond this."""


def value_range(choice: Choice) -> tuple[float, float] | None:
    """The two ends that --range gives."""
    if choice.range is None:
        return None
    low, high = _ends(choice.range, "--range", "two numbers, as in 0:40", count=1)[:, 0]
    if choice.log and low <= 0:
        raise InputError(f"--range: with --log it must lie above 0, got {brief(choice.range)}")
    return low, high


def zoom_window(choice: Choice) -> Array | None:
    """The lower left and the upper right corner that --zoom gives, in the picture's own two coordinates."""
    if choice.zoom is None:
        return None
    return _ends(choice.zoom, "--zoom", "two corners in the picture's own axes, as in 0,0:20,10", count=2)


def frequency_window(choice: Choice, hertz: Array) -> tuple[float, float]:
    """The part of some ascending frequencies that --zoom gives, or else all of them."""
    if choice.zoom is None:
        return hertz[0], hertz[-1]
    words = choice.zoom.split(":")
    if len(words) != 2:
        raise InputError(f'--zoom: expected two frequencies, as in "9 GHz:10 GHz"; got {brief(choice.zoom)}')
    low, high = sorted(as_hertz(word, "--zoom") for word in words)
    if not max(low, hertz[0]) < min(high, hertz[-1]):
        band = " to ".join(frequency_text(end, 7) for end in hertz[[0, -1]])
        raise InputError(f"--zoom: {brief(choice.zoom)} holds nothing of the run's {band}; a bare number is in Hz")
    return max(low, hertz[0]), min(high, hertz[-1])


def set_vertical(axes: Axes, choice: Choice) -> None:
    """Apply --log and --range to curves that have been drawn. A logarithmic axis shows their sizes."""
    ends = value_range(choice)
    if choice.log:
        for line in axes.lines:
            line.set_ydata(np.abs(line.get_ydata()))
        sizes = np.concatenate([line.get_ydata() for line in axes.lines])
        sizes = sizes[sizes > 0]
        if not len(sizes):
            raise InputError("--log: all that this picture shows is zero")
        axes.set_yscale("log")
        ends = ends or (max(sizes.min(), sizes.max() / 10**LOG_DECADES) / 1.5, sizes.max() * 1.5)
    if ends is not None:
        axes.set_ylim(*ends)


def _ends(text: str, option: str, expected: str, count: int) -> Array:
    """Of shape (2, count), with the lower values first."""
    refusal = InputError(f"{option}: expected {expected}; got {brief(text)}")
    words = [end.split(",") for end in text.split(":")]
    if list(map(len, words)) != [count, count]:
        raise refusal
    try:
        ends = np.sort(np.array(words, dtype=float), axis=0)
    except ValueError:
        raise refusal from None
    if not np.all((ends[0] < ends[1]) & (np.abs(ends) < _LARGEST)):
        raise refusal
    return ends
