"""Forms whose coefficients are spread over the ranks as local arrays. They hold nothing that must be destroyed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.forms import pointwise
from parhodge.forms.complex import Complex
from parhodge.parallel.layout import Layout, slices
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc


class Forms(NamedTuple):
    """Some primal k-forms, boundary coefficients included."""

    complex: Complex
    k: int
    local: Array
    """Shape (form, component, function, function, ...)."""

    @classmethod
    def from_rows(cls, complex_: Complex, k: int, rows: Array | Sequence[Array], constrained: bool = True) -> "Forms":
        """Collective. Each row is this rank's part of a global vector."""
        space = complex_.space(k, constrained)
        local = np.zeros((len(rows), *space.local_shape))
        with Owner() as temporary:
            vector = space.vector(temporary)
            for row, target in zip(rows, local):
                vector.array[:] = row
                space.gather(vector, target)
        return cls(complex_, k, local)

    def select(self, number: int) -> "Forms":
        return self._replace(local=self.local[number][None])

    def derivative(self) -> "Forms":
        return Forms(self.complex, self.k + 1, np.array([pointwise.derivative(self.k, form) for form in self.local]))

    def at(self, parameters: Array) -> Array:
        """Collective. Physical components on every rank, of shape (form, point, component)."""
        complex_, mine = self.complex, points_here(self.complex, parameters)
        values = np.zeros((len(self.local), len(parameters), self.local.shape[1]))
        values[:, mine] = self.at_own_points(parameters[mine])
        return complex_.comm.allreduce(values)

    def at_own_points(self, parameters: Array) -> Array:
        complex_ = self.complex
        box = complex_.partition.local_functions
        return pointwise.evaluate(complex_.geometry, complex_.axes, self.k, self.local, parameters, box)

    def own_share(self) -> tuple[list[range], Array]:
        """A box of functions and its coefficients, such that the ranks' boxes tile all numbers."""
        partition = self.complex.partition
        box = [
            range(functions.start, axis.size if spans.stop == axis.spans else axis.first[spans.stop])
            if spans
            else range(0)
            for axis, spans, functions in zip(partition.axes, partition.spans, partition.local_functions)
        ]
        return box, self.local[(..., *slices(box, partition.local_functions))]

    def write_to(self, space: Layout, vector: PETSc.Vec) -> None:
        """Collective. Set a global vector to the first form."""
        box, values = self.own_share()
        local = np.zeros(space.local_shape)
        local[(..., *slices(box, self.complex.partition.local_functions))] = values[0]
        space.accumulate(local, vector)


def points_here(complex_: Complex, parameters: Array) -> Array:
    """Which points lie in this rank's spans. Each point has one rank, on a knot too."""
    mine = np.ones(len(parameters), dtype=bool)
    for axis, spans, u in zip(complex_.axes, complex_.partition.spans, parameters.T):
        mine &= (axis.span_of(u) >= spans.start) & (axis.span_of(u) < spans.stop)
    return mine
