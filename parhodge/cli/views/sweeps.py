"""What the views of results over frequency share."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import frequency_text, frequency_unit
from parhodge.cli.views.base import Fact

SHOWN_FREQUENCIES = 21
"""More rows would push the rest of the report off the screen."""
_FREQUENCY_DIGITS = 10


def frequencies_fact(hertz: Array) -> Fact:
    """How many frequencies there are, and their range."""
    if len(hertz) == 1:
        return "frequency", frequency_text(hertz[0], _FREQUENCY_DIGITS)
    low, high = (frequency_text(end, _FREQUENCY_DIGITS) for end in hertz[[0, -1]])
    return "frequencies", f"{len(hertz):,} from {low} to {high}"


def frequency_column(hertz: Array) -> dict[str, list[str]]:
    """Frequencies under their heading, in one unit and with as many decimals as any of them needs."""
    name, size = frequency_unit(hertz.max())
    texts = [np.format_float_positional(value, _FREQUENCY_DIGITS, fractional=False, trim=".") for value in hertz / size]
    decimals = max(len(text.partition(".")[2]) for text in texts)
    return {f"frequency [{name}]": [f"{value:.{decimals}f}" for value in hertz / size]}


def left_out_note(shown: Sequence[int] | Array, count: int, formats: str) -> str:
    """The line under a table that shows only some of the frequencies, or nothing."""
    if len(shown) == count:
        return ""
    return f"\n{len(shown)} of {count:,} frequencies are shown. `parhodge export` writes all of them as {formats}."
