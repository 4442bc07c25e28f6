"""The sides that lead away from a sharp corner, which must all be graded to about the same length. No MPI here.

The error there follows the longest side of the elements round the corner, and shows along that side alone. Once that
side has been made short, the error shows along the others.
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


class CornerSides:
    """The wedges at sharp corners. Each array has a row for each of them, and a column for each of its two sides."""

    def __init__(self, patches: Patches, classes: Classes, corners: Corners) -> None:
        rows = corners.sharp & ~corners.wedges.at_tip
        wedges = corners.wedges.take(rows)
        self._corners = np.unique(corners.numbers[rows], return_inverse=True)[1]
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
        """Per span, how many times longer it is than the mean of the sides at its corner, or 1."""
        spans, lengths = self._sides(lines)
        logarithms = np.log(lengths)
        means = np.bincount(self._corners, logarithms.mean(axis=1)) / np.bincount(self._corners)
        found = np.zeros(sum(len(line.lengths) for line in lines))
        np.maximum.at(found, spans, np.exp(logarithms - means[self._corners, None]))
        return np.where(found > 0, np.clip(found, 1 / MOST_STRETCH, MOST_STRETCH), 1.0)

    def with_hidden_errors(self, lines: Sequence[AxisClass], errors: Array) -> Array:
        """Errors by solution and span, with those that will show along the shorter sides once the longer are graded."""
        if not len(self._corners):
            return errors
        spans, lengths = self._sides(lines)
        left = (lengths / self._largest_round_corners(lengths)) ** self._powers
        raised = errors.copy()
        np.maximum.at(raised.T, spans, self._largest_round_corners(errors.T[spans]) * left[..., None])
        return raised

    def _largest_round_corners(self, values: Array) -> Array:
        """Per wedge, the largest value on any side of its corner."""
        firsts = np.flatnonzero(np.diff(self._corners, prepend=-1))
        return np.maximum.reduceat(values.max(axis=1, keepdims=True), firsts)[self._corners]
