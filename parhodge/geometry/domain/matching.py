"""Pairs of faces whose maps agree, or nearly, up to a symmetry of the face."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.exterior import parity
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.box_tree import BoxTree
from parhodge.geometry.domain.cover import is_plain
from parhodge.geometry.domain.interfaces import NO_PERIOD, Interfaces
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.sampling import refined

_FINE_SAMPLES = 4000
"""Of each face whose gap is measured closely."""
_FINE_PAIRS = 50
"""More pairs than this share the samples of so many."""
_FINE_PER_AXIS = 256
"""The most of those samples that are asked for along one axis."""


class FacePairs(NamedTuple):
    """Pairs of faces with how they match, as arrays with one row for each pair."""

    first: Array
    second: Array
    axes: Array
    mirrored: Array
    """As in `Interface`."""
    gap: Array
    """The largest distance between points that correspond; infinite if the faces are not alike."""
    where: Array
    """The point of the first face at which it is largest."""
    facing: Array
    """Whether the patches lie on opposite sides."""

    def only(self, rows: Array) -> "FacePairs":
        """The pairs in some rows, given as numbers or flags."""
        return FacePairs(*(column[rows] for column in self))

    def interfaces(self, survey: FaceSurvey, period: int = NO_PERIOD) -> Interfaces:
        """The pairs as interfaces. `period` is the number of the translation that joins them, if one does."""
        periods = np.full(len(self.first), period)
        return Interfaces(survey.rows(self.first), survey.rows(self.second), self.axes, self.mirrored, periods)


def find_pairs(survey: FaceSurvey, faces: Array, reach: Array, shift: Array | None = None) -> FacePairs:
    """Those of the faces that lie within the reach of both, after the first is shifted. `reach` is for all faces."""
    # Faces that agree have the same bounding box, whatever their orientation.
    corners = np.hstack([survey.samples[faces].min(axis=1), survey.samples[faces].max(axis=1)])
    images = corners if shift is None else corners + np.tile(shift, 2)
    margin = reach[faces, None] / 2
    tree = BoxTree(corners - margin, corners + margin)
    first, second = (faces[rows] for rows in tree.meeting(images - margin, images + margin))
    # Without a shift, each pair is found both ways round.
    wanted = first < second if shift is None else first != second
    order = np.lexsort((second, first))
    order = order[wanted[order]]
    first = first[order]
    second = second[order]
    limit = np.minimum(reach[first], reach[second])
    pairs = compare(survey, first, second, limit, shift)
    return pairs.only(pairs.gap <= limit)


def compare(survey: FaceSurvey, first: Array, second: Array, limit: Array, shift: Array | None = None) -> FacePairs:
    """How each first face, once shifted, matches its second. A gap that seems within the limit is measured closely."""
    n = survey.patches.dimension
    count = len(first)
    offset = np.zeros(n) if shift is None else shift
    axes = np.zeros((count, n), dtype=np.intp)
    mirrored = np.zeros((count, n), dtype=bool)
    pairs = FacePairs(
        first, second, axes, mirrored, np.full(count, np.inf), survey.centres[first], np.zeros(count, bool)
    )
    if not count:
        return pairs
    order, flips = _symmetries(survey, first, second)
    lattice = np.arange(survey.samples.shape[1]).reshape([survey.per_axis] * (n - 1))
    for rows in batches(order, flips, survey.axis[first], survey.axis[second]):
        row = rows[0]
        is_permutation = len(set(order[row])) == n - 1
        if not is_permutation:
            continue
        normal = survey.axis[first[row]]
        other = survey.axis[second[row]]
        axes[rows] = np.insert(order[row] + (order[row] >= other), normal, other)
        mirrored[rows] = np.insert(flips[row], normal, False)
        aligned = np.flip(lattice.transpose(order[row]), tuple(np.flatnonzero(flips[row]))).ravel()
        _record_gap(pairs, rows, survey.samples[first[rows]], survey.samples[second[rows]][:, aligned] - offset)
        handedness = survey.orientations[survey.patch[first[rows]]] * survey.orientations[survey.patch[second[rows]]]
        turned = parity(tuple(axes[row].tolist())) * (-1) ** int(flips[row].sum())
        pairs.facing[rows] = (turned * handedness > 0) == (survey.side[first[rows]] != survey.side[second[rows]])
    _measure_closely(survey, pairs, np.flatnonzero(pairs.gap <= limit), offset)
    return pairs


def _symmetries(survey: FaceSurvey, first: Array, second: Array) -> tuple[Array, Array]:
    """For each axis within the first face, the one of the second with the same chord through the centre."""
    d = survey.patches.dimension - 1
    if not d:
        return np.zeros((len(first), 0), dtype=np.intp), np.zeros((len(first), 0), dtype=bool)
    centre = survey.samples.shape[1] // 2
    strides = survey.per_axis ** np.arange(d)[::-1]
    here, there = (
        survey.samples[faces[:, None], centre + strides] - survey.samples[faces[:, None], centre - strides]
        for faces in (first, second)
    )
    misfit = np.linalg.norm(here[:, :, None] - np.concatenate([there, -there], axis=1)[:, None], axis=-1)
    flips, order = np.divmod(misfit.argmin(axis=2), d)
    return order, flips.astype(bool)


def _record_gap(pairs: FacePairs, rows: Array, here: Array, there: Array) -> None:
    """Write into some rows the largest distance between corresponding points, and its place."""
    distance = np.nan_to_num(np.linalg.norm(here - there, axis=-1))
    worst = np.arange(len(rows)), distance.argmax(axis=1)
    pairs.gap[rows] = distance[worst]
    pairs.where[rows] = here[worst]


def _measure_closely(survey: FaceSurvey, pairs: FacePairs, rows: Array, offset: Array) -> None:
    """Measure the gaps in some rows anew, in every tile of both faces.

    The survey's samples settle it for one span of low degree. Other faces can part between them.
    """
    patches = survey.patches
    n = survey.patches.dimension
    if not len(rows) or n == 1:
        return
    plain = patches.flags(is_plain)
    rows = rows[~(plain[survey.patch[pairs.first[rows]]] & plain[survey.patch[pairs.second[rows]]])]
    if not len(rows):
        return
    first = pairs.first[rows]
    second = pairs.second[rows]
    patterns = [patches.cover.pattern[survey.patch[faces]] for faces in (first, second)]
    least = min(_FINE_PER_AXIS, (_FINE_SAMPLES / max(1, len(rows) / _FINE_PAIRS)) ** (1 / (n - 1)))
    for batch in batches(*patterns, first % (2 * n), second % (2 * n), pairs.axes[rows], pairs.mirrored[rows]):
        row = batch[0]
        axes = pairs.axes[rows[row]]
        mirrored = pairs.mirrored[rows[row]]
        own, other = (patches.cover.edges[pattern[row]] for pattern in patterns)
        here = list(own)
        there = list(other)
        for a, b in enumerate(axes):
            ends = np.unique(np.round(np.concatenate([own[a], 1 - other[b] if mirrored[a] else other[b]]), 12))
            here[a] = refined(ends, max(2, int(least / (len(ends) - 1))))
            there[b] = 1 - here[a][::-1] if mirrored[a] else here[a]
        for grid, face in ((here, first[row]), (there, second[row])):
            grid[survey.axis[face]] = np.array([float(survey.side[face])])
        x = patches.positions(survey.patch[first[batch]], here)
        y = patches.positions(survey.patch[second[batch]], there).transpose(0, *axes + 1, n + 1)
        y = np.flip(y, tuple(np.flatnonzero(mirrored) + 1))
        _record_gap(pairs, rows[batch], x.reshape(len(batch), -1, n), y.reshape(len(batch), -1, n) - offset)
