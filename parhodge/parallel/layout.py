"""Where the coefficients of a form lie: in a global vector, and in a rank's local array."""

from collections.abc import Sequence
from functools import cached_property, reduce
from math import prod

import numpy as np

from parhodge.arrays import Array, Entry, along
from parhodge.parallel.ownership import Owner
from parhodge.parallel.partition import LineMap, Partition
from parhodge.parallel.runtime import PETSc


def overlap(first: range, second: range) -> range:
    start = max(first.start, second.start)
    return range(start, max(start, min(first.stop, second.stop)))


def slices(box: Sequence[range], within: Sequence[range]) -> tuple[slice, ...]:
    """The part of an array over the box `within` that an inner box takes."""
    return tuple(
        slice(part.start - whole.start, part.stop - whole.start) if part else slice(0, 0)
        for part, whole in zip(box, within)
    )


class Layout(Owner):
    """The global vector runs rank by rank, then component by component, then through the owned box in C order.

    A local array has shape (component, function, function, ...) and covers the functions that live on the rank's
    spans. Those that the space lacks are zero in it.
    """

    def __init__(self, partition: Partition, slots: Array, constrained: bool) -> None:
        super().__init__()
        self.partition = partition
        self.comm = partition.comm
        self.slots = slots
        """Shape (component, axis)."""
        self.functions = [[axis.functions(s, constrained) for axis, s in zip(partition.axes, row)] for row in slots]
        self._cuts = [
            [np.clip(cuts, used.start, used.stop) for cuts, used in zip(partition.function_cuts, row)]
            for row in self.functions
        ]
        self._lengths = [[np.diff(cuts) for cuts in row] for row in self._cuts]
        self.owned = [[range(c[i], c[i + 1]) for c, i in zip(row, partition.place)] for row in self._cuts]
        counts = np.stack([reduce(np.multiply.outer, row).ravel() for row in self._lengths], axis=1)
        self._starts = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
        self.sizes = (int(counts[self.comm.rank].sum()), int(counts.sum()))
        self.local_shape = (len(slots), *map(len, partition.local_functions))
        ends = np.cumsum([0, *counts[self.comm.rank]])
        self._blocks = [(slice(a, b), tuple(map(len, box))) for a, b, box in zip(ends, ends[1:], self.owned)]
        shared = [[overlap(*pair) for pair in zip(box, partition.local_functions)] for box in self.owned]
        self._copies = [
            (slices(part, box), (c, *slices(part, partition.local_functions)))
            for c, (part, box) in enumerate(zip(shared, self.owned))
        ]
        self._covered = sum(prod(map(len, part)) for part in shared) == self.sizes[0]

    def vector(self, owner: Owner) -> PETSc.Vec:
        """Collective. A zero vector."""
        vector = owner.keep(PETSc.Vec().create(self.comm))
        vector.setSizes(self.sizes)
        vector.setType("standard")
        return vector

    def blocks(self, values: Array) -> list[Array]:
        """Views of a rank's part of a global vector, one box per component."""
        return [values[part].reshape(shape) for part, shape in self._blocks]

    def map_lines(self, block: Array, component: int, axis: int, line_map: LineMap) -> Array:
        """Collective. See `Partition.map_lines`."""
        return self.partition.map_lines(block, axis, self._lengths[component][axis], line_map)

    def global_index(self, component: int, numbers: Sequence[Array]) -> Array:
        """The places in the global vector of functions given by broadcast numbers; negative where there is none."""
        rank: Entry = 0
        index: Entry = 0.0  # in floating point, where a missing function stays at minus infinity
        for number, cuts, lengths in zip(numbers, self._cuts[component], self._lengths[component]):
            holder = np.searchsorted(cuts[1:-1], number, side="right") if len(lengths) > 1 else 0
            place = np.where((number >= cuts[0]) & (number < cuts[-1]), number - cuts[holder], -np.inf)
            rank, index = rank * len(lengths) + holder, index * np.maximum(lengths[holder], 1) + place
        index += self._starts[rank, component]
        return np.maximum(index, -1, out=index).astype(PETSc.IntType)

    @cached_property
    def _halo(self) -> tuple[Array, PETSc.Vec, PETSc.Scatter]:
        """The places in a local array that other ranks own, a buffer for them, and the exchange that fills it."""
        box = self.partition.local_functions
        numbers = [along(np.arange(part.start, part.stop), a, len(box)) for a, part in enumerate(box)]
        index = np.stack([self.global_index(c, numbers) for c in range(len(self.slots))]).ravel()
        start = self._starts[self.comm.rank, 0]
        places = np.flatnonzero((index >= 0) & ((index < start) | (index >= start + self.sizes[0])))
        buffer = self.keep(PETSc.Vec().createSeq(len(places), comm=PETSc.COMM_SELF))
        with Owner() as temporary:
            wanted = temporary.keep(PETSc.IS().createGeneral(index[places], comm=PETSc.COMM_SELF))
            return places, buffer, self.keep(PETSc.Scatter().create(self.vector(temporary), wanted, buffer, None))

    def gather(self, vector: PETSc.Vec, local: Array | None = None) -> Array:
        """Collective. The local array of a vector. One passed in must be zero where the space has no function."""
        local = np.zeros(self.local_shape) if local is None else local
        for block, (source, target) in zip(self.blocks(vector.array_r), self._copies):
            local[target] = block[source]
        if self.comm.size > 1:
            places, buffer, exchange = self._halo
            exchange.scatter(vector, buffer)
            local.reshape(-1)[places] = buffer.array_r
        return local

    def accumulate(self, local: Array, vector: PETSc.Vec) -> None:
        """Collective. Set a vector to the sum of all ranks' local arrays."""
        if not self._covered:
            vector.set(0.0)
        with vector as values:
            for block, (target, source) in zip(self.blocks(values), self._copies):
                block[target] = local[source]
        if self.comm.size > 1:
            places, buffer, exchange = self._halo
            buffer.array[:] = local.reshape(-1)[places]
            exchange.scatter(buffer, vector, addv=True, mode=True)

    def copy_from(self, other: "Layout", source: PETSc.Vec, target: PETSc.Vec) -> None:
        """Copy between the constrained and the full space of one degree. What the source lacks becomes zero."""
        target.set(0.0)
        with target as values:
            for to, box, block, other_box in zip(
                self.blocks(values), self.owned, other.blocks(source.array_r), other.owned
            ):
                shared = [overlap(*pair) for pair in zip(box, other_box)]
                to[slices(shared, box)] = block[slices(shared, other_box)]

    def fill_random(self, vector: PETSc.Vec, seed: int) -> None:
        """Noise in (-1, 1) that depends on the seed and the function, but not on the partition."""
        with vector as values:
            for c, (block, box) in enumerate(zip(self.blocks(values), self.owned)):
                state: Array = np.array([seed * len(self.slots) + c + 1], dtype=np.uint64)
                for a, part in enumerate(box):
                    state = _mix(state) + along(np.arange(part.start, part.stop, dtype=np.uint64), a, len(box))
                block[...] = _mix(state) / 2.0**63 - 1.0


def _mix(state: Array) -> Array:
    """The finaliser of SplitMix64: NumPy's generators cannot be evaluated at given places of a box."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
