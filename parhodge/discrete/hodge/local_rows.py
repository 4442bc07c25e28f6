"""The small dense systems of the local operator, solved a slab of rows at a time. No communication here."""

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.exterior import slot_table
from parhodge.base.parallel.watch import Progress
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.metric import Metric, is_coupled
from parhodge.discrete.hodge.local_boxes import Boxes, boxes_by_shape, central_spans
from parhodge.discrete.kernels import _compiled
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.splines import EDGE, NODE, Axis
from parhodge.geometry.domain import Material

SLAB_ENTRIES = 2_000_000
"""A slab gives about this many entries of the matrix, which bounds the work arrays."""


class SolvedRows(NamedTuple):
    """A grid of rows of one component, with boxes of one shape, whose local systems are solved.

    The patches of a slab are stacked along the first axis, both of the rows and of the points.
    """

    members: Array
    """Per row along the first axis, its patch's place in the batch."""
    component: int
    boxes: Sequence[Boxes]
    solutions: dict[int, Array]
    """M_Q^-1 e_i per coupled component, of shape (row, row, ..., function, function, ...)."""
    metric: Metric
    corners: Sequence[Array]
    """Per axis, where each box starts among the stacked points."""
    grid_shape: Sequence[int]
    """(patch, point, point, ...)."""

    def contract(self, d: int, tables: Sequence[Array]) -> Array:
        """Apply one table of shape (row, function, column) per axis to the solutions of a component."""
        values = self.solutions[d]
        n = len(tables)
        for a, table in enumerate(tables):
            permuted = np.moveaxis(values, (a, n + a), (0, -1))
            result = permuted.reshape(len(table), -1, table.shape[1]) @ table
            values = np.moveaxis(result.reshape(*permuted.shape[:-1], -1), (0, -1), (a, n + a))
        return values

    def windows(self, starts: Sequence[Array], widths: Sequence[int], strides: Sequence[int]) -> Array:
        """The flat places of a window per row, of shape (row, row, ..., place, place, ...)."""
        corners = reduce(np.add.outer, [start * stride for start, stride in zip(starts, strides)])
        offsets = reduce(np.add.outer, [np.arange(width) * stride for width, stride in zip(widths, strides)])
        return np.add.outer(corners, offsets)

    def in_batch(self, view: Array, batch: Batch) -> tuple[Array, tuple[Array, ...]]:
        """The component's part of a batch's local array, and the index of these rows in it."""
        grid = np.ix_(*(boxes.numbers - functions.start for boxes, functions in zip(self.boxes, batch.functions)))
        return view[:, self.component], (self.members.reshape(grid[0].shape), *grid)


def solved_rows(complex_: DeRhamComplex, batch: Batch, k: int, material: Material) -> Iterator[SolvedRows]:
    """Solve the local systems of the rows that this rank owns in a batch, slab by slab."""
    slots = slot_table(complex_.n, k)
    progress = Progress(complex_.comm)

    @cache
    def shapes(a: int, slot: int) -> list[Boxes]:
        used = batch.axes[a].functions(slot)
        owned = batch.owned[a]
        return boxes_by_shape(batch.axes[a], slot, range(max(used.start, owned.start), min(used.stop, owned.stop)))

    slabs = list(_slabs(batch, len(slots)))
    for done, (members, layers) in enumerate(slabs):
        progress.report(f"local Hodge operator of {k}-forms: {100 * done // len(slabs)} %")
        spans = list(map(_spans_under, batch.axes, [layers, *batch.owned[1:]]))
        grid = [axis.quadrature(spans=part).points for axis, part in zip(batch.axes, spans)]
        metric = complex_.metric(batch.patches[members], grid)
        shape = [len(members), *map(len, grid)]
        weights = metric.weights("dual", k, material)
        coupled = is_coupled(weights)
        packed = dict[tuple[int, ...], Array]()
        for c, own in enumerate(slots):
            partners = tuple(range(len(slots))) if coupled else (c,)
            if partners not in packed:
                triangle = [np.broadcast_to(weights[d][e], shape) for d in partners for e in partners if e <= d]
                packed[partners] = np.array(triangle, dtype=float, order="C").reshape(len(triangle), -1, *shape[2:])
            for first, *others in product(*(shapes(a, slot) for a, slot in enumerate(own))):
                rows = np.flatnonzero(np.isin(first.numbers, layers))
                if not len(rows):
                    continue
                boxes = [first.take(np.tile(rows, len(members))), *others]
                stacked = np.repeat(members, len(rows))
                corners = [(b.first_span - s.start) * axis.points for b, s, axis in zip(boxes, spans, batch.axes)]
                corners[0] = corners[0] + (stacked - members[0]) * shape[1]
                solved = _solve(boxes, corners, slots[list(partners)], partners.index(c), packed[partners])
                yield SolvedRows(stacked, c, boxes, dict(zip(partners, solved)), metric, corners, shape)


def _slabs(batch: Batch, components: int) -> Iterator[tuple[Array, range]]:
    """Some members, and some of their owned functions along the first axis."""
    layer = components**2 * prod(map(len, batch.owned[1:])) * prod(axis.degree + 2 for axis in batch.axes)
    owned = batch.owned[0]
    members = np.arange(len(batch.patches))
    layers = max(SLAB_ENTRIES // layer, 1)
    together = max(SLAB_ENTRIES // (layer * len(owned)), 1)
    for start, first in product(members[::together], range(0, len(owned), layers)):
        yield members[start : start + together], owned[first : first + layers]


def _spans_under(axis: Axis, functions: range) -> range:
    """The spans that the boxes of some consecutive functions cover, in either slot."""
    ends = [central_spans(axis, slot) for slot in (NODE, EDGE)]
    rows = slice(functions.start, functions.stop)
    return range(min(first[rows].min() for first, _ in ends), max(last[rows].max() for _, last in ends) + 1)


def _solve(boxes: Sequence[Boxes], corners: Sequence[Array], slots: Array, own: int, weights: Array) -> list[Array]:
    rows = [len(part.numbers) for part in boxes]
    shapes = [[part.basis[slot].shape[1] for part, slot in zip(boxes, row)] for row in slots]
    solutions = np.empty((*rows, sum(map(prod, shapes))))
    axes = tuple((corner.astype(np.intc), *part.basis, part.unit) for corner, part in zip(corners, boxes))
    _compiled.local_projections(axes, slots, own, weights, solutions)
    parts = np.split(solutions, np.cumsum([prod(shape) for shape in shapes])[:-1], axis=-1)
    return [part.reshape(*rows, *shape) for part, shape in zip(parts, shapes)]
