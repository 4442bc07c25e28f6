"""Assembled sums of mass and stiffness matrices: of the splines, or of the lowest order on the grid of their nodes."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import slot_table
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.mass import span_table
from parhodge.discrete.forms.metric import Metric, is_coupled, unchecked_metric
from parhodge.discrete.forms.sampling import CHUNK_POINTS
from parhodge.discrete.kernels.assembly import LocalTerms, MatrixTerm, glued_terms
from parhodge.discrete.kernels.tables import SpanTable
from parhodge.discrete.layout.assembly import glued_sum, joined
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.layout.vectors import Numbering
from parhodge.discrete.splines import Axis, Family
from parhodge.discrete.splines.nodes import demko_points
from parhodge.geometry.domain import Material

LOW_ORDER_POINT = 0.72
"""Between Gauss's points and the nodes themselves. There the lowest order is spectrally nearest to the splines."""


class Summand(NamedTuple):
    """scale * M_c of k-forms, or for k one above the matrix's own degree, scale * D^T M_c D."""

    k: int
    material: Material
    scale: float = 1.0


def assemble(
    owner: Owner,
    complex_: DeRhamComplex,
    k: int,
    summands: Sequence[Summand],
    family: Family = "primal",
    upper: bool = False,
) -> PETSc.Mat:
    """Collective. The sum of some mass and stiffness matrices, on the constrained k-forms.

    With `upper`, only the upper triangle is stored, which is all that a factorisation needs.
    """

    def sampled(axis: Axis, spans: range) -> tuple[SpanTable, Array]:
        return span_table(axis, family, spans), axis.quadrature(spans=spans).points

    return _assembled(owner, complex_, k, summands, family, sampled, complex_.metric, upper)


def assemble_low_order(owner: Owner, complex_: DeRhamComplex, k: int, summands: Sequence[Summand]) -> PETSc.Mat:
    """Collective. The sum that `assemble` makes, but for the Whitney forms on the grid of the splines' nodes.

    They have the splines' incidence matrices and gluing, and far fewer entries.
    """

    def metric(patches: Array, grid: Sequence[Array]) -> Metric:
        """These points are no quadrature points of the case, so a sliver that is folded there does no harm."""
        return unchecked_metric(complex_.domain, patches, grid)

    return _assembled(owner, complex_, k, summands, "primal", _whitney_table, metric, False)


def _whitney_table(axis: Axis, spans: range) -> tuple[SpanTable, Array]:
    stop = axis.size - 1 if spans.stop == axis.spans else axis.first[spans.stop]  # the last node of these spans
    nodes = demko_points(axis)[axis.first[spans.start] : stop + 1]
    widths = np.diff(nodes)[:, None]
    shares = (1 + np.array([-1, 1]) * LOW_ORDER_POINT) / 2
    values = np.zeros((2, len(widths), 2, 2))
    values[0] = np.column_stack([1 - shares, shares])
    values[1, ..., 0] = 1 / widths
    table = SpanTable(np.arange(len(widths)), values * np.sqrt(widths / 2)[..., None])
    return table, (nodes[:-1, None] + widths * shares).ravel()


def _assembled(
    owner: Owner,
    complex_: DeRhamComplex,
    k: int,
    summands: Sequence[Summand],
    family: Family,
    sampled: Callable[[Axis, range], tuple[SpanTable, Array]],
    metric: Callable[[Array, Sequence[Array]], Metric],
    upper: bool,
) -> PETSc.Mat:
    space = complex_.space(k)
    batches = list[LocalTerms]()
    numberings = list[Numbering]()
    numbering = space.numbering()
    with agree(complex_.comm):
        for batch, *views in zip(complex_.partition.batches, *map(space.views, numbering)):
            tables, grid = zip(*map(sampled, batch.axes, batch.spans))
            terms = [
                MatrixTerm(slot_table(complex_.n, summand.k), weights, summand.k > k)
                for summand, weights in zip(summands, _weights(batch, grid, summands, family, metric))
            ]
            box = (..., *(slice(table.functions) for table in tables))
            numberings.append(Numbering(*(view[box] for view in views)))
            batches.append(LocalTerms(tables, space.slots, terms, len(batch.patches)))
    own = joined(numberings)
    return glued_sum(owner, space, space, partial(glued_terms, batches), own, own, upper)


def _weights(
    batch: Batch,
    grid: Sequence[Array],
    summands: Sequence[Summand],
    family: Family,
    metric: Callable[[Array, Sequence[Array]], Metric],
) -> list[list[list[Entry]]]:
    """Per summand, its lower triangle on the whole grid."""
    shape = (len(batch.patches), *map(len, grid))
    found = list[list[list[Entry]]]()
    for members, rows in _parts(shape):
        metric_here = metric(batch.patches[members], [grid[0][rows], *grid[1:]])
        for number, (k, material, scale) in enumerate(summands):
            weights = metric_here.weights(family, k, material)
            if number == len(found):
                found.append([[0.0] * len(row) for row in weights])
            coupled = is_coupled(weights)
            for c, (row, target) in enumerate(zip(weights, found[number])):
                for d in range(0 if coupled else c, c + 1):
                    if not np.ndim(target[d]):
                        target[d] = np.zeros(shape)
                    target[d][members, rows] = scale * row[d]
    return found


def _parts(shape: Sequence[int]) -> Iterator[tuple[slice, slice]]:
    """Of patches and of the first axis, with about as many points as fit in cache."""
    steps = [max(CHUNK_POINTS // prod(shape[a + 1 :]), 1) for a in range(2)]
    cuts = ([slice(start, start + step) for start in range(0, length, step)] for length, step in zip(shape, steps))
    return ((members, rows) for members, rows in product(*cuts))
