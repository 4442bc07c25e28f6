"""Forms whose coefficients are spread over the ranks as local arrays. They hold nothing that must be destroyed."""

from collections.abc import Iterator, Sequence
from math import comb
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.discrete.forms import pointwise
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.layout.partition import Batch, slices


class Forms(NamedTuple):
    """Some primal k-forms, boundary coefficients included."""

    complex: DeRhamComplex
    k: int
    local: Array
    """Shape (form, local array)."""

    @classmethod
    def from_rows(
        cls, complex_: DeRhamComplex, k: int, rows: Array | Sequence[Array], constrained: bool = True
    ) -> "Forms":
        """Collective. The forms whose global vectors have, on this rank, the parts in `rows`."""
        space = complex_.space(k, constrained)
        local = np.zeros((len(rows), space.local_size))
        with Owner() as temporary:
            vector = space.vector(temporary)
            for row, target in zip(rows, local):
                vector.array[:] = row
                space.gather(vector, target)
        return cls(complex_, k, local)

    @property
    def components(self) -> int:
        """How many components each form has."""
        return comb(self.complex.n, self.k)

    def select(self, number: int) -> "Forms":
        """One of the forms, without a copy."""
        return self._replace(local=self.local[number][None])

    def derivative(self) -> "Forms":
        """Not collective. The exterior derivatives of the forms."""
        n = self.complex.n
        partition = self.complex.partition
        count = comb(n, self.k + 1)
        local = np.empty((len(self.local), count * partition.size))
        for batch in partition.batches:
            batch.view(local, count)[...] = pointwise.derivative(n, self.k, batch.view(self.local, self.components))
        return Forms(self.complex, self.k + 1, local)

    def at(self, patch: Array, parameters: Array) -> Array:
        """Collective. Physical components on every rank, of shape (form, point, component)."""
        return self.complex.comm.allreduce(self.at_own_points(patch, parameters))

    def at_own_points(self, patch: Array, parameters: Array) -> Array:
        """Not collective. Physical components of shape (form, point, component), and zero at the points of other
        ranks."""
        values = np.zeros((len(self.local), len(parameters), self.components))
        for rows, points in points_here(self.complex, patch, parameters):
            values[:, rows] = pointwise.evaluate(self.complex.domain.patches, self.k, self.local, points)
        return values

    def own_shares(self) -> Iterator[tuple[Batch, list[range], Array]]:
        """Per batch, a box of functions and its coefficients, of shape (form, patch, component, function, ...).

        The ranks' boxes tile all numbers of every patch.
        """
        for batch in self.complex.partition.batches:
            box = [
                range(functions.start, axis.size if spans.stop == axis.spans else axis.first[spans.stop])
                for axis, spans, functions in zip(batch.axes, batch.spans, batch.functions)
            ]
            yield batch, box, batch.view(self.local, self.components)[(..., *slices(box, batch.functions))]


def points_here(complex_: DeRhamComplex, patch: Array, parameters: Array) -> Iterator[tuple[Array, pointwise.Points]]:
    """Per batch, which points lie in this rank's spans. Each point has one rank, on a knot too."""
    for batch in complex_.partition.batches:
        rows = np.flatnonzero(np.isin(patch, batch.patches))
        for a, (axis, spans) in enumerate(zip(batch.axes, batch.spans)):
            span = axis.span_of(parameters[rows, a])
            rows = rows[(span >= spans.start) & (span < spans.stop)]
        if len(rows):
            held = (batch.patches, batch.axes, batch.functions)
            yield rows, pointwise.Points.among(*held, patch[rows], parameters[rows], batch.start)
