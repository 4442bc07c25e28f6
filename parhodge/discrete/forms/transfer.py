"""Stored forms brought onto this mesh and this partition."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.projection import Projection, functionals, with_ends
from parhodge.discrete.forms.sampling import along_axes
from parhodge.discrete.kernels.lines import SparseFactor
from parhodge.discrete.layout.partition import Batch, slices
from parhodge.discrete.mesh.glued import Axes, group_by_axes, same_knots
from parhodge.discrete.splines import EDGE, NODE, Axis, Quadrature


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
    """Collective. This rank's unknowns of some forms, a row each. Another mesh is projected patch by patch."""
    if same_knots(complex_.mesh.axes, stored.axes):
        return _copied(complex_, stored, numbers)
    return _projected(complex_, stored, numbers)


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


def _projected(complex_: DeRhamComplex, stored: StoredForms, numbers: Sequence[int]) -> Array:
    space = complex_.space(stored.k)
    rows = np.zeros((len(numbers), space.sizes[0]))
    groups = list(_groups(complex_, stored))
    full = complex_.space(stored.k, constrained=False)
    project = Projection(full)
    overlaps = [list(map(_overlap, batch.axes, old, batch.spans)) for batch, _, old in groups]
    for row, number in zip(rows, numbers):
        local = np.zeros(full.local_size)
        with agree(complex_.comm):
            for (batch, members, _), axes in zip(groups, overlaps):
                old = stored.read(number, batch.patches[members], [box for box, _ in axes])
                for c, slots in enumerate(full.slots):
                    factors = [options[slot] for (_, options), slot in zip(axes, slots)]
                    batch.view(local, len(full.slots))[members, c] = along_axes(factors, old[:, c])
        row[:] = project(local, full.multiplicity)[space.masters]
    return rows


def _groups(complex_: DeRhamComplex, stored: StoredForms) -> Iterator[tuple[Batch, Array, Axes]]:
    """The members of each batch that share their old axes."""
    for batch in complex_.partition.batches:
        for old, members in stored.groups(batch.patches).items():
            yield batch, members, old


def _overlap(new: Axis, old: Axis, spans: range) -> tuple[range, list[SparseFactor]]:
    """The old functions that live on some new spans, and per slot the new functionals of them there."""
    ends = new.breaks[[spans.start, spans.stop]]
    breaks = np.union1d(new.breaks, old.breaks)
    breaks = breaks[(breaks >= ends[0]) & (breaks <= ends[1])]
    points, weights = Axis(2, breaks, np.ones(len(breaks) - 2)).quadrature(max(new.degree, old.degree) + 1)
    points = np.minimum(points, np.nextafter(ends[1], 0))  # two breaks may differ by round-off alone
    rule = with_ends(new, Quadrature(points, weights), spans)
    box = old.functions_around(rule.points)
    return box, [
        SparseFactor(
            functionals(new, slot, rule, new.functions_on(spans)) @ old.collocation("primal", slot, rule.points, box)
        )
        for slot in (NODE, EDGE)
    ]
