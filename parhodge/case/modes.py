"""The keys of [problem] that say which modes are wanted."""

import re
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.units import HERTZ, eigenvalue_of
from parhodge.case.model import Selection
from parhodge.case.table import Table, as_real

MAX_MODES = 100_000
HIGHEST_FREQUENCY = 1e30
"""In Hz. Its eigenvalue stays far within double precision."""
_LOST_PREFIX = 1e-12
"""Of eigenvalues. A lower end a million times below the upper in frequency was meant to share its unit."""
_WITH_UNIT = re.compile(r"(.*?)\s*([a-zµμ]?hz)\s*", re.IGNORECASE | re.DOTALL)


def read_selection(table: Table, metres: float | None) -> Selection:
    """Which modes [problem] asks for. Frequencies need `metres`, the case's unit of length."""
    if "band" in table:
        for key in ("modes", "target", "frequency"):
            table.forbid(key, "cannot be given with problem.band, which asks for all the modes in it; keep one of them")
        low, high = _band(table, metres)
        return Selection(0, (low + high) / 2, (low, high))
    modes = table.integer("modes", 1, MAX_MODES, default=10)
    if "frequency" not in table:
        if "target" not in table:
            return Selection(modes)
        return Selection(modes, max(table.real("target"), 0.0))
    table.forbid("target", "cannot be given with problem.frequency; keep one of them")
    return Selection(modes, _eigenvalue(table, "frequency", table.take("frequency"), metres), by_frequency=True)


def as_hertz(value: Any, key: str) -> float:
    """A frequency from a number in Hz, or a text such as "2.5 GHz". Case does not matter, so "mhz" is MHz."""
    scale = 1.0
    if isinstance(value, str) and (parts := _WITH_UNIT.fullmatch(value)):
        scale = next((size for name, size in HERTZ.items() if name.lower() == parts[2].lower()), 0.0)
        if not scale or not parts[1].strip():
            raise InputError(f"{key}: expected a number and one of {', '.join(HERTZ)}, got {brief(value)}")
        value = parts[1]
    hertz = scale * as_real(value, key)
    if not 0 <= hertz <= HIGHEST_FREQUENCY:
        raise InputError(f"{key}: must be from 0 to {HIGHEST_FREQUENCY:g} Hz, got {hertz:g} Hz")
    return hertz


def _eigenvalue(table: Table, key: str, frequency: Any, metres: float | None) -> float:
    if metres is None:
        table.refuse(
            key, "a frequency needs geometry.unit; without one, give eigenvalues in problem.target or problem.band"
        )
    return eigenvalue_of(as_hertz(frequency, table.dotted(key)), metres)


def _band(table: Table, metres: float | None) -> tuple[float, float]:
    ends = table.take("band")
    if not isinstance(ends, list) or len(ends) != 2:
        table.refuse("band", f'expected its two ends, as in ["2 GHz", "3 GHz"], got {brief(ends)}')
    has_unit = [isinstance(end, str) and _WITH_UNIT.fullmatch(end) is not None for end in ends]
    if metres is None and not any(has_unit):
        low, high = (as_real(end, "problem.band") for end in ends)
    else:
        low, high = (_eigenvalue(table, "band", end, metres) for end in ends)
        if has_unit[0] != has_unit[1] and 0 < low < _LOST_PREFIX * high:
            table.refuse("band", f"a bare number is in Hz, so {brief(ends)} is ambiguous; give both ends a unit")
    if not (low < high and high > 0):
        table.refuse("band", f"its upper end must be positive and above the lower one, got {brief(ends)}")
    return max(low, 0.0), high
