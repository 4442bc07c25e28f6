"""The knot spans of all patches, shared out over the ranks."""

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.runtime import MPI
from parhodge.discrete.mesh.glued import Axes, GluedMesh
from parhodge.discrete.mesh.splitting import Placement, even_cuts, share_spans
from parhodge.discrete.splines import Axis
from parhodge.geometry.domain.cells import Functions

LineMap = Callable[[Array, slice], Array]
"""Maps whole lines, of shape (patch, component, before, length, after), to as many. The slice numbers them among the
before * after lines of the batch's owned box."""


class LineSharers(NamedTuple):
    """The ranks that share a patch's lines along one axis, and how many functions of a line each owns."""

    comm: MPI.Comm
    lengths: Array


def slices(box: Sequence[range], within: Sequence[range]) -> tuple[slice, ...]:
    """The part of an array over the box `within` that an inner box takes."""
    return tuple(slice(part.start - whole.start, part.stop - whole.start) for part, whole in zip(box, within))


class Batch:
    """Whole patches of one shape, or a box of spans of one patch that is split over several ranks."""

    def __init__(self, patches: Array, axes: Axes, spans: Sequence[range], start: int) -> None:
        self.patches = patches
        self.axes = axes
        self.spans = tuple(spans)
        self.functions = tuple(axis.functions_on(part) for axis, part in zip(axes, spans))
        """Those that live on the spans: the extent of its local arrays."""
        self.owned = tuple(range(*_function_cuts(a, [part.start, part.stop])) for a, part in zip(axes, spans))
        """The ranks' owned boxes tile a patch's functions."""
        self.inner = (..., *slices(self.owned, self.functions))
        self.shape = tuple(map(len, self.functions))
        self.start = start
        self.stop = start + len(patches) * prod(self.shape)
        self.sharers: dict[int, LineSharers] = {}

    def view(self, local: Array, components: int) -> Array:
        """The batch's part of flat local arrays, with the last axis split into (patch, component, function, ...)."""
        part = local[..., components * self.start : components * self.stop]
        return part.reshape(*local.shape[:-1], len(self.patches), components, *self.shape)

    def map_lines(self, block: Array, axis: int, line_map: LineMap) -> Array:
        """Collective. Apply a map to every line along an axis, for a block of shape (patch, component, *owned).

        The ranks that share a line trade pieces so that each has its share of whole lines, and trade back.
        """
        count = block.shape[1]  # of components
        sides = block.shape[2:]
        before = prod(sides[:axis])
        mine = sides[axis]
        after = prod(sides[axis + 1 :])
        lines = np.ascontiguousarray(block).reshape(len(block), count, before, mine, after)
        if axis not in self.sharers:
            return line_map(lines, slice(0, before * after)).reshape(block.shape)
        comm, lengths = self.sharers[axis]
        cuts = even_cuts(before * after, comm.size)
        share = slice(cuts[comm.rank], cuts[comm.rank + 1])
        columns = lines[0].transpose(2, 0, 1, 3).reshape(mine * count, -1)
        packed = np.empty(block.size)
        pieces = [
            packed[len(columns) * a : len(columns) * b].reshape(len(columns), b - a) for a, b in zip(cuts, cuts[1:])
        ]
        for piece, a, b in zip(pieces, cuts, cuts[1:]):
            piece[...] = columns[:, a:b]
        whole = np.empty((int(lengths.sum()), count, share.stop - share.start))
        piece_sizes = [piece.size for piece in pieces]
        whole_sizes = (lengths * whole[0].size).tolist()
        comm.Alltoallv([packed, piece_sizes], [whole, whole_sizes])
        if whole.size:
            mapped = line_map(np.ascontiguousarray(whole.transpose(1, 0, 2))[None, :, None], share)
            whole[...] = mapped[0, :, 0].transpose(1, 0, 2)
        comm.Alltoallv([whole, whole_sizes], [packed, piece_sizes])
        joined = np.concatenate(pieces, axis=1).reshape(mine, count, before, after)
        return joined.transpose(1, 2, 0, 3).reshape(block.shape)


class Partition:
    """A mesh's spans, placed on the ranks and gathered into this rank's batches.

    Collective to make and to destroy. A rank's local array is flat, and runs through its batches in turn.
    """

    def __init__(self, comm: MPI.Comm, mesh: GluedMesh, finer: "Partition | None" = None) -> None:
        """With `finer`, each rank gets the same part of the domain as there, so the breaks must include its cuts."""
        self.comm = comm
        self.mesh = mesh
        self.placements: list[Placement]
        if finer is None:
            self.placements = share_spans(mesh.spans, mesh.degrees, mesh.neighbourly_order, comm.size)
        else:
            self.placements = list(map(_same_breaks, finer.placements, finer.mesh.axes, mesh.axes))
        self._first_ranks = np.array([placement.first_rank for placement in self.placements])
        self._split = [p for p in mesh.neighbourly_order.tolist() if prod(self.placements[p].grid) > 1]
        self.batches: list[Batch] = []
        self.size = 0
        """Of a local array with one component."""
        # A rank may share one patch with the ranks before it and one with those after it. Taking every other split
        # patch first keeps their exchanges from waiting for each other all down the line.
        for turn in self._turns():
            self._join_split_patch(turn)
        whole = self._first_ranks == comm.rank
        whole[self._split] = False
        for axes, patches in mesh.shapes().items():
            if whole[patches].any():
                self._add(patches[whole[patches]], axes, [range(axis.spans) for axis in axes])

    def _turns(self) -> list[list[int]]:
        """The split patches, in groups within which no two share a rank."""
        turns: list[list[int]] = []
        reached: list[int] = []
        for patch in sorted(self._split, key=lambda p: self.placements[p].first_rank):
            first = self.placements[patch].first_rank
            free = next((t for t, stop in enumerate(reached) if stop <= first), len(turns))
            if free == len(turns):
                turns.append([])
                reached.append(0)
            turns[free].append(patch)
            reached[free] = first + prod(self.placements[patch].grid)
        return turns

    def _add(self, patches: Array, axes: Axes, spans: Sequence[range]) -> Batch:
        self.batches.append(Batch(patches, axes, spans, self.size))
        self.size = self.batches[-1].stop
        return self.batches[-1]

    def _join_split_patch(self, turn: list[int]) -> None:
        """Collective. Add this rank's batch of a turn's patches, if it has one, with a communicator for each split
        axis."""
        rank = self.comm.rank
        batch = None
        for patch in turn:
            placement = self.placements[patch]
            if 0 <= rank - placement.first_rank < prod(placement.grid):
                cuts = placement.cuts
                grid = placement.grid
                place = [int(i) for i in np.unravel_index(rank - placement.first_rank, grid)]
                spans = [range(ends[i], ends[i + 1]) for ends, i in zip(cuts, place)]
                batch = self._add(np.array([patch]), self.mesh.axes[patch], spans)
        for a in range(self.mesh.n):
            if all(self.placements[patch].grid[a] == 1 for patch in turn):
                continue
            if batch is None or grid[a] == 1:
                self.comm.Split(MPI.UNDEFINED)
            else:
                comm = self.comm.Split(rank - place[a] * prod(grid[a + 1 :]), place[a])
                batch.sharers[a] = LineSharers(comm, np.diff(_function_cuts(batch.axes[a], cuts[a])))

    def destroy(self) -> None:
        """Collective. Free the communicators of the split patches."""
        for batch in self.batches:
            while batch.sharers:
                batch.sharers.popitem()[1].comm.Free()

    def owners(self, functions: Functions) -> Array:
        """The rank that owns each function."""
        ranks = self._first_ranks[functions.patch]
        for patch in np.intersect1d(self._split, functions.patch).tolist():
            rows = np.flatnonzero(functions.patch == patch)
            placement = self.placements[patch]
            place = [
                np.searchsorted(_function_cuts(axis, cuts)[1:-1], numbers, side="right")
                for axis, cuts, numbers in zip(self.mesh.axes[patch], placement.cuts, functions.numbers[rows].T)
            ]
            ranks[rows] += np.ravel_multi_index(place, placement.grid)
        return ranks

    def places(self, functions: Functions, components: int) -> Array:
        """Where some functions that live on this rank lie in its local array."""
        start = np.zeros(len(self.placements), dtype=int)
        origin = np.zeros_like(self.mesh.sizes)
        shape = np.zeros_like(self.mesh.sizes)
        for batch in self.batches:
            start[batch.patches] = components * (batch.start + np.arange(len(batch.patches)) * prod(batch.shape))
            origin[batch.patches] = [part.start for part in batch.functions]
            shape[batch.patches] = batch.shape
        patch = functions.patch
        index = functions.component
        for a in range(self.mesh.n):
            index = index * shape[patch, a] + functions.numbers[:, a] - origin[patch, a]
        return start[patch] + index


def _function_cuts(axis: Axis, span_cuts: list[int]) -> Array:
    """Functions that straddle a cut are shared out evenly between its two sides."""
    inner = axis.first[1:] + (axis.regularity + 1) // 2
    return np.concatenate([[0], inner, [axis.size]])[span_cuts]


def _same_breaks(placement: Placement, old: Axes, new: Axes) -> Placement:
    """The placement that cuts other axes at the same parameters."""
    cuts = [np.searchsorted(to.breaks, axis.breaks[ends]).tolist() for ends, axis, to in zip(placement.cuts, old, new)]
    return placement._replace(cuts=cuts)
