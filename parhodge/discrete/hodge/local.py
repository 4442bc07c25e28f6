"""The paper's third operator. Row i is e_i^T M_Q^-1 K_Q^T: an L2 projection on a box Q of a few knot spans.

A function that several patches share gets the mean of the rows that they give it.
"""

from collections.abc import Sequence
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product
from parhodge.discrete.forms.loads import Load, sampled
from parhodge.discrete.forms.pairing import assembled_pairing
from parhodge.discrete.hodge.base import Hodge
from parhodge.discrete.hodge.local_rows import SolvedRows, solved_rows
from parhodge.discrete.layout.assembly import Piece, glued_matrix
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.layout.vectors import Layout, Numbering
from parhodge.discrete.splines import NODE
from parhodge.geometry.domain.cells import Functions


class _Parts(NamedTuple):
    matrix: PETSc.Mat
    boundary: list[tuple[int, sparse.csr_matrix, Numbering]]
    """The columns of the fixed functions, which only rows near the boundary have: a batch's number, entries, rows."""


class LocalHodge(Hodge):
    """H from local projections. It is sparse and needs no solve, but K H is not symmetric."""

    name = "local"
    symmetric = False

    @property
    def matrix(self) -> PETSc.Mat:
        """H, as a sparse matrix."""
        return self._parts.matrix

    @cached_property
    def tested(self) -> PETSc.Mat:
        """K H, as a sparse matrix if the operator is assembled, and else as a product of the two."""
        if self.assembled:
            return self.stored(self.complex)
        return product(self.complex, self._pairing, self.matrix)

    def stored(self, owner: Owner) -> PETSc.Mat:
        """K H as a sparse matrix."""
        return owner.keep(assembled_pairing(self.complex, self.k).matMult(self.matrix))

    def apply_with_boundary(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = K H x, for an x that includes the boundary functions."""
        space = self.complex.space(self.k)
        full = self.complex.space(self.k, constrained=False)
        columns = self._columns(full)
        with Owner() as temporary:
            pieces = [(entries, rows, columns[number]) for number, entries, rows in self._parts.boundary]
            image = space.vector(temporary)
            self._averaged(temporary, full, pieces).mult(x, image)
            space.pick(full.place(x), y)
            self.matrix.multAdd(y, image, image)
            self._pairing.mult(image, y)

    def project(self, field: Load, load: PETSc.Vec) -> None:
        """Set `load` to K times the local projections of a field's star."""
        space = self.complex.space(self.k)
        n = self.complex.n
        local = np.zeros(space.local_size)
        with agree(space.comm):
            for batch, view in zip(self.complex.partition.batches, space.views(local)):
                for rows in solved_rows(self.complex, batch, self.k, self.material):
                    form = rows.metric.pull_back(self.k, sampled(field, rows.metric))
                    target, index = rows.in_batch(view, batch)
                    widths = [boxes.basis[NODE].shape[2] for boxes in rows.boxes]
                    points = rows.windows(rows.corners, widths, _strides(rows.grid_shape[1:]))
                    for d in rows.solutions:
                        weights = rows.contract(d, [boxes.moments[s] for boxes, s in zip(rows.boxes, space.slots[d])])
                        samples = np.broadcast_to(form[d], rows.grid_shape).ravel()[points]
                        target[index] += (weights * samples).sum(tuple(range(n, 2 * n)))
        with Owner() as temporary:
            projection = space.vector(temporary)
            space.accumulate(local, projection, halo=False)
            projection.array[:] /= space.multiplicity
            self._pairing.mult(projection, load)

    @cached_property
    def _parts(self) -> _Parts:
        space = self.complex.space(self.k)
        pieces = list[Piece]()
        boundary = []
        columns = self._columns(space)
        numbering = space.numbering()
        with agree(space.comm):
            for number, (batch, *views) in enumerate(zip(self.complex.partition.batches, *map(space.views, numbering))):
                for rows in solved_rows(self.complex, batch, self.k, self.material):
                    own = Numbering(
                        *(array[index].ravel() for array, index in (rows.in_batch(v, batch) for v in views))
                    )
                    values, places = _entries(batch, space.slots, rows)
                    shape = (len(values), len(columns[number].index))
                    fixed = columns[number].index[places] < 0
                    starts = np.arange(len(values) + 1) * values.shape[1]
                    entries = sparse.csr_matrix((values.ravel(), places.ravel(), starts), shape)
                    pieces.append((entries, own, columns[number]))
                    starts = np.append(0, np.cumsum(fixed.sum(axis=1)))
                    boundary.append((number, sparse.csr_matrix((values[fixed], places[fixed], starts), shape), own))
        return _Parts(self._averaged(self.complex, space, pieces), boundary)

    def _averaged(self, owner: Owner, columns: Layout, pieces: list[Piece]) -> PETSc.Mat:
        """The glued matrix in which each row is the mean of those that the patches give it."""
        space = self.complex.space(self.k)
        matrix = glued_matrix(owner, space, columns, pieces)
        if not self.complex.mesh.is_tensor_product:
            with Owner() as temporary:
                shares = space.vector(temporary)
                shares.array[:] = 1 / space.multiplicity
                matrix.diagonalScale(L=shares)
        return matrix

    def _columns(self, space: Layout) -> list[Numbering]:
        """Per batch, of the functions that its rows reach."""
        tables = [np.empty((0, self.complex.n + 2), dtype=int)]
        for batch in self.complex.partition.batches:
            grid = np.meshgrid(batch.patches, np.arange(len(space.slots)), *_reach(batch), indexing="ij", copy=False)
            tables.append(np.stack(grid, axis=-1).reshape(-1, len(grid)))
        table = np.concatenate(tables)
        cuts = np.cumsum(list(map(len, tables)))[1:-1]
        # The unused last EDGE number is in no row's window, so any function may stand in for it.
        numbers = np.minimum(table[:, 2:], self.complex.mesh.sizes[table[:, 0]] - 1 - space.slots[table[:, 1]])
        index, sign = space.lookup(Functions(table[:, 0], table[:, 1], numbers))
        return list(map(Numbering, np.split(index, cuts), np.split(sign, cuts)))


def _reach(batch: Batch) -> list[range]:
    """The box of a row that this rank owns may take in a neighbour's spans."""
    return [axis.functions_on(axis.spans_under(owned)) for axis, owned in zip(batch.axes, batch.owned)]


def _strides(shape: Sequence[int]) -> list[int]:
    return [prod(shape[a + 1 :]) for a in range(len(shape))]


def _entries(batch: Batch, slots: Array, rows: SolvedRows) -> tuple[Array, Array]:
    """The values, and their places among the functions that the batch reaches. Each has a row per row."""
    reach = _reach(batch)
    count = prod(len(boxes.numbers) for boxes in rows.boxes)
    starts = [axis.first[boxes.first_span] - part.start for axis, boxes, part in zip(batch.axes, rows.boxes, reach)]
    values = []
    places = []
    for d in rows.solutions:
        tables = [boxes.pairing[s] for boxes, s in zip(rows.boxes, slots[d])]
        first = starts[0] + (rows.members * len(slots) + d) * len(reach[0])
        windows = rows.windows([first, *starts[1:]], [t.shape[2] for t in tables], _strides(list(map(len, reach))))
        values.append(rows.contract(d, tables).reshape(count, -1))
        places.append(windows.reshape(count, -1))
    return np.concatenate(values, axis=1), np.concatenate(places, axis=1)
