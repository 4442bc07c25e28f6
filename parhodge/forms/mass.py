"""Mass matrices of both complexes, matrix-free or assembled."""

from functools import cached_property

import numpy as np

from parhodge.forms.complex import Complex
from parhodge.forms.mass_assembly import assemble_mass
from parhodge.forms.metric import is_coupled
from parhodge.forms.sampling import chunks
from parhodge.formulas import Coefficient
from parhodge.kernels.mass import MassKernel, SpanTable, mass_kernel, stored_entries
from parhodge.parallel.agreement import agree
from parhodge.parallel.layout import Layout
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action, shell
from parhodge.splines import EDGE, NODE, Axis, Family


def span_table(axis: Axis, family: Family, count: int, spans: range) -> SpanTable:
    points = axis.quadrature(count, spans).points
    values = np.stack([axis.window(family, slot, points)[1] for slot in (NODE, EDGE)])
    first = axis.first[spans.start : spans.stop]
    return SpanTable(first - first[0], values.reshape(2, len(spans), count, -1))


class Mass:
    """M_c of the primal k-forms, or M~_{1/c} of their dual partners, the dual (n - k)-forms."""

    def __init__(self, complex_: Complex, family: Family, k: int, coefficient: Coefficient, assembled: bool) -> None:
        self._complex, self._family, self._k, self._coefficient = complex_, family, k, coefficient
        self._assembled = assembled

    def matrix(self, constrained: bool = True) -> PETSc.Mat:
        """Collective. Unless `constrained`, the columns include the boundary functions."""
        complex_ = self._complex
        rows, columns = complex_.space(self._k), complex_.space(self._k, constrained)
        if self._assembled:
            return assemble_mass(complex_, self._family, self._k, self._coefficient, columns)
        forward = self._action(columns, rows)
        backward = forward if constrained else self._action(rows, columns)
        return shell(complex_, complex_.comm, rows.sizes, columns.sizes, forward, backward, self._diagonal)

    def _diagonal(self, result: PETSc.Vec) -> None:
        space = self._complex.space(self._k)
        local = np.zeros(space.local_shape)
        if self.kernel is not None:
            self.kernel.diagonal(local)
        space.accumulate(local, result)

    def _action(self, source: Layout, target: Layout) -> Action:
        kernel = self.kernel
        before, after = np.zeros(source.local_shape), np.zeros(source.local_shape)

        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            source.gather(x, before)
            if kernel is not None:
                kernel.apply(before, after)
            target.accumulate(after, y)

        return run

    @cached_property
    def kernel(self) -> MassKernel | None:
        """Collective. The product on local arrays; None on a rank without spans."""
        with agree(self._complex.comm):
            # An orthogonal map needs half the weights. Any other shows itself within a chunk or two.
            kernel = (self._stored(False) or self._stored(True)) if self._complex.partition.has_spans else None
        return kernel

    def _stored(self, coupled: bool) -> MassKernel | None:
        complex_, own = self._complex, self._complex.partition.spans
        slots = complex_.space(self._k).slots
        tables = [span_table(axis, self._family, complex_.quadrature, s) for axis, s in zip(complex_.axes, own)]
        kernel = mass_kernel(tables, slots, coupled)
        for chunk in chunks(complex_):
            weights = chunk.metric.weights(self._family, self._k, self._coefficient, chunk.weights)
            if not coupled and is_coupled(weights):
                return None
            box = [slice(s.spans.start - o.start, s.spans.stop - o.start) for s, o in zip(chunk.stretches, own)]
            kernel.store(box, [weights[c][d] for c, d in stored_entries(len(slots), coupled)])
        return kernel
