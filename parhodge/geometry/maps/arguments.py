"""Checks of the numbers that describe a shape. Messages name the key under [geometry]."""

from typing import Any

import numpy as np

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError

MAX_DIMENSION = 8
# Products of a few lengths, such as det J and the metric's minors, must stay within double precision.
SMALLEST_LENGTH = 1e-30
LARGEST_LENGTH = 1e30


def refusal(name: str, cause: str) -> InputError:
    """The error for a key under [geometry]. Its diagnostic lets a caller put the key into an entry of a list."""
    return InputError(Diagnostic(Code.INVALID, f"geometry.{name}", cause))


def real(value: Any, name: str) -> float:
    """A finite number. `name` is its key under [geometry]."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating) or not _finite(value):
        raise refusal(name, f"must be a finite number, not {value!r}")
    return float(value)


def _finite(value: Any) -> bool:
    """Also for integers too large to become floats."""
    if isinstance(value, int):
        return abs(value) < 1e308
    return bool(np.isfinite(value))


def length(value: Any, name: str) -> float:
    """A positive number that can be computed with. `name` is its key under [geometry]."""
    number = real(value, name)
    if number <= 0:
        raise refusal(name, f"must be positive, not {number:g}")
    if not SMALLEST_LENGTH <= number <= LARGEST_LENGTH:
        raise refusal(name, f"must lie between {SMALLEST_LENGTH:g} and {LARGEST_LENGTH:g}, not {number:g}")
    return number


def count(value: Any, name: str, most: int) -> int:
    """A whole number from 1 to `most`. `name` is its key under [geometry]."""
    number = real(value, name)
    if not number.is_integer() or not 1 <= number <= most:
        raise refusal(name, f"must be a whole number from 1 to {most}, not {number:g}")
    return int(number)


def entries(values: Any, name: str, least: int, most: int) -> list[Any]:
    """A list of `least` to `most` entries, which are not checked. `name` is its key under [geometry]."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if not isinstance(values, list | tuple) or not least <= len(values) <= most:
        wanted = least if least == most else f"{least} to {most}"
        raise refusal(name, f"must be a list of {wanted} entries, not {values!r}")
    return list(values)
