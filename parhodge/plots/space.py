"""Physical space in a picture: points of the map, and labelled axes."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib.axes import Axes

from parhodge.arrays import Array
from parhodge.io.stored_run import StoredRun


def samples(breaks: Array, count: int) -> Array:
    """From `count` to a few times as many parameters, which follow the grading of the breaks."""
    spans = len(breaks) - 1
    steps = min(spans * max(ceil(count / spans), 2), 3 * count)
    return np.interp(np.linspace(0, spans, steps + 1), np.arange(spans + 1), breaks)


def mapped(stored: StoredRun, grid: Sequence[Array]) -> Array:
    """The points of a tensor grid of parameters, with the coordinate as the last index."""
    shape = tuple(map(len, grid))
    with np.errstate(all="ignore"):  # only the Jacobian can be singular
        return np.stack([np.broadcast_to(x, shape) for x in stored.geometry.on_grid(grid).x], axis=-1)


def length_unit(stored: StoredRun) -> str | None:
    return stored.case["geometry"].get("unit")


def label_space(axes: Axes, stored: StoredRun, directions: Sequence[int]) -> None:
    """Lengths are to scale."""
    unit = length_unit(stored)
    for shown, direction in zip("xyz", directions):
        axes.set(**{f"{shown}label": "xyz"[direction] + (f" [{unit}]" if unit else "")})
    if len(directions) == 2:
        axes.set_aspect("equal")
