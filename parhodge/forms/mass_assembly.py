"""Assembled mass matrices by sum factorisation. A rank integrates over the whole support of the rows it owns."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import sparse

from parhodge.arrays import Array
from parhodge.forms.complex import Complex
from parhodge.forms.metric import is_coupled
from parhodge.forms.sampling import chunks
from parhodge.formulas import Coefficient
from parhodge.kernels.lines import SparseFactor, kronecker_apply
from parhodge.parallel.agreement import agree
from parhodge.parallel.layout import Layout
from parhodge.parallel.runtime import MPI, PETSc
from parhodge.parallel.stencils import Block, insert, preallocate, slabs, window_pattern
from parhodge.splines import Axis, Family


def coupled_components(complex_: Complex, family: Family, k: int, coefficient: Coefficient) -> list[list[int]]:
    """Collective. Per component, those that the weight couples it to: all of them, or itself alone."""
    count = len(complex_.space(k).slots)
    with agree(complex_.comm):
        coupled = count > 1 and any(is_coupled(c.metric.weights(family, k, coefficient)) for c in chunks(complex_))
    coupled = complex_.comm.allreduce(coupled, op=MPI.LOR)
    return [list(range(count)) if coupled else [c] for c in range(count)]


def hull(boxes: Sequence[Sequence[range]]) -> list[range]:
    """The least box that holds some boxes, apart from empty ones."""
    sides = zip(*(box for box in boxes if all(box)))
    return [range(min(part.start for part in side), max(part.stop for part in side)) for side in sides]


def _neighbours(axis: Axis, family: Family, row_slot: int, column_slot: int) -> Array:
    """The pattern of the functions whose supports overlap."""
    (start, stop), (other_start, other_stop) = axis.support(family, row_slot), axis.support(family, column_slot)
    columns = np.clip(np.arange(axis.size)[:, None] + np.arange(-axis.degree, axis.degree + 1), 0, axis.size - 1)
    meet = np.maximum(start[:, None], other_start[columns]) < np.minimum(stop[:, None], other_stop[columns])
    lowest = np.where(meet, columns, axis.size).min(axis=1)
    return window_pattern(lowest, np.maximum(np.where(meet, columns + 1, 0).max(axis=1), lowest))


def assemble_mass(complex_: Complex, family: Family, k: int, coefficient: Coefficient, columns: Layout) -> PETSc.Mat:
    """Collective."""
    rows, n = complex_.space(k), complex_.n

    @cache
    def pattern(a: int, row_slot: int, column_slot: int) -> Array:
        return _neighbours(complex_.axes[a], family, row_slot, column_slot)

    @cache
    def products(a: int, row_slot: int, column_slot: int, functions: range, spans: range) -> SparseFactor:
        """From weights at points to the entries (function, place in its pattern)."""
        axis, neighbours = complex_.axes[a], pattern(a, row_slot, column_slot)
        points, weights = axis.quadrature(complex_.quadrature, spans)
        (first, left), (_, right) = axis.window(family, row_slot, points), axis.window(family, column_slot, points)
        values = weights[:, None, None] * left[:, :, None] * right[:, None, :]
        point, f, g = np.nonzero(values)
        mine = (first[point] + f >= functions.start) & (first[point] + f < functions.stop)
        point, f, g = point[mine], f[mine], g[mine]
        row, width = first[point] + f, neighbours.shape[1]
        entry = (row - functions.start) * width + first[point] + g - neighbours[row, 0]
        shape = (len(functions) * width, len(points))
        return SparseFactor(sparse.coo_matrix((values[point, f, g], (entry, point)), shape=shape))

    blocks = [
        Block(c, d, [pattern(a, rows.slots[c, a], rows.slots[d, a]) for a in range(n)])
        for c, partners in enumerate(coupled_components(complex_, family, k, coefficient))
        for d in partners
    ]
    matrix = preallocate(complex_, rows, columns, blocks)

    def fill(boxes: list[list[range]]) -> None:
        spans = [axis.spans_under(functions) for axis, functions in zip(complex_.axes, hull(boxes))]
        grid = [axis.quadrature(complex_.quadrature, part).points for axis, part in zip(complex_.axes, spans)]
        weights = complex_.metric(grid).weights(family, k, coefficient)
        for c, box in enumerate(boxes):
            if not all(box):
                continue
            pieces = []
            for block in (block for block in blocks if block.row == c):
                d = block.column
                factors = [products(a, rows.slots[c, a], rows.slots[d, a], box[a], spans[a]) for a in range(n)]
                weight = np.asarray(weights[max(c, d)][min(c, d)], dtype=float)
                values = kronecker_apply(factors, np.broadcast_to(weight, list(map(len, grid))))
                values = values.reshape(
                    [size for part, p in zip(box, block.pattern) for size in (len(part), p.shape[1])]
                )
                pieces.append((block, values.transpose([*range(0, 2 * n, 2), *range(1, 2 * n, 2)])))
            insert(matrix, rows, columns, [np.arange(part.start, part.stop) for part in box], pieces)

    with agree(complex_.comm):
        for boxes in slabs(rows, blocks):
            fill(boxes)
    matrix.assemble()
    return matrix
