"""The points of --line and --grid."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief

MAX_POINTS = 5_000_000
"""More would fill the memory, and are far likelier a slip than a wish."""
SAMPLES = 101
"""Along each direction, where the option gives no number."""
_LARGEST_COORDINATE = 1e100
"""Its square must not overflow."""


def line_points(text: str, n: int) -> Array:
    """Evenly spaced points in n dimensions, from a text such as "0,0:1,1:500"."""
    start, end, counts = _ends_and_counts(text, n, "--line", "500")
    if len(counts) != 1 or counts[0] < 2 or np.array_equal(start, end):
        raise InputError(f"--line: it needs two different points, and one number of samples from 2; got {brief(text)}")
    return np.linspace(start, end, counts[0])


def grid_points(text: str, n: int) -> Array:
    """The points of a grid between two corners in n dimensions, from a text such as "0,0:1,1:20,30".

    The last coordinate changes fastest. One count serves every direction in which the corners differ.
    """
    start, end, counts = _ends_and_counts(text, n, "--grid", ",".join(["20"] * n))
    if len(counts) == 1:
        counts = np.where(start == end, 1, counts[0]).tolist()
    if len(counts) != n or any((count == 1) != (a == b) for count, a, b in zip(counts, start, end)):
        raise InputError(
            f"--grid: it needs {n} numbers of samples, which are 1 just where the corners agree; got {brief(text)}"
        )
    _check_count(math.prod(counts), "--grid")
    return np.stack(np.meshgrid(*map(np.linspace, start, end, counts), indexing="ij"), axis=-1).reshape(-1, n)


def _ends_and_counts(text: str, n: int, option: str, example: str) -> tuple[Array, Array, list[int]]:
    try:
        first, second, *rest = text.split(":")
        start, end = (np.array([float(word) for word in point.split(",")]) for point in (first, second))
        counts = [int(word) for word in rest[0].split(",")] if rest else [SAMPLES]
        has_shape = len(rest) <= 1 and len(start) == len(end) == n
        if not has_shape or min(counts) < 1 or not np.all(np.abs([start, end]) < _LARGEST_COORDINATE):
            raise ValueError
    except ValueError:
        sample = f"{','.join('0' * n)}:{','.join('1' * n)}:{example}"
        raise InputError(
            f"{option}: expected two points in {n}D and the samples, as in {sample}; got {brief(text)}"
        ) from None
    _check_count(max(counts), option)
    return start, end, counts


def _check_count(count: int, option: str) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{option}: {count:,} points are too many; the limit is {MAX_POINTS:,}")
