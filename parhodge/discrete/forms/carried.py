"""Forms of one stage, brought to the ranks that need them in the next."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.exterior import slot_table
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.pointwise import derivative
from parhodge.discrete.forms.sampling import along_axes, chunks, gauss
from parhodge.discrete.forms.transfer import StoredForms
from parhodge.discrete.kernels.lines import SparseFactor
from parhodge.discrete.layout.partition import Batch, slices
from parhodge.discrete.splines import Axis


def carried(forms: Forms, target: DeRhamComplex) -> StoredForms:
    """Collective. Each rank gets the coefficients that live on its spans of another mesh."""
    comm, old = target.comm, forms.complex.mesh.axes
    if comm.size == 1:
        return StoredForms.of(forms)
    boxes = {p: _box(batch, old[p]) for batch in target.partition.batches for p in batch.patches.tolist()}
    own = {
        patch: (box, values[:, member])
        for batch, box, values in forms.own_shares()
        for member, patch in enumerate(batch.patches.tolist())
    }
    parcels = []
    for wanted in comm.allgather(boxes):
        common = {patch: _common(own[patch][0], wanted[patch]) for patch in wanted.keys() & own.keys()}
        parcels.append([(p, box, own[p][1][(..., *slices(box, own[p][0]))]) for p, box in common.items() if all(box)])
    held = {patch: np.zeros((len(forms.local), forms.components, *map(len, box))) for patch, box in boxes.items()}
    for parcel in comm.alltoall(parcels):
        for patch, box, values in parcel:
            held[patch][(..., *slices(box, boxes[patch]))] = values

    def read(number: int, patches: Array, box: Sequence[range]) -> Array:
        return np.array([held[patch][(number, ..., *slices(box, boxes[patch]))] for patch in patches.tolist()])

    return StoredForms(old, forms.k, read)


def _box(batch: Batch, old: Sequence[Axis]) -> list[range]:
    ends = [was.span_of(now.breaks[[s.start, s.stop]]) for was, now, s in zip(old, batch.axes, batch.spans)]
    return [was.functions_on(range(first, last + 1)) for was, (first, last) in zip(old, ends)]


def _common(one: Sequence[range], other: Sequence[range]) -> list[range]:
    return [range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other)]


def squared_distance(forms: Forms, stored: StoredForms) -> float:
    """Collective. Between the first of each, in the norm of H(d)."""
    complex_, n, k, total = forms.complex, forms.complex.n, forms.k, 0.0
    now = [forms, forms.derivative()] if k < n else [forms]
    with agree(complex_.comm):
        for chunk in chunks(complex_, gauss(1, 1)):
            groups: dict[tuple[Axis, ...], list[int]] = {}
            for member, patch in enumerate(chunk.patches.tolist()):
                groups.setdefault(tuple(stored.axes[patch]), []).append(member)
            before = [np.empty((part.components, *chunk.shape)) for part in now]
            for axes, members in groups.items():
                ends = [axis.span_of(u[[0, -1]]) for axis, u in zip(axes, chunk.grid)]
                box = [axis.functions_on(range(first, last + 1)) for axis, (first, last) in zip(axes, ends)]
                old = stored.read(0, chunk.patches[members], box)
                for part, values in zip(now, before):
                    coefficients = old if part.k == k else derivative(n, k, old)
                    for c, slots in enumerate(slot_table(n, part.k)):
                        factors = [
                            SparseFactor(axis.collocation("primal", slot, u, functions))
                            for axis, slot, u, functions in zip(axes, slots, chunk.grid, box)
                        ]
                        values[c, members] = along_axes(factors, coefficients[:, c])
            for part, values in zip(now, before):
                pairs = zip(chunk.evaluate(part.k, part.local[0]), chunk.metric.push_forward(part.k, list(values)))
                total += np.sum(chunk.weights * chunk.metric.volume * sum((a - b) ** 2 for a, b in pairs))
    return float(complex_.comm.allreduce(total))
