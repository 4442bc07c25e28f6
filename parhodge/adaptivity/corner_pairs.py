"""The two directions that lead away from a sharp corner, which must be graded to about the same length. No MPI here.

The error there follows the longer side of the element at the corner, and shows along that side alone. Once that side
has been made short, the error shows along the other.
"""

from collections.abc import Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, Classes
from parhodge.adaptivity.corners import Corners
from parhodge.adaptivity.wedges import ENTRY, OTHER
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.geometry.domain import Patches

MOST_STRETCH = 3.0
"""The first grading goes at most so many times deeper along a long side, and less deep along a short one."""


class CornerPairs:
    """The wedges at sharp corners. Each array has a row for each of them, and a column for each of its two sides."""

    def __init__(self, patches: Patches, classes: Classes, corners: Corners) -> None:
        rows = corners.sharp & ~corners.wedges.at_tip
        wedges = corners.wedges.take(rows)
        self._powers = 2 * corners.exponents[rows, None]
        self._places = np.column_stack([classes.places(wedges, side)[0] for side in (ENTRY, OTHER)])
        self._speeds = np.ones(self._places.shape)
        if rows.any():
            speeds = np.linalg.norm(patches.dense_at(wedges.patch, wedges.point)[1], axis=1)
            self._speeds = np.take_along_axis(speeds, wedges.axes, axis=1) + ALMOST_ZERO

    def _sides(self, lines: Sequence[AxisClass]) -> tuple[Array, Array]:
        """The spans at the corners, and their lengths in space."""
        spans = Classes.intervals([line.breaks for line in lines], self._places)
        return spans, self._speeds * np.concatenate([line.lengths for line in lines])[spans]

    def stretches(self, lines: Sequence[AxisClass]) -> Array:
        """Per span, how many times longer it is than the mean of the two sides at its corner, or 1."""
        spans, lengths = self._sides(lines)
        found = np.zeros(sum(len(line.lengths) for line in lines))
        np.maximum.at(found, spans, np.sqrt(lengths / lengths[:, ::-1]))
        return np.where(found > 0, np.clip(found, 1 / MOST_STRETCH, MOST_STRETCH), 1.0)

    def with_hidden_errors(self, lines: Sequence[AxisClass], errors: Array) -> Array:
        """Errors by solution and span, with those that will show along the shorter sides once the longer are graded."""
        spans, lengths = self._sides(lines)
        left = (lengths / lengths.max(axis=1, keepdims=True, initial=0)) ** self._powers
        raised = errors.copy()
        np.maximum.at(raised.T, spans, errors.T[spans].max(axis=1, keepdims=True) * left[..., None])
        return raised
