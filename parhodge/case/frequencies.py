"""The keys of [problem] that give the frequencies of a sweep."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas.messages import brief
from parhodge.base.units import frequency_text
from parhodge.case.modes import as_hertz
from parhodge.case.table import Table, as_list

FREQUENCY_KEYS = ("band", "samples", "frequencies")
DEFAULT_SAMPLES = 201
MAX_SAMPLES = 100_001
"""As many as a network analyser takes."""
_LOST_PREFIX = 1e-6
"""A bare number this far below a frequency with a unit was meant to share that unit."""


def read_frequencies(table: Table, metres: float | None, default_samples: int = DEFAULT_SAMPLES) -> Array:
    """The frequencies in Hz, positive and ascending: `samples` of them over `band`, or those of `frequencies`."""
    key = table.one_of(("band", "frequencies"))
    if key is None:
        table.refuse(
            "band", 'this key is required, as in ["8 GHz", "12 GHz"]; or list the frequencies in problem.frequencies'
        )
    if metres is None:
        table.refuse(key, 'a frequency needs geometry.unit, as in unit = "mm"')
    if key == "frequencies":
        table.forbid("samples", "applies only to problem.band; problem.frequencies lists every frequency")
        return np.unique(_positive_hertz(table, key))
    ends = table.take("band")
    if not isinstance(ends, list) or len(ends) != 2:
        table.refuse("band", f'expected its two ends, as in ["8 GHz", "12 GHz"], got {brief(ends)}')
    low, high = _positive_hertz(table, key)
    if not low < high:
        table.refuse("band", f"its upper end must be above the lower one, got {brief(ends)}")
    return np.unique(np.linspace(low, high, table.integer("samples", 2, MAX_SAMPLES, default=default_samples)))


def _positive_hertz(table: Table, key: str) -> list[float]:
    given = as_list(table.take(key))
    if not 0 < len(given) <= MAX_SAMPLES:
        table.refuse(key, f"expected from 1 to {MAX_SAMPLES:,} frequencies, got {len(given):,}")
    hertz = [as_hertz(value, table.dotted(key)) for value in given]
    if min(hertz) <= 0:
        table.refuse(key, 'every frequency must be positive, got 0; start a little above, as at "1 MHz"')
    with_unit = [value for value, text in zip(hertz, given) if isinstance(text, str) and "hz" in text.lower()]
    if with_unit and min(hertz) < _LOST_PREFIX * min(with_unit):
        table.refuse(
            key,
            f"a bare number is in Hz, so {min(hertz):g} beside {frequency_text(min(with_unit))} is ambiguous; "
            "give each frequency its unit",
        )
    return hertz
