"""Mass matrices of both complexes, as matrix-free products."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import slot_table
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, BlockAction, shell
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.metric import is_coupled, varies_last
from parhodge.discrete.forms.sampling import chunks
from parhodge.discrete.kernels.mass import VECTORS_AT_ONCE, MassKernel, StoredMass, Structure, mass_kernel
from parhodge.discrete.kernels.separable import SeparableMass, WeightFactors
from parhodge.discrete.kernels.tables import SpanTable
from parhodge.discrete.layout.partition import Batch, slices
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.splines import EDGE, NODE, Axis, Family
from parhodge.geometry.domain import Material


def span_table(axis: Axis, family: Family, spans: range) -> SpanTable:
    """The basis functions of a family at the Gauss points of some spans, as the kernels take them."""
    points, weights = axis.quadrature(spans=spans)
    values = np.stack([axis.window(family, slot, points)[1] for slot in (NODE, EDGE)]) * np.sqrt(weights)[:, None]
    first = axis.first[spans.start : spans.stop]
    return SpanTable(first - first[0], values.reshape(2, len(spans), axis.points, -1))


class Mass:
    """M_c of the primal k-forms, or M~_{1/c} of their dual partners, the dual (n - k)-forms."""

    def __init__(self, complex_: DeRhamComplex, family: Family, k: int, material: Material) -> None:
        self._complex = complex_
        self._family = family
        self._k = k
        self._material = material

    def matrix(self, space: Layout | None = None) -> PETSc.Mat:
        """Collective. The matrix as a shell that also gives its diagonal, by default on the constrained space."""
        space = space or self._complex.space(self._k)
        action = self.action(space, space)

        def diagonal(result: PETSc.Vec) -> None:
            """Copies of an unknown that overlap, as on a collapsed face, are taken not to."""
            local = np.zeros(space.local_size)
            for kernel, view in zip(self.kernels, space.views(local)):
                kernel.diagonal(view)
            space.accumulate(local * space.numbering().sign, result)

        return shell(self._complex, space.comm, space.sizes, space.sizes, action, action, diagonal)

    def action(self, source: Layout, target: Layout) -> Action:
        """Collective. The product from the vectors of one layout of the k-forms to those of another."""
        before = np.zeros(source.local_size)
        after = np.zeros(source.local_size)
        steps = list(zip(self.kernels, source.views(before), source.views(after)))

        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            source.gather(x, before)
            for kernel, given, image in steps:
                kernel.apply(given, image)
            target.accumulate(after, y)

        def on_rows(rows: Array) -> Array:
            result = np.empty((len(rows), target.sizes[0]))
            given, images = np.zeros((2, min(len(rows), VECTORS_AT_ONCE), source.local_size))
            with Owner() as temporary:
                x = source.vector(temporary)
                y = target.vector(temporary)
                for start in range(0, len(rows), VECTORS_AT_ONCE):
                    some = rows[start : start + VECTORS_AT_ONCE]
                    for row, local in zip(some, given):
                        x.array[:] = row
                        source.gather(x, local)
                    views = (source.views(local[: len(some)]) for local in (given, images))
                    for kernel, inputs, outputs in zip(self.kernels, *views):
                        kernel.apply_many(inputs, outputs)
                    for row, local in zip(result[start : start + len(some)], images):
                        target.accumulate(local, y)
                        row[:] = y.array_r
            return result

        return BlockAction(run, on_rows)

    @cached_property
    def kernels(self) -> list[MassKernel]:
        """Collective. The product on each batch's local array."""
        with agree(self._complex.comm):
            return [self._shared(batch) or self._kernel(batch) for batch in self._complex.partition.batches]

    def _constants(self, batch: Batch) -> Array | None:
        """The coefficient of each patch, if it is a constant scalar and the weight is one of two that are inverses."""
        if (self._complex.n, self._family) != (3, "primal") or self._k not in (1, 2):
            return None
        constants = [self._material.on(patch).constant for patch in batch.patches.tolist()]
        if not all(constants):
            return None
        return np.array(constants)

    def _stores(self) -> dict[tuple[Batch, int], tuple[StoredMass, Array]]:
        return self._complex.once("stores of weights", dict)

    def _shared(self, batch: Batch) -> MassKernel | None:
        """In 3D the weights of 1-forms and of 2-forms are each other's inverse, so one store serves both."""
        store = self._stores().get((batch, 3 - self._k))
        if store is None or (constants := self._constants(batch)) is None:
            return None
        kernel, others = store
        return kernel.inverse(slot_table(3, self._k), constants * others)

    def _kernel(self, batch: Batch) -> MassKernel:
        """Hope for the least storage. A map that needs more mostly shows it within a chunk or two."""
        slots = slot_table(self._complex.n, self._k)
        tables = [span_table(axis, self._family, spans) for axis, spans in zip(batch.axes, batch.spans)]
        found = WeightFactors(tables, len(slots), len(batch.patches))
        structure = None
        for members, spans, weights in self._weights(batch):
            if is_coupled(weights) or not found.separate(members, spans, [row[-1] for row in weights]):
                structure = Structure(is_coupled(weights), varies_last(weights))
                break
        if structure is None:
            return SeparableMass(tables, slots, found.factors)
        while True:
            kernel = mass_kernel(tables, slots, structure, len(batch.patches))
            if (needed := self._store(kernel, batch, structure)) == structure:
                break
            structure = needed
        if structure.varying and (constants := self._constants(batch)) is not None:
            self._stores()[batch, self._k] = kernel, constants
        return kernel

    def _store(self, kernel: StoredMass, batch: Batch, structure: Structure) -> Structure:
        """Returns early if the weights turn out to need a richer structure."""
        for members, spans, weights in self._weights(batch):
            needed = Structure(structure.coupled or is_coupled(weights), structure.varying or varies_last(weights))
            if needed != structure:
                return needed
            entries = [weights[c][d] for c, d in structure.entries(len(weights))]
            if not structure.varying:
                entries = [np.atleast_1d(entry)[..., :1] for entry in entries]
            kernel.store(members, spans, entries)
        return structure

    def _weights(self, batch: Batch) -> Iterator[tuple[slice, Sequence[slice], list[list[Entry]]]]:
        for chunk in chunks(self._complex, batches=[batch]):
            assert isinstance(chunk.members, slice)
            spans = slices([stretch.spans for stretch in chunk.stretches], batch.spans)
            yield chunk.members, spans, chunk.metric.weights(self._family, self._k, self._material)
