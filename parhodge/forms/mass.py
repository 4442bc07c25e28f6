"""Mass matrices of both complexes, matrix-free or assembled."""

from functools import cached_property

import numpy as np

from parhodge.forms.complex import Complex
from parhodge.forms.mass_assembly import assemble_mass
from parhodge.forms.metric import is_coupled, varies_last
from parhodge.forms.sampling import chunks
from parhodge.formulas import Coefficient
from parhodge.kernels.mass import MassKernel, SpanTable, Structure, mass_kernel
from parhodge.parallel.agreement import agree
from parhodge.parallel.layout import Layout
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action, shell
from parhodge.splines import EDGE, NODE, Axis, Family


def span_table(axis: Axis, family: Family, count: int, spans: range) -> SpanTable:
    points, weights = axis.quadrature(count, spans)
    values = np.stack([axis.window(family, slot, points)[1] for slot in (NODE, EDGE)]) * np.sqrt(weights)[:, None]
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
            # Hope for the least storage. A map that needs more mostly shows it within a chunk or two.
            attempt: MassKernel | Structure | None = (
                Structure(False, False) if self._complex.partition.has_spans else None
            )
            while isinstance(attempt, Structure):
                attempt = self._stored(attempt)
        return attempt

    def _stored(self, structure: Structure) -> MassKernel | Structure:
        """The kernel, or the richer structure that the weights turn out to need."""
        complex_, own = self._complex, self._complex.partition.spans
        slots = complex_.space(self._k).slots
        tables = [span_table(axis, self._family, complex_.quadrature, s) for axis, s in zip(complex_.axes, own)]
        kernel = mass_kernel(tables, slots, structure)
        for chunk in chunks(complex_):
            weights = chunk.metric.weights(self._family, self._k, self._coefficient)
            needed = Structure(structure.coupled or is_coupled(weights), structure.varying or varies_last(weights))
            if needed != structure:
                return needed
            entries = [weights[c][d] for c, d in structure.entries(len(slots))]
            box = [slice(s.spans.start - o.start, s.spans.stop - o.start) for s, o in zip(chunk.stretches, own)]
            kernel.store(box, entries if structure.varying else [np.atleast_1d(entry)[..., :1] for entry in entries])
        return kernel
