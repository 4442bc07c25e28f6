"""Where the coefficients of a form lie: in the global vector of unknowns, and in a rank's local array.

This is the one place that knows the gluing E, which takes unknowns to the coefficients of the separate patches.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, along
from parhodge.base.exterior import slot_table
from parhodge.base.parallel.exchange import Exchange
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.discrete.layout.partition import Batch, Partition
from parhodge.discrete.splines import EDGE, Axis
from parhodge.geometry.domain.cells import HIGH, INSIDE, LOW, CellComplex, Functions

_NOWHERE = 3
"""Beside LOW, HIGH and INSIDE, the place along an axis of a number that is left out."""


class Numbering(NamedTuple):
    """Per function, the place of its unknown in the global vector, negative if it has none, and the sign in E."""

    index: Array  # type: ignore[assignment]  # hides the method of tuples
    sign: Array


class Layout(Owner):
    """The k-forms of a partition, as global vectors of unknowns and as local arrays of coefficients.

    A local array is flat, and `Batch.view` shapes it. Functions that the space lacks are zero in it.
    Each unknown has one master function, owned by one rank. The global vector lists the masters rank by rank, in the
    order of the local array. Every other entry of a local array is a copy: across an interface, or in a halo.
    """

    def __init__(self, partition: Partition, k: int, constrained: bool, glued: bool = True) -> None:
        """Collective. Unless `glued`, every function of every patch is an unknown."""
        super().__init__()
        self.partition = partition
        self.comm = partition.comm
        self.k = k
        self.constrained = constrained
        self.slots = slot_table(partition.mesh.n, k)
        """Shape (component, axis)."""
        self.local_size = len(self.slots) * partition.size
        mesh = partition.mesh
        self._cells = mesh.cells if glued else CellComplex(mesh.n, len(mesh.axes), (), (), ())
        self.masters = self._on_cells(self._cells.kept(constrained), owned=True)
        """Which entries of a local array are this rank's part of the global vector."""
        count = int(np.count_nonzero(self.masters))
        self._ranges = np.cumsum([0, *self.comm.allgather(count)])
        self.start = int(self._ranges[self.comm.rank])
        self.sizes = (count, int(self._ranges[-1]))

    def views(self, local: Array) -> list[Array]:
        """The views of a local array, one per batch, of shape (patch, component, function, ...) after any leading
        axes."""
        return [batch.view(local, len(self.slots)) for batch in self.partition.batches]

    def vector(self, owner: Owner) -> PETSc.Vec:
        """Collective. A zero vector."""
        vector = owner.keep(PETSc.Vec().create(self.comm))
        vector.setSizes(self.sizes)
        vector.setType("standard")
        return vector

    def owners(self, index: Array) -> Array:
        """The ranks that hold some places of the global vector."""
        return np.searchsorted(self._ranges, index, side="right") - 1

    def _on_cells(self, chosen: Array, owned: bool) -> Array:
        """A local mask of the functions on the chosen cells, or of those of them that this rank owns."""
        n = self.partition.mesh.n
        mask = np.zeros(self.local_size, dtype=bool)
        table = np.pad(chosen.reshape(-1, *[3] * n), [(0, 0), *[(0, 1)] * n])  # False at _NOWHERE
        for batch, view in zip(self.partition.batches, self.views(mask)):
            for c, slots in enumerate(self.slots):
                part = table[batch.patches]
                for a, (axis, slot) in enumerate(zip(batch.axes, slots)):
                    places = np.full(axis.size, INSIDE)
                    places[[0, -1]] = (INSIDE, _NOWHERE) if slot == EDGE else (LOW, HIGH)
                    if owned:
                        places[: batch.owned[a].start] = _NOWHERE
                        places[batch.owned[a].stop :] = _NOWHERE
                    part = part.take(places[batch.functions[a].start : batch.functions[a].stop], axis=a + 1)
                view[:, c] = part
        return mask

    def functions_at(self, places: Array) -> Functions:
        """The functions at ascending places of a local array."""
        n = self.partition.mesh.n
        count = len(self.slots)
        rows = [np.empty((0, n + 2), dtype=int)]
        for batch in self.partition.batches:
            own = places[slice(*np.searchsorted(places, [count * batch.start, count * batch.stop]))]
            if len(own):
                member, *rest = np.unravel_index(own - count * batch.start, (len(batch.patches), count, *batch.shape))
                rows.append(np.column_stack([batch.patches[member], *rest]))
                rows[-1][:, 2:] += [part.start for part in batch.functions]
        table = np.concatenate(rows)
        return Functions(table[:, 0], table[:, 1], table[:, 2:])

    def lookup(self, functions: Functions) -> Numbering:
        """Collective. The unknowns of any functions of any patch, wherever those lie."""
        masters, sign, cell = self._cells.masters(functions, self.k, self.partition.mesh.sizes)
        sign[self._cells.fixed[cell] & self.constrained] = 0
        exchange = Exchange(self.comm, self.partition.owners(masters))
        asked = exchange.send(np.column_stack(masters))
        places = self.partition.places(Functions(asked[:, 0], asked[:, 1], asked[:, 2:]), len(self.slots))
        index = exchange.answer(self.start + np.searchsorted(np.flatnonzero(self.masters), places))
        return Numbering(np.where(sign != 0, index, -1), sign)

    @cached_property
    def _copies(self) -> tuple[Array, Numbering]:
        """Collective. Their places in a local array, and their unknowns."""
        cells = self._cells
        places = np.empty(0, dtype=int)
        if self.comm.size == 1 and np.all(cells.is_master | (cells.fixed & self.constrained)):
            return places, Numbering(places, places)
        places = np.flatnonzero(self._on_cells(~(cells.fixed & self.constrained), owned=False) & ~self.masters)
        index, sign = self.lookup(self.functions_at(places))
        return places[index >= 0], Numbering(index[index >= 0], sign[index >= 0])

    def numbering(self) -> Numbering:
        """Collective. The unknown of every entry of a local array."""
        places, copies = self._copies
        index = np.full(self.local_size, -1, dtype=PETSc.IntType)
        sign = np.ones(self.local_size, dtype=np.int8)
        index[self.masters] = np.arange(self.start, self.start + self.sizes[0], dtype=PETSc.IntType)
        index[places], sign[places] = copies
        return Numbering(index, sign)

    @cached_property
    def _all_copies(self) -> "_Copies | None":
        return self._copier(np.ones(len(self._copies[0]), dtype=bool))

    @cached_property
    def _owned_copies(self) -> "_Copies | None":
        return self._copier(self._on_cells(np.ones_like(self._cells.fixed), owned=True)[self._copies[0]])

    def _copier(self, which: Array) -> "_Copies | None":
        """Collective. What fills some of the copies. None if no rank has any."""
        places, (index, sign) = self._copies
        if not self.comm.allreduce(bool(which.any()), op=MPI.LOR):
            return None
        count = int(which.sum())
        rows = np.arange(count + 1, dtype=PETSc.IntType), index[which].astype(PETSc.IntType), sign[which].astype(float)
        matrix = self.keep(PETSc.Mat().createAIJ(((count, PETSc.DECIDE), self.sizes), csr=rows, comm=self.comm))
        return _Copies(places[which], matrix, self.keep(matrix.createVecLeft()))

    def gather(self, vector: PETSc.Vec, local: Array | None = None, halo: bool = True) -> Array:
        """Collective. E x, as a local array. One passed in must be zero where the space has no function.

        Without `halo`, only the owned boxes are filled.
        """
        local = self.place(vector, local)
        copies = self._all_copies if halo else self._owned_copies
        if copies is not None:
            copies.matrix.mult(vector, copies.values)
            local[copies.places] = copies.values.array_r
        return local

    def accumulate(self, local: Array, vector: PETSc.Vec, halo: bool = True) -> None:
        """Collective. The transpose of `gather`: set a vector to the sum of all ranks' local arrays."""
        self.pick(local, vector)
        copies = self._all_copies if halo else self._owned_copies
        if copies is not None:
            copies.values.array[:] = local[copies.places]
            copies.matrix.multTransposeAdd(copies.values, vector, vector)

    def pick(self, local: Array, vector: PETSc.Vec) -> None:
        """Set a vector to the masters' entries: a left inverse of `gather`."""
        with vector as values:
            values[:] = local[self.masters]

    def place(self, vector: PETSc.Vec, local: Array | None = None) -> Array:
        """The transpose of `pick`: a local array with the vector's entries at the masters."""
        if local is None:
            local = np.zeros(self.local_size)
        local[self.masters] = vector.array_r
        return local

    def total(self, local: Array) -> Array:
        """Collective. Per unknown of this rank, the sum over its copies in the owned boxes, without their signs."""
        with Owner() as temporary:
            vector = self.vector(temporary)
            self.accumulate(local * self.numbering().sign, vector, halo=False)
            return np.array(vector.array_r)

    @cached_property
    def multiplicity(self) -> Array:
        """Collective. The diagonal of E^T E: how many functions of the separate patches each unknown has."""
        return self.total(np.ones(self.local_size))

    def outer(self, factor: Callable[[Axis, int], Array], combine: np.ufunc = np.multiply) -> Array:
        """The local array whose entries combine one number per axis. `factor` gives those of an axis and a slot."""
        local = np.empty(self.local_size)
        for batch, view in zip(self.partition.batches, self.views(local)):
            for c, slots in enumerate(self.slots):
                parts = [factor(axis, s)[f.start : f.stop] for axis, s, f in zip(batch.axes, slots, batch.functions)]
                view[:, c] = reduce(combine.outer, parts)
        return local

    def fill_random(self, vector: PETSc.Vec, seed: int) -> None:
        """Noise in (-1, 1) that depends on the seed and the function, but not on the partition."""
        local = np.empty(self.local_size)
        for batch, view in zip(self.partition.batches, self.views(local)):
            view[...] = _noise(batch, seed * len(self.slots) + 1 + np.arange(len(self.slots)))
        self.pick(local, vector)


class _Copies(NamedTuple):
    places: Array
    matrix: PETSc.Mat
    """Their rows of E."""
    values: PETSc.Vec


def _noise(batch: Batch, seeds: Array) -> Array:
    n = len(batch.shape) + 2
    state = along(seeds.astype(np.uint64), 1, n) + (along(batch.patches.astype(np.uint64), 0, n) << np.uint64(40))
    for a, part in enumerate(batch.functions, 2):
        state = _mix(state) + along(np.arange(part.start, part.stop, dtype=np.uint64), a, n)
    return _mix(state) / 2.0**63 - 1.0


def _mix(state: Array) -> Array:
    """The finaliser of SplitMix64: NumPy's generators cannot be evaluated at given places of a box."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
