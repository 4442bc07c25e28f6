"""Stored forms brought onto this mesh and this partition."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.ownership import Owner
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.kronecker import LocalKronecker
from parhodge.discrete.forms.sampling import along_axes
from parhodge.discrete.kernels.lines import SparseFactor
from parhodge.discrete.layout.partition import Batch, slices
from parhodge.discrete.mesh.glued import Axes, group_by_axes, same_knots
from parhodge.discrete.splines import Axis
from parhodge.discrete.splines.nodes import demko_points, nodal_matrices, values_and_integrals

COEFFICIENTS_AT_ONCE = 100_000
"""Several forms are carried over together while they have no more than this, which spares calls and stays in cache."""


class StoredForms(NamedTuple):
    """Primal k-forms on some mesh of the same domain, read a box at a time from a file or from an earlier stage."""

    axes: Sequence[Axes]
    """Per patch. Patches of one shape should share their objects."""
    k: int
    read: Callable[[int, Array, Sequence[range]], Array]
    """Given a form's number, patches with the same axes, and a box of functions, the coefficients of shape
    (patch, component, function, ...)."""

    @classmethod
    def of(cls, forms: Forms) -> "StoredForms":
        """Forms in memory, to be read by a mesh whose partition follows theirs."""

        def read(number: int, patches: Array, box: Sequence[range]) -> Array:
            batch = next(batch for batch in forms.complex.partition.batches if patches[0] in batch.patches)
            view = batch.view(forms.local[number], forms.components)
            return view[(np.searchsorted(batch.patches, patches), ..., *slices(box, batch.functions))]

        return cls(forms.complex.mesh.axes, forms.k, read)

    def groups(self, patches: Array) -> dict[Axes, Array]:
        """The places among some patches of those that share each set of stored axes."""
        return group_by_axes(self.axes[patch] for patch in patches.tolist())


def transfer(complex_: DeRhamComplex, stored: StoredForms, numbers: Sequence[int]) -> Array:
    """Collective. This rank's unknowns of some forms, a row each. Another mesh is interpolated patch by patch."""
    if same_knots(complex_.mesh.axes, stored.axes):
        return _copied(complex_, stored, numbers)
    return _interpolated(complex_, stored, numbers)


def _copied(complex_: DeRhamComplex, stored: StoredForms, numbers: Sequence[int]) -> Array:
    space = complex_.space(stored.k)
    rows = np.zeros((len(numbers), space.sizes[0]))
    groups = list(_groups(complex_, stored))
    with agree(complex_.comm):
        for row, number in zip(rows, numbers):
            local = np.zeros(space.local_size)
            for batch, members, _ in groups:
                view = batch.view(local, len(space.slots))
                view[members] = stored.read(number, batch.patches[members], batch.functions)
            row[:] = local[space.masters]
    return rows


def _interpolated(complex_: DeRhamComplex, stored: StoredForms, numbers: Sequence[int]) -> Array:
    """By the values at the new nodes and the integrals between them. That commutes with the derivative, so a form
    gains no energy in thin spans even if the meshes are not nested."""
    space = complex_.space(stored.k)
    full = complex_.space(stored.k, constrained=False)
    local = np.zeros((len(numbers), full.local_size))
    overlap = cache(_overlap)
    with agree(complex_.comm):
        for batch, members, old_axes in _groups(complex_, stored) if len(numbers) else ():
            boxes, factors = zip(*map(overlap, batch.axes, old_axes, batch.spans))
            view = batch.view(local, len(full.slots))
            at_once = max(COEFFICIENTS_AT_ONCE // view[0, members].size, 1)
            for start in range(0, len(numbers), at_once):
                some = slice(start, start + at_once)
                old = np.array([stored.read(number, batch.patches[members], boxes) for number in numbers[some]])
                for c, slots in enumerate(full.slots):
                    own = [options[slot] for options, slot in zip(factors, slots)]
                    view[some, members, c] = along_axes(own, old[:, :, c])
    solve = LocalKronecker(full, lambda axis, slot: nodal_matrices(axis)[slot], inverse=True)
    rows = np.empty((len(numbers), space.sizes[0]))
    with Owner() as temporary:
        vector = full.vector(temporary)
        for row, parts in zip(rows, local):
            full.accumulate(parts, vector)
            vector.array[:] /= full.multiplicity
            row[:] = solve(full.gather(vector, halo=False))[space.masters]
    return rows


def _groups(complex_: DeRhamComplex, stored: StoredForms) -> Iterator[tuple[Batch, Array, Axes]]:
    """The members of each batch that share their old axes."""
    for batch in complex_.partition.batches:
        for old, members in stored.groups(batch.patches).items():
            yield batch, members, old


def _overlap(new: Axis, old: Axis, spans: range) -> tuple[range, list[SparseFactor]]:
    """The old functions that live on some new spans, and per slot what those spans add to the new nodal values."""
    low, high = new.breaks[[spans.start, spans.stop]]
    if spans.stop < new.spans:
        high = np.nextafter(high, 0)  # the break itself belongs to the next span, whose functions another rank has
    box = old.functions_around(np.array([low, high]))
    functions = new.functions_on(spans)
    nodes = demko_points(new)[functions.start : functions.stop]
    values, integrals = values_and_integrals(old, np.clip(nodes, low, high), box)
    is_own = (nodes >= low) & (nodes <= high)
    values.data *= np.repeat(is_own, np.diff(values.indptr))
    return box, [SparseFactor(values), SparseFactor(integrals)]
