"""Stored forms brought onto this mesh and this partition."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.arrays import Array
from parhodge.forms.complex import Complex
from parhodge.forms.kronecker import kronecker_solve
from parhodge.kernels.lines import SparseFactor, kronecker_apply
from parhodge.parallel.agreement import agree
from parhodge.parallel.ownership import Owner
from parhodge.splines import EDGE, NODE, Axis


class StoredForms(NamedTuple):
    axes: Sequence[Axis]
    k: int
    read: Callable[[int, Sequence[range]], Array]
    """Given a form's number and a box of functions, the coefficients of shape (component, function, ...)."""


def transfer(complex_: Complex, stored: StoredForms, numbers: Sequence[int]) -> Array:
    """Collective. This rank's unknowns of some forms, a row each. Another mesh is projected in parametric L2."""
    space = complex_.space(stored.k)
    rows = np.zeros((len(numbers), space.sizes[0]))
    if all(np.array_equal(new.knots, old.knots) for new, old in zip(complex_.axes, stored.axes)):
        with agree(complex_.comm):
            for row, number in zip(rows, numbers):
                for c, (block, box) in enumerate(zip(space.blocks(row), space.owned)):
                    if block.size:
                        block[...] = stored.read(number, box)[c]
        return rows

    full, partition = complex_.space(stored.k, constrained=False), complex_.partition
    grams = [
        [axis.gram("primal", "primal", NODE), axis.gram("primal", "primal", EDGE)[:-1, :-1]]
        for axis in full.partition.axes
    ]
    solve = kronecker_solve(full, grams)
    overlaps = list(map(_overlap, complex_.axes, stored.axes, partition.spans)) if partition.has_spans else []
    with Owner() as temporary:
        moments, free = full.vector(temporary), space.vector(temporary)
        for row, number in zip(rows, numbers):
            local = np.zeros(full.local_shape)
            with agree(complex_.comm):
                for c, old in enumerate(stored.read(number, [box for box, _ in overlaps]) if overlaps else ()):
                    local[c] = kronecker_apply([factors[s] for (_, factors), s in zip(overlaps, full.slots[c])], old)
            full.accumulate(local, moments)
            solve(moments, moments)
            space.copy_from(full, moments, free)
            row[:] = free.array_r
    return rows


def _overlap(new: Axis, old: Axis, spans: range) -> tuple[range, list[SparseFactor]]:
    """The old functions that live on some new spans, and per slot the integrals there of new times old functions."""
    ends = new.breaks[[spans.start, spans.stop]]
    breaks = np.union1d(new.breaks, old.breaks)
    breaks = breaks[(breaks >= ends[0]) & (breaks <= ends[1])]
    points, weights = Axis(2, breaks, np.ones(len(breaks) - 2), (True, True)).quadrature(
        max(new.degree, old.degree) + 1
    )
    points = np.minimum(points, np.nextafter(ends[1], 0))  # two breaks may differ by round-off alone
    old_spans = old.span_of(points[[0, -1]])
    box = old.functions_on(range(old_spans[0], old_spans[1] + 1))
    return box, [
        SparseFactor(
            new.collocation("primal", slot, points, new.functions_on(spans)).T
            @ sparse.diags(weights)
            @ old.collocation("primal", slot, points, box)
        )
        for slot in (NODE, EDGE)
    ]
