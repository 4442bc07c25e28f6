"""Where the corners lie on the lines, and the sides that lead away from each. No MPI here.

The error at a sharp corner follows the longest side of the elements round it, and shows along that side alone. Once
that has been made short, the error shows along the others. So all must be graded to about the same length.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass
from parhodge.adaptivity.corners import Corners
from parhodge.adaptivity.wedges import ENTRY, OTHER, Wedges
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.geometry.domain import Domain, Patches

TINY = 0.01
"""A patch below this part of the domain belongs to a thin or tiny detail, and is the start of a grading itself."""
LONGEST_SHORTEST = 0.1
"""In parameters. However small a patch is, its spans may be this short."""
BESIDE = 1e-9
"""In parameters, a step from a corner into its wedge. It is far more than round-off, and far less than a piece."""
MOST_STRETCH = 3.0
"""The first grading goes at most so many times deeper along a long side, and less deep along a short one."""


def with_corners(domain: Domain, lines: list[AxisClass], corners: Corners) -> list[AxisClass]:
    """The lines with their pieces' ends marked, and less deep a grading where their patches there are small."""
    if not len(corners.exponents):
        return lines
    wedges = corners.wedges
    kept = [line.kept for line in lines]
    exponents = np.full((sum(len(line.exponents) for line in lines), 2), np.inf)
    pinches = np.zeros(exponents.shape, dtype=bool)
    shares = np.ones(len(lines))
    lengths = _lengths(domain.patches)
    for side in (ENTRY, OTHER):
        rows = ~wedges.at_tip | (side == OTHER)  # at a tip the entry has no corner
        own = wedges.take(rows)
        for mirror in (False, True):
            places, lies_above = _places(domain, own, side, mirror)
            ends = _intervals(kept, places), np.where(lies_above, 0, 1)
            np.minimum.at(exponents, ends, corners.exponents[rows])
            np.logical_or.at(pinches, ends, corners.pinches[rows])
        axes = own.patch, own.axes[:, side]
        np.minimum.at(shares, domain.axis_classes.numbers[axes], lengths[axes])
    cuts = np.cumsum([len(line.exponents) for line in lines])[:-1]
    return [
        _in_small_patches(replace(line, exponents=own_exponents, pinches=own_pinches), share)
        for line, own_exponents, own_pinches, share in zip(
            lines, np.split(exponents, cuts), np.split(pinches, cuts), shares.tolist()
        )
    ]


def _places(domain: Domain, wedges: Wedges, side: int, mirror: bool = False) -> tuple[Array, Array]:
    """Just inside one side of each wedge: its place on the lines, and whether it lies above that side there.

    The lines are laid end to end, with a gap after each. `mirror` gives the image on those that are symmetric.
    """
    classes = domain.axis_classes
    axes = wedges.patch, wedges.axes[:, side]
    number = classes.numbers[axes]
    flipped = classes.against[axes] ^ (mirror & classes.symmetric[number])
    lies_above = (wedges.directions[:, side] > 0) != flipped
    position = np.where(flipped, 1 - wedges.positions(side), wedges.positions(side))
    return 2 * number + position + np.where(lies_above, BESIDE, -BESIDE), lies_above


def _intervals(breaks: Sequence[Array], places: Array) -> Array:
    """The intervals between each line's breaks in which some `places` lie, numbered through all lines."""
    return np.searchsorted(np.concatenate([2 * i + own[:-1] for i, own in enumerate(breaks)]), places) - 1


def _lengths(patches: Patches) -> Array:
    """Per patch and axis, its length as a part of the domain's size."""
    n = patches.dimension
    x = patches.positions(np.arange(len(patches)), [np.linspace(0, 1, 3)] * n)
    lengths = [np.linalg.norm(np.diff(x, axis=a), axis=-1).sum(axis=a) for a in range(1, n + 1)]
    return np.reshape(lengths, (n, len(x), -1)).max(axis=2).T / np.ptp(x.reshape(-1, n), axis=0).max()


def _in_small_patches(line: AxisClass, share: float) -> AxisClass:
    """Round-off depends on a span's length in space, so a line of this `share` of the domain is graded less deeply."""
    if share >= TINY:
        return line
    return replace(line, shortest=min(line.shortest / share, LONGEST_SHORTEST), smallness=TINY / share)


class CornerSides:
    """The wedges at sharp corners. Each array has a row for each of them, and a column for each of its two sides."""

    def __init__(self, domain: Domain, corners: Corners) -> None:
        rows = corners.sharp & ~corners.wedges.at_tip
        wedges = corners.wedges.take(rows)
        self._corners = np.unique(corners.numbers[rows], return_inverse=True)[1]
        self._powers = 2 * corners.exponents[rows, None]
        self._places = np.column_stack([_places(domain, wedges, side)[0] for side in (ENTRY, OTHER)])
        self._speeds = np.ones(self._places.shape)
        if rows.any():
            speeds = np.linalg.norm(domain.patches.dense_at(wedges.patch, wedges.point)[1], axis=1)
            self._speeds = np.take_along_axis(speeds, wedges.axes, axis=1) + ALMOST_ZERO

    def _sides(self, lines: Sequence[AxisClass]) -> tuple[Array, Array]:
        """The spans at the corners, and their lengths in space."""
        spans = _intervals([line.breaks for line in lines], self._places)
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
