"""What every reader returns, and the limits that all share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.errors import InputError

KEY = "geometry.file"
MAX_FILE_BYTES = 32 * 2**20
MAX_CONTROL_POINTS = 1_000_000
SINGLE_PATCH = "only a single patch is supported"


class Patch(NamedTuple):
    """The arguments of `Nurbs`."""

    degrees: list[int]
    knots: list[Array]
    points: Array
    weights: Array | None


def net_shape(degrees: Sequence[int], knots: Sequence[Array]) -> list[int]:
    return [len(vector) - degree - 1 for degree, vector in zip(degrees, knots)]


def point_count(shape: Sequence[int], where: str) -> int:
    if (count := math.prod(shape)) > MAX_CONTROL_POINTS:
        raise InputError(f"{where}: {count:,} control points are more than the limit of {MAX_CONTROL_POINTS:,}")
    return count


def patch_from_rows(
    degrees: list[int], knots: list[Array], points: Array, weights: Array | None, *, weighted: bool
) -> Patch:
    """From one row per control point, first axis fastest. `weighted` points are multiplied by their weights."""
    shape = net_shape(degrees, knots)
    if weights is not None:
        if weighted:
            with np.errstate(all="ignore"):  # Nurbs refuses what overflows
                points = points / weights[:, None]
        weights = weights.reshape(shape, order="F")
    return Patch(degrees, knots, points.reshape([*shape, -1], order="F"), weights)
