"""A thin sample of a mesh's quadrature points, cheap enough for every rank to visit."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.splines.axis import Axis

LINES = 150
"""About how many lines of the sample run parallel to each axis."""
MOST_POINTS = 40
"""Per axis. In one and two dimensions `LINES` alone would make the sample dense."""


def sparse_grid(axes: Sequence[Axis], count: int | None = None) -> list[Array]:
    """Per axis, a few of its quadrature points, spread evenly over its spans."""
    count = count or min(round(LINES ** (1 / max(len(axes) - 1, 1))), MOST_POINTS)
    points = [axis.quadrature().points for axis in axes]
    return [u[np.unique(((np.arange(count) + 0.5) * len(u) / count).astype(int))] for u in points]
