"""A Cartesian grid of ranks over the knot spans of a patch."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from parhodge.arrays import Array
from parhodge.kernels.lines import as_lines
from parhodge.parallel.runtime import MPI
from parhodge.planning.splitting import even_cuts, rank_grid
from parhodge.splines import Axis

LineMap = Callable[[Array, slice], Array]
"""Maps whole lines, of shape (before, length, after), to as many. The slice numbers them within the block."""


class Partition:
    """Collective to make and to destroy. Ranks are laid out in C order."""

    def __init__(self, comm: MPI.Comm, axes: Sequence[Axis], finer: "Partition | None" = None) -> None:
        """With `finer`, each rank gets the same part of the domain as there, so the breaks must include its cuts."""
        self.comm = comm
        self.axes = tuple(axes)
        self.grid: tuple[int, ...]
        self.span_cuts: list[list[int]]
        if finer is None:
            self.grid = rank_grid(comm.size, [axis.spans for axis in axes], [axis.degree for axis in axes])
            self.span_cuts = [even_cuts(axis.spans, parts) for axis, parts in zip(axes, self.grid)]
        else:
            self.grid, places = finer.grid, [axis.breaks[cuts] for axis, cuts in zip(finer.axes, finer.span_cuts)]
            self.span_cuts = [np.searchsorted(axis.breaks, ends).tolist() for axis, ends in zip(axes, places)]
        self.place = tuple(int(i) for i in np.unravel_index(comm.rank, self.grid))
        self.spans = tuple(range(cuts[i], cuts[i + 1]) for cuts, i in zip(self.span_cuts, self.place))
        self.has_spans = all(self.spans)
        self.function_cuts = [_function_cuts(axis, cuts) for axis, cuts in zip(axes, self.span_cuts)]
        self.local_functions = tuple(axis.functions_on(spans) for axis, spans in zip(axes, self.spans))
        """The functions that live on this rank's spans: the extent of its local arrays."""
        self._pencils = {a: self._pencil(a) for a, parts in enumerate(self.grid) if parts > 1}

    def _pencil(self, axis: int) -> MPI.Comm:
        head = self.comm.rank - self.place[axis] * prod(self.grid[axis + 1 :])
        return self.comm.Split(head, self.place[axis])

    def destroy(self) -> None:
        while self._pencils:
            self._pencils.popitem()[1].Free()

    def map_lines(self, block: Array, axis: int, lengths: Array, line_map: LineMap) -> Array:
        """Collective. Apply a map to every line along an axis, of which each rank of a pencil holds `lengths`.

        The ranks of the pencil trade pieces so that each has its share of whole lines, and trade back.
        """
        lines = as_lines(block, axis)
        before, mine, after = lines.shape
        if axis not in self._pencils:
            return line_map(lines, slice(0, before * after)).reshape(block.shape) if block.size else block
        pencil = self._pencils[axis]
        cuts = even_cuts(before * after, pencil.size)
        share = slice(cuts[pencil.rank], cuts[pencil.rank + 1])
        count = share.stop - share.start
        columns = lines.transpose(1, 0, 2).reshape(mine, before * after)
        packed = np.empty(block.size)
        pieces = [packed[mine * a : mine * b].reshape(mine, b - a) for a, b in zip(cuts, cuts[1:])]
        for piece, a, b in zip(pieces, cuts, cuts[1:]):
            piece[...] = columns[:, a:b]
        piece_sizes, whole_sizes = [piece.size for piece in pieces], (lengths * count).tolist()
        whole = np.empty((1, int(lengths.sum()), count))
        pencil.Alltoallv([packed, piece_sizes], [whole, whole_sizes])
        if whole.size:
            whole = np.ascontiguousarray(line_map(whole, share))
        pencil.Alltoallv([whole, whole_sizes], [packed, piece_sizes])
        return np.concatenate(pieces, axis=1).reshape(mine, before, after).transpose(1, 0, 2).reshape(block.shape)


def _function_cuts(axis: Axis, span_cuts: list[int]) -> Array:
    """Functions that straddle a cut are shared out evenly between its two sides."""
    inner = np.append(axis.first + (axis.degree + 1) // 2, axis.size)
    inner[0] = 0
    return inner[span_cuts]
