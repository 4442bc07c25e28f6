"""Finds the spans whose samples may miss something, and cuts them into cells whose samples do not.

Both go level by level, and decide from totals over all ranks, so that the cells do not depend on the partition.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Formula
from parhodge.discrete.data_checks.cells import HUGE, TINY, Cells, joined, size_class
from parhodge.discrete.data_checks.looks import Looks, look
from parhodge.discrete.data_checks.regions import Region

FAINT = 1e-5
"""A rough part below this share of the data's mean size leaves a span alone."""
FAR_TAIL = 1e-30
"""So does one below this share of the peak. Until a narrow Gaussian has been cut up, its mean size is not known."""
SEEN = 2e-6
UNSEEN = 1e-9
"""The share of the data's integral that may stay in doubt in one cell, if its samples show the roughness, or not."""
SHOWN = 4
"""Samples show the roughness if they spread over its bound, divided by this."""
RANKING_DISCOUNT = 4.0
REPORTED_DISCOUNT = 30.0
"""Such a cell's doubt counts this many times less: in the order of splitting, and in what is left at the end."""
NO_BOUND = 10
"""Data without a bound is taken to be this many times its peak."""
SHORTEST = 1e-11
UNBOUNDED = 1e-6
"""In parameters. Cells close in on a singular point no further, and past the second only while their samples grow."""
ON_SIDE = 1e-14
"""In parameters. A switch this near to a side of its cell lies on that side."""
LEVELS = 200
"""A guard. The budget or `SHORTEST` is meant to end a search first."""
FEW = 300
"""A level of fewer cells costs hardly less, so they are halved twice."""
OCTAVES = 8
"""A level splits only the cells whose doubt is this near to the largest."""
CLASSES_PER_OCTAVE = 2
"""Cells are split a whole class of doubt at a time."""


class Cleared(NamedTuple):
    """Over the spans of all ranks that are not in doubt: the integrals of 1, of the data's size and of its square."""

    volume: float = 0.0
    size: float = 0.0
    square: float = 0.0
    peak: float = 0.0
    """The largest sample that the search met anywhere."""


class Spans(NamedTuple):
    """The spans on which the mesh's samples may miss something of the data."""

    cells: Cells
    """This rank's spans that are in doubt."""
    looks: Looks
    total: int
    """Their number on all ranks."""
    cleared: Cleared


class Leaves(NamedTuple):
    """The cells into which this rank's doubtful spans were cut."""

    cells: Cells
    looks: Looks
    doubt: Array
    """Per leaf, roughly by how much its integral may be wrong, as a share of the whole."""


def doubtful_spans(
    formulas: Sequence[Formula], region: Region, limit: float, faint: float = FAINT, floor: float = 0.0
) -> Spans | None:
    """Collective. Halve runs of spans until their bounds clear them. None if that takes more than `limit` cells.

    Roughness is ignored below the share `faint` of the mean size, and below `floor`.
    """
    cells = region.start
    found = []
    integrals = np.zeros(3)  # the first three fields of Cleared
    peak = 0.0
    visited = 0
    while True:
        looks = look(formulas, region, cells)
        own = region.counts(cells)
        mine = (looks.volume[own].sum(), looks.certain[own].sum(), own.sum(), looks.peak.max(initial=0))
        by_rank = region.gather(mine)
        volume, certain, count = np.sum(by_rank, axis=0)[:3]
        if not count:
            break
        visited += count
        if visited > limit:
            return None
        peak = max(peak, *(rank_peak for *_, rank_peak in by_rank))
        faint_size = faint * (integrals[1] + certain) / max(integrals[0] + volume, TINY)
        clear = looks.rough <= max(faint_size, FAR_TAIL * peak, floor)
        done = looks[clear & own]
        with np.errstate(over="ignore"):
            integrals = integrals + region.total(np.array([done.volume @ done.mean**power for power in range(3)]))
        single = ~clear & np.all(cells.stop - cells.first <= 1, axis=1)
        found.append((cells[single], looks[single]))
        rest = ~clear & ~single
        cells = _halved_runs(region, cells[rest], looks[rest])
    spans, looks = (joined(parts) for parts in zip(*found, (cells, looks)))
    spans.origin[:] = np.arange(len(spans))
    return Spans(spans, looks, region.total(len(spans)), Cleared(*np.append(integrals, peak)))


def _halved_runs(region: Region, cells: Cells, looks: Looks) -> Cells:
    """Cut runs of spans at their middle knots: along the axes where that helps, or else along all that are long."""
    long = cells.stop - cells.first > 1
    helpful = long & looks.wanted_axes(cells.dimension)
    halved = np.where(helpful.any(axis=1, keepdims=True), helpful, long)
    middle = (cells.first + cells.stop) // 2
    return region.here(cells.split(np.where(halved, region.knots(cells.patch, middle), np.nan), middle))


def subdivide(formulas: Sequence[Formula], region: Region, spans: Spans, budget: int, seen: float = SEEN) -> Leaves:
    """Collective. Split the cells of most doubt first, until none is left or all ranks have made `budget` more."""
    cells = spans.cells
    looks = spans.looks
    finished = []
    settled = spans.cleared.size
    peak = spans.cleared.peak
    for _ in range(LEVELS):
        certain, peaks = zip(*region.gather((looks.certain.sum(), looks.peak.max(initial=0))))
        scale = settled + sum(certain)
        peak = max(peak, *peaks)
        places = _places(cells, looks)
        new_cells = 2 ** np.count_nonzero(~np.isnan(places), axis=1) - 1
        long = np.any(~np.isnan(places) & (cells.high - cells.low > UNBOUNDED), axis=1)
        in_doubt = _doubt(looks, peak, seen / UNSEEN) > UNSEEN * scale
        still = (new_cells > 0) & (in_doubt | (np.isinf(looks.rough) & long))
        finished.append((cells[~still], looks[~still]))
        gained = looks.certain[~still].sum()
        cells = cells[still]
        looks = looks[still]
        places = places[still]

        # Counts by class of doubt are whole numbers, so every partition finds the same threshold.
        classes = -size_class(_doubt(looks, peak, RANKING_DISCOUNT), CLASSES_PER_OCTAVE).astype(int)  # worst first
        names, rows = np.unique(classes, return_inverse=True)
        gains, rank_names, rank_costs = zip(*region.gather((gained, names, np.bincount(rows, new_cells[still]))))
        settled += sum(gains)
        names, rows = np.unique(np.concatenate(rank_names), return_inverse=True)
        costs = np.cumsum(np.bincount(rows, np.concatenate(rank_costs)))
        taken = np.count_nonzero((costs <= budget) & (names <= names[:1] + CLASSES_PER_OCTAVE * OCTAVES))
        if not taken:
            break

        cost = int(costs[taken - 1])
        budget -= cost
        chosen = classes <= names[taken - 1]
        second_cost = cost * 2**cells.dimension
        if second_cost <= min(FEW, budget):
            parts = _quartered(cells[chosen], places[chosen], np.isnan(looks.cut[chosen]))
            budget -= second_cost
        else:
            parts = cells[chosen].split(places[chosen])
        cells = joined([cells[~chosen], parts])
        looks = joined([looks[~chosen], look(formulas, region, parts)])
    left = _doubt(looks, peak, REPORTED_DISCOUNT)
    cells, looks = (joined(parts) for parts in zip(*finished, (cells, looks)))
    whole = spans.cleared.size + region.total(looks.volume @ looks.mean)
    with np.errstate(over="ignore"):
        return Leaves(cells, looks, np.append(np.zeros(len(cells) - len(left)), left) / max(whole, TINY))


def _quartered(cells: Cells, places: Array, halved: Array) -> Cells:
    """Cut at the places, and cut the parts of the cells that were `halved` in the middle once more."""
    parts = replace(cells, origin=np.arange(len(cells))).split(places)
    again = (halved[:, None] & ~np.isnan(places))[parts.origin]
    middles = np.where(again, (parts.low + parts.high) / 2, np.nan)
    return replace(parts, origin=cells.origin[parts.origin]).split(middles)


def _doubt(looks: Looks, peak: float, discount: float) -> Array:
    """The error is far below the bound where the samples show the roughness. No bound at all counts as a large one."""
    rough = np.where(np.isinf(looks.rough), NO_BOUND * np.maximum(looks.peak, min(peak, HUGE) or 1.0), looks.rough)
    return looks.volume * rough / np.where(looks.spread >= rough / SHOWN, discount, 1.0)


def _places(cells: Cells, looks: Looks) -> Array:
    """Where to cut along each axis: on the plane of a switch if there is one, else in the middle."""
    lengths = cells.high - cells.low
    shares = looks.cut[:, None] - np.arange(cells.dimension)
    exact = (np.minimum(shares, 1 - shares) * lengths > ON_SIDE) & (lengths > SHORTEST)
    halved = looks.wanted_axes(cells.dimension) & (lengths > SHORTEST) & ~exact.any(axis=1, keepdims=True)
    return cells.low + lengths * np.where(exact, shares, np.where(halved, 0.5, np.nan))
