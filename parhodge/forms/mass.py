"""Mass matrices of both complexes, as matrix-free products."""

from functools import cached_property

import numpy as np

from parhodge.domain import Material
from parhodge.exterior import slot_table
from parhodge.forms.complex import Complex
from parhodge.forms.metric import is_coupled, varies_last
from parhodge.forms.sampling import chunks
from parhodge.kernels.mass import MassKernel, SpanTable, Structure, mass_kernel
from parhodge.parallel.agreement import agree
from parhodge.parallel.layout import Layout
from parhodge.parallel.partition import Batch, slices
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action, shell
from parhodge.splines import EDGE, NODE, Axis, Family


def span_table(axis: Axis, family: Family, spans: range) -> SpanTable:
    points, weights = axis.quadrature(spans=spans)
    values = np.stack([axis.window(family, slot, points)[1] for slot in (NODE, EDGE)]) * np.sqrt(weights)[:, None]
    first = axis.first[spans.start : spans.stop]
    return SpanTable(first - first[0], values.reshape(2, len(spans), axis.points, -1))


class Mass:
    """M_c of the primal k-forms, or M~_{1/c} of their dual partners, the dual (n - k)-forms."""

    def __init__(self, complex_: Complex, family: Family, k: int, material: Material) -> None:
        self._complex, self._family, self._k, self._material = complex_, family, k, material

    def matrix(self, space: Layout | None = None) -> PETSc.Mat:
        """Collective. By default on the constrained space."""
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
        """Collective."""
        before, after = np.zeros(source.local_size), np.zeros(source.local_size)
        steps = list(zip(self.kernels, source.views(before), source.views(after)))

        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            source.gather(x, before)
            for kernel, given, image in steps:
                kernel.apply(given, image)
            target.accumulate(after, y)

        return run

    @cached_property
    def kernels(self) -> list[MassKernel]:
        """Collective. The product on each batch's local array."""
        kernels = []
        with agree(self._complex.comm):
            for batch in self._complex.partition.batches:
                # Hope for the least storage. A map that needs more mostly shows it within a chunk or two.
                attempt: MassKernel | Structure = Structure(False, False)
                while isinstance(attempt, Structure):
                    attempt = self._stored(batch, attempt)
                kernels.append(attempt)
        return kernels

    def _stored(self, batch: Batch, structure: Structure) -> MassKernel | Structure:
        """The kernel, or the richer structure that the weights turn out to need."""
        slots = slot_table(self._complex.n, self._k)
        tables = [span_table(axis, self._family, spans) for axis, spans in zip(batch.axes, batch.spans)]
        kernel = mass_kernel(tables, slots, structure, len(batch.patches))
        for chunk in chunks(self._complex, batches=[batch]):
            weights = chunk.metric.weights(self._family, self._k, self._material)
            needed = Structure(structure.coupled or is_coupled(weights), structure.varying or varies_last(weights))
            if needed != structure:
                return needed
            entries = [weights[c][d] for c, d in structure.entries(len(slots))]
            entries = entries if structure.varying else [np.atleast_1d(entry)[..., :1] for entry in entries]
            assert isinstance(chunk.members, slice)
            kernel.store(chunk.members, slices([stretch.spans for stretch in chunk.stretches], batch.spans), entries)
        return kernel
