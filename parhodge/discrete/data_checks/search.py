"""Finds the spans whose samples may miss something, and cuts them into cells whose samples do not.

Both go level by level, and decide from totals over all ranks, so that the cells do not depend on the partition.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Formula
from parhodge.base.formulas.enclosure import enclose
from parhodge.base.formulas.samples import NODES, flat, mean
from parhodge.discrete.data_checks.cells import CellRows, Cells, joined
from parhodge.discrete.data_checks.regions import Region

FAINT = 1e-5
"""A rough part below this share of the data's mean size leaves a span alone."""
SEEN = 2e-6
UNSEEN = 1e-9
"""The share of the data's integral that may stay in doubt in one cell, if its samples show the roughness, or not."""
SHORTEST = 1e-11
UNBOUNDED = 1e-6
"""In parameters. Cells close in on a singular point no further, and past the second only while their samples grow."""
LEVELS = 200
FEW = 300
"""A level of fewer cells costs hardly less, so they are halved twice."""
OCTAVES = 8
"""A level splits only the cells whose doubt is this near to the largest."""


@dataclass(frozen=True)
class Looks(CellRows):
    """What bounds and samples say about each cell. Sizes are the largest over the components."""

    volume: Array
    """Physical, and approximate."""
    mean: Array
    peak: Array
    spread: Array
    """Between the samples."""
    rough: Array
    noise: Array
    axes: Array
    cut: Array
    vanishes: Array

    @property
    def certain(self) -> Array:
        """A lower bound of the integral of the size."""
        return self.volume * np.maximum(self.mean - self.rough, 0.0)


class Spans(NamedTuple):
    cells: Cells
    """This rank's spans that are in doubt."""
    looks: Looks
    total: int
    """Their number on all ranks."""
    sums: Array
    """Over the other spans of all ranks: the integrals of 1, of the size and of its square, and then the peak."""


class Leaves(NamedTuple):
    cells: Cells
    looks: Looks
    doubt: Array
    """Per leaf, roughly by how much its integral may be wrong, as a share of the whole."""


def look(formulas: Sequence[Formula], region: Region, cells: Cells) -> Looks:
    if not len(cells):
        return Looks(*(np.zeros(0, dtype=kind) for kind in [*[float] * 6, int, float, bool]))
    with np.errstate(all="ignore"):
        return joined([_look(formulas, region, cells[rows]) for rows in cells.blocks(len(NODES))])


def _look(formulas: Sequence[Formula], region: Region, cells: Cells) -> Looks:
    variables = region.variables(cells, NODES)
    count = len(cells)
    volume = np.ones(count)
    for axis in range(cells.dimension):
        chords = sum(np.square(np.diff(x, axis=axis)) for x in variables if x.shape[axis] > 1)
        if np.ndim(chords):
            volume *= np.where(cells.high[:, axis] > cells.low[:, axis], flat(np.sqrt(chords).sum(axis)).mean(0), 1)
    parts = enclose(formulas, variables)
    values = [np.nan_to_num(np.atleast_2d(part.samples), posinf=0.0, neginf=0.0) for part in parts]

    def table(entries: list[Array]) -> Array:
        return np.array([np.broadcast_to(entry, count) for entry in entries])

    rough = table([part.rough for part in parts])
    counts = (rough > 0) & (rough >= rough.max(axis=0) / 8)
    return Looks(
        volume,
        table([mean(np.abs(value)) for value in values]).max(axis=0),
        table([flat(np.abs(value)).max(axis=0) for value in values]).max(axis=0),
        table([np.ptp(flat(value), axis=0) for value in values]).max(axis=0),
        rough.max(axis=0),
        table([part.noise for part in parts]).max(axis=0),
        np.bitwise_or.reduce(table([part.axes for part in parts]) * counts),
        np.fmin.reduce(np.where(counts, table([part.cut for part in parts]), np.nan)),
        table([part.range.largest == 0 for part in parts]).all(axis=0),
    )


def _wanted(looks: Looks, n: int) -> Array:
    """Shape (cell, axis)."""
    return (looks.axes[:, None] >> np.arange(n) & 1 > 0) | (looks.axes[:, None] == 0)


def doubtful_spans(
    formulas: Sequence[Formula], region: Region, limit: float, faint: float = FAINT, floor: float = 0.0
) -> Spans | None:
    """Collective. Halve runs of spans until their bounds clear them. None if that takes more than `limit` cells.

    Roughness is ignored below the share `faint` of the mean size, and below `floor`.
    """
    cells = region.start
    found = []
    sums = np.zeros(3)
    peak = 0.0
    visited = 0
    while True:
        looks = look(formulas, region, cells)
        own = region.counts(cells)
        shares = region.gather(
            (looks.volume[own].sum(), looks.certain[own].sum(), own.sum(), looks.peak.max(initial=0))
        )
        volume, certain, count = np.sum(shares, axis=0)[:3]
        if not count:
            break
        if (visited := visited + count) > limit:
            return None
        peak = max(peak, *(share[3] for share in shares))
        # Until a narrow Gaussian has been cut up nothing is certain, and only its peak rules out the far tails.
        clear = looks.rough <= max(faint * (sums[1] + certain) / max(sums[0] + volume, 1e-300), 1e-30 * peak, floor)
        done = looks[clear & own]
        with np.errstate(over="ignore"):
            sums = sums + region.total(np.array([done.volume @ done.mean**power for power in range(3)]))
        long = cells.stop - cells.first > 1
        single = ~clear & ~long.any(axis=1)
        found.append((cells[single], looks[single]))
        rest = ~clear & ~single
        cells, long, wanted = cells[rest], long[rest], _wanted(looks[rest], cells.dimension)
        halved = np.where((long & wanted).any(axis=1, keepdims=True), long & wanted, long)
        middle = (cells.first + cells.stop) // 2
        cells = region.here(cells.split(np.where(halved, region.knots(cells.patch, middle), np.nan), middle))
    spans, looks = (joined(parts) for parts in zip(*found, (cells, looks)))
    spans.origin[:] = np.arange(len(spans))
    return Spans(spans, looks, region.total(len(spans)), np.append(sums, peak))


def subdivide(formulas: Sequence[Formula], region: Region, spans: Spans, budget: int, seen: float = SEEN) -> Leaves:
    """Collective. Split the cells of most doubt first, until none is left or all ranks have made `budget` more."""
    cells = spans.cells
    looks = spans.looks
    finished = []
    settled = spans.sums[1]
    peak = spans.sums[3]
    for _ in range(LEVELS):
        shares = region.gather((looks.certain.sum(), looks.peak.max(initial=0)))
        scale = settled + sum(share[0] for share in shares)
        peak = max(peak, *(share[1] for share in shares))
        places = _places(cells, looks)
        doubt = _doubt(looks, peak, seen / UNSEEN)
        more = 2 ** np.count_nonzero(~np.isnan(places), axis=1) - 1
        long = np.any(~np.isnan(places) & (cells.high - cells.low > UNBOUNDED), axis=1)
        still = (more > 0) & ((doubt > UNSEEN * scale) | (np.isinf(looks.rough) & long))
        finished.append((cells[~still], looks[~still]))
        gained = looks.certain[~still].sum()
        cells = cells[still]
        looks = looks[still]
        places = places[still]
        more = more[still]
        # Counts by class of doubt are whole numbers, so every partition finds the same threshold.
        classes = np.floor(2 * np.log2(np.clip(_doubt(looks, peak, 4.0), 1e-300, 1e300)) + 0.3819).astype(int)
        names, rows = np.unique(-classes, return_inverse=True)
        shares = region.gather((gained, names, np.bincount(rows, more)))
        settled += sum(share[0] for share in shares)
        names, rows = np.unique(np.concatenate([share[1] for share in shares]), return_inverse=True)
        costs = np.cumsum(np.bincount(rows, np.concatenate([share[2] for share in shares])))
        if not (taken := np.count_nonzero((costs <= budget) & (names <= names[:1] + 2 * OCTAVES))):
            break
        budget -= int(costs[taken - 1])
        chosen = -classes <= names[taken - 1]
        parts = cells[chosen].split(places[chosen])
        if (again := int(costs[taken - 1]) * 2**cells.dimension) <= min(FEW, budget):
            parts = _quartered(cells[chosen], places[chosen], np.isnan(looks.cut[chosen]))
            budget = budget - again
        cells = joined([cells[~chosen], parts])
        looks = joined([looks[~chosen], look(formulas, region, parts)])
    left = _doubt(looks, peak, 30.0)
    cells, looks = (joined(parts) for parts in zip(*finished, (cells, looks)))
    whole = spans.sums[1] + region.total(looks.volume @ looks.mean)
    with np.errstate(over="ignore"):
        return Leaves(cells, looks, np.append(np.zeros(len(cells) - len(left)), left) / max(whole, 1e-300))


def _quartered(cells: Cells, places: Array, halved: Array) -> Cells:
    parts = replace(cells, origin=np.arange(len(cells))).split(places)
    again = (halved[:, None] & ~np.isnan(places))[parts.origin]
    return replace(parts, origin=cells.origin[parts.origin]).split(
        np.where(again, (parts.low + parts.high) / 2, np.nan)
    )


def _doubt(looks: Looks, peak: float, discount: float) -> Array:
    """The error is far below the bound where the samples show the roughness. No bound at all counts as a large one."""
    rough = np.where(np.isinf(looks.rough), 10 * np.maximum(looks.peak, min(peak, 1e300) or 1.0), looks.rough)
    return looks.volume * rough / np.where(looks.spread >= rough / 4, discount, 1.0)


def _places(cells: Cells, looks: Looks) -> Array:
    """Where to cut along each axis: on the plane of a switch if there is one, else in the middle."""
    lengths = cells.high - cells.low
    shares = looks.cut[:, None] - np.arange(cells.dimension)
    exact = (np.minimum(shares, 1 - shares) * lengths > 1e-14) & (lengths > SHORTEST)
    halved = _wanted(looks, cells.dimension) & (lengths > SHORTEST) & ~exact.any(axis=1, keepdims=True)
    return cells.low + lengths * np.where(exact, shares, np.where(halved, 0.5, np.nan))
