"""Pieces of the messages that refuse an input."""

import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from parhodge.base.arrays import Entry, format_point

_short = reprlib.Repr()
_short.maxstring = _short.maxother = 80
_short.maxlevel = 3


def brief(value: Any) -> str:
    """A value on one short line, whatever its size."""
    if isinstance(value, bool):
        return str(value).lower()
    try:
        return " ".join(_short.repr(value).split())
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a huge number"


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that a misspelt one most resembles, if any is close."""
    from difflib import get_close_matches  # only refusals pay for the import

    return next(iter(get_close_matches(word[:80].lower(), list(known), n=1)), None)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The words "did you mean 'x'? " if a known word is close, and else nothing."""
    if match := nearest(word, known):
        return f"did you mean {match!r}? "
    return ""


def first_failure(good: Entry, values: Sequence[Entry], x: Sequence[Entry]) -> tuple[list[float], str]:
    """The values at the first point that is not good, and ' at (x, y, z)' for that point."""
    good, *arrays = np.broadcast_arrays(good, *values, *x)
    index = np.unravel_index(np.argmin(good), good.shape)
    found = [float(array[index]) for array in arrays]
    point = found[len(values) :]
    where = f" at {format_point(point)}" if point else ""
    return found[: len(values)], where
