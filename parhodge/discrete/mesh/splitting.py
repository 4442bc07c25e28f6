"""How knot spans are dealt out to ranks. Pure arithmetic, so that estimates need no MPI."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import ceil, floor, prod
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, row_numbers

WIDE = 3.0
"""A patch with the work of this many ranks may get a grid of whole ranks, in place of slabs."""


class Placement(NamedTuple):
    """A patch on a Cartesian grid of consecutive ranks, in C order. Every rank of it has some spans."""

    first_rank: int
    cuts: list[list[int]]
    """Per axis, the spans at which the parts start, and the number of spans."""

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of parts along each axis."""
        return tuple(len(cuts) - 1 for cuts in self.cuts)


def _factorisations(count: int, places: int) -> Iterator[tuple[int, ...]]:
    if places == 1:
        yield (count,)
        return
    for factor in range(count, 0, -1):
        if count % factor == 0:
            yield from ((factor, *rest) for rest in _factorisations(count // factor, places - 1))


def _work(spans: Sequence[int], degrees: Sequence[int]) -> float:
    """A layer of halo functions costs about a quarter of a layer of spans."""
    return prod(count + degree / 4 for count, degree in zip(spans, degrees))


def rank_grid(ranks: int, spans: Sequence[int], degrees: Sequence[int]) -> tuple[int, ...]:
    """The grid whose busiest rank has the least work. Ties cut the first axes: the kernel's vectors run on the last."""
    return min(
        _factorisations(ranks, len(spans)),
        key=lambda grid: _work([ceil(count / parts) for count, parts in zip(spans, grid)], degrees),
    )


def even_cuts(count: int, parts: int) -> list[int]:
    """The parts + 1 ends of nearly equal pieces. Some are empty when there are more parts than items."""
    return [-(-count * part // parts) for part in range(parts + 1)]


def share_spans(spans: Array, degrees: Array, order: Array, ranks: int) -> list[Placement]:
    """Lay the patches end to end, and cut that line into equal shares. A patch under a cut is split there.

    `spans` and `degrees` have a row per patch. Large patches get a grid of ranks where that leaves less work.
    """
    volumes = spans[order].prod(axis=1, dtype=float)
    ends = np.append(0.0, np.cumsum(volumes)) * ranks / volumes.sum()

    starts, stops = np.empty((2, len(order)))
    starts[order] = ends[:-1]
    stops[order] = ends[1:]
    # Patches that lie within one rank's share are nearly all, and those that are alike share a placement.
    own_rank = np.minimum(starts.astype(int), ranks - 1)
    _, examples, alike = np.unique(
        row_numbers(np.column_stack([own_rank, spans])), return_index=True, return_inverse=True
    )
    whole = [Placement(int(own_rank[patch]), [[0, count] for count in spans[patch].tolist()]) for patch in examples]

    def plan(wide: float) -> list[Placement]:
        """Patches with the work of at least `wide` ranks get a grid, and the others slabs."""
        placed = [whole[number] for number in alike.tolist()]
        for patch in np.flatnonzero((stops > own_rank + 1) | (stops - starts >= wide)).tolist():
            start = float(starts[patch])
            stop = float(stops[patch])
            if stop - start >= wide:
                placed[patch] = _on_grid(start, stop, spans[patch].tolist(), degrees[patch].tolist())
            else:
                placed[patch] = _in_slabs(start, stop, spans[patch].tolist(), ranks)
        return placed

    if len(order) == 1:
        return plan(0.0)
    if np.diff(ends).max() < WIDE:
        return plan(WIDE)
    return min(plan(WIDE), plan(np.inf), key=lambda placements: rank_loads(placements, degrees, ranks).max())


def _on_grid(start: float, stop: float, spans: list[int], degrees: list[int]) -> Placement:
    """Place a patch that lies from `start` to `stop` on the line of ranks on the whole ranks nearest to that."""
    grid = rank_grid(round(stop) - round(start), spans, degrees)
    return Placement(round(start), [even_cuts(count, min(parts, count)) for count, parts in zip(spans, grid)])


def _in_slabs(start: float, stop: float, spans: list[int], ranks: int) -> Placement:
    """Cut a patch that lies from `start` to `stop` on the line of ranks across its longest axis, where ranks end."""
    longest = spans.index(max(spans))
    cuts = [[0, count] for count in spans]
    layers = spans[longest]
    inner = {round((rank - start) / (stop - start) * layers) for rank in range(floor(start) + 1, ceil(stop))}
    cuts[longest] = sorted({0, *inner, layers})
    first = floor(start + (stop - start) / (2 * layers))  # the rank under the middle of the first layer
    return Placement(min(first, ranks + 1 - len(cuts[longest])), cuts)


def rank_loads(placements: Sequence[Placement], degrees: Array, ranks: int) -> Array:
    """The work of each rank, in spans, with its halos."""
    loads = np.zeros(ranks)
    # Most patches share their placement with many others, and are counted together.
    objects = np.unique(list(map(id, placements)), return_inverse=True)[1]
    alike = row_numbers(np.column_stack([objects, degrees]))
    for patch, count in zip(*np.unique(alike, return_index=True, return_counts=True)[1:]):
        first, cuts = placements[patch]
        for rank, spans in enumerate(product(*(np.diff(ends).tolist() for ends in cuts)), first):
            loads[rank] += count * _work(spans, degrees[patch].tolist())
    return loads
