"""Forms of one stage, brought to the ranks that need them in the next."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.exterior import slot_table
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.pointwise import derivative
from parhodge.discrete.forms.sampling import Chunk, along_axes, chunks, gauss
from parhodge.discrete.forms.transfer import StoredForms
from parhodge.discrete.kernels.lines import SparseFactor
from parhodge.discrete.layout.partition import Batch, slices
from parhodge.discrete.splines import Axis


def carried(forms: Forms, target: DeRhamComplex) -> StoredForms:
    """Collective. Forms to be read on another mesh. Each rank gets the coefficients that live on its spans of that."""
    comm = target.comm
    old = forms.complex.mesh.axes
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
        parcel = []
        for patch in wanted.keys() & own.keys():
            own_box, values = own[patch]
            box = _common(own_box, wanted[patch])
            if all(box):
                parcel.append((patch, box, values[(..., *slices(box, own_box))]))
        parcels.append(parcel)
    held = {patch: np.zeros((len(forms.local), forms.components, *map(len, box))) for patch, box in boxes.items()}
    for parcel in comm.alltoall(parcels):
        for patch, box, values in parcel:
            held[patch][(..., *slices(box, boxes[patch]))] = values

    def read(number: int, patches: Array, box: Sequence[range]) -> Array:
        return np.array([held[patch][(number, ..., *slices(box, boxes[patch]))] for patch in patches.tolist()])

    return StoredForms(old, forms.k, read)


def _box(batch: Batch, old: Sequence[Axis]) -> list[range]:
    """The functions of the old axes that live on a batch's spans."""
    return [
        was.functions_around(now.breaks[[spans.start, spans.stop]])
        for was, now, spans in zip(old, batch.axes, batch.spans)
    ]


def _common(one: Sequence[range], other: Sequence[range]) -> list[range]:
    return [range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other)]


def squared_distance(forms: Forms, stored: StoredForms) -> float:
    """Collective. The square of the H(d) norm of the first of the forms less the first of the stored ones."""
    complex_ = forms.complex
    terms = [forms]
    if forms.k < complex_.n:
        terms.append(forms.derivative())
    total = 0.0
    with agree(complex_.comm):
        for chunk in chunks(complex_, gauss(1, 1)):
            for term, before in zip(terms, _parametric_values(stored, chunk, [term.k for term in terms])):
                pairs = zip(chunk.evaluate(term.k, term.local[0]), chunk.metric.push_forward(term.k, list(before)))
                total += np.sum(chunk.weights * chunk.metric.volume * sum((a - b) ** 2 for a, b in pairs))
    return float(complex_.comm.allreduce(total))


def _parametric_values(stored: StoredForms, chunk: Chunk, degrees: Sequence[int]) -> list[Array]:
    """The first stored form (degree k) or its derivative (k + 1) on a chunk of another mesh, component by component."""
    n = len(chunk.grid)
    results = [np.empty((len(slot_table(n, degree)), *chunk.shape)) for degree in degrees]
    for axes, members in stored.groups(chunk.patches).items():
        box = [axis.functions_around(u) for axis, u in zip(axes, chunk.grid)]
        form = stored.read(0, chunk.patches[members], box)
        for degree, values in zip(degrees, results):
            coefficients = form if degree == stored.k else derivative(n, stored.k, form)
            for c, slots in enumerate(slot_table(n, degree)):
                factors = [
                    SparseFactor(axis.collocation("primal", slot, u, functions))
                    for axis, slot, u, functions in zip(axes, slots, chunk.grid, box)
                ]
                values[c, members] = along_axes(factors, coefficients[:, c])
    return results
