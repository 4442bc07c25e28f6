"""Boxes on a grid: what fills each cell, and the fewest blocks of cells that meet face to face."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.solid_model import Solid
from parhodge.geometry.cutters.solids.exact import TooManyPatches
from parhodge.geometry.cutters.solids.filling import Fill, Holders, Wall, fill_of
from parhodge.geometry.cutters.solids.levels import Levels

MAX_CELLS = 4_000_000
"""Of the grid, which bounds the time and the memory of the search for blocks."""


class Grid(NamedTuple):
    """The cells between all the levels of some boxes, with one more layer of metal all round.

    So along an axis, cell i lies below level i, and cell i + 1 above it.
    """

    levels: list[Levels]
    places: Array
    """For each cell, its entry in `holders`."""
    holders: list[Holders]
    fills: list[Fill]
    """For each entry of `holders`."""

    @property
    def kinds(self) -> Array:
        """A number for each cell, which is equal where the fill is."""
        first = {fill: number for number, fill in reversed(list(enumerate(self.fills)))}
        return np.array([first[fill] for fill in self.fills])[self.places]

    @property
    def is_domain(self) -> Array:
        """A flag for each cell."""
        return np.array([fill.is_domain for fill in self.fills])[self.places]

    def fill(self, cell: Sequence[int]) -> Fill:
        """What fills one cell."""
        return self.fills[self.places[tuple(cell)]]

    def points(self, places: Array) -> Array:
        """The coordinates of points that are given by their levels, which are on the last axis."""
        return np.stack([own.values[places[..., axis]] for axis, own in enumerate(self.levels)], axis=-1)

    def occurring(self) -> list[Holders]:
        """The entries of `holders` that some cell has."""
        return [self.holders[place] for place in np.unique(self.places)]


def filled_grid(solids: Sequence[Solid], levels: list[Levels]) -> Grid:
    """The grid of solids that are boxes between their levels."""
    shape = [len(own.values) + 1 for own in levels]
    if prod(shape) > MAX_CELLS:
        raise TooManyPatches
    places = np.zeros(shape, dtype=np.int32)
    holders: list[Holders] = [()]
    for number in range(len(solids)):
        cells = tuple(slice(*(own.ends[number] + 1)) for own in levels)
        before, which = np.unique(places[cells], return_inverse=True)
        places[cells] = len(holders) + which.reshape(places[cells].shape)
        holders += [(*holders[place], number) for place in before]
    return Grid(levels, places, holders, [fill_of(solids, own) for own in holders])


def find_cuts(grid: Grid, through_metal: bool) -> list[Array]:
    """For each axis, flags for the faces between cells at which a block ends.

    A wall or an interface runs on in its plane as far as the domain does, since blocks must meet face to face. Between
    periodic walls it must run `through_metal` as well, to come out on the other side.
    """
    kinds = grid.kinds
    is_domain = grid.is_domain
    cuts = []
    for axis in range(kinds.ndim):
        below, above = sides(axis)
        across = [other for other in range(kinds.ndim) if other != axis]
        is_inner = is_domain[below] & is_domain[above]
        differs = kinds[below] != kinds[above]
        cut = differs & is_inner
        reached = differs
        while (grown := _widened(reached, across) & is_inner).sum() > cut.sum():
            cut = grown
            reached = grown
        is_wall = is_domain[below] != is_domain[above]
        if through_metal:
            cut = is_inner & (cut | is_wall).any(axis=tuple(across), keepdims=True)
        cuts.append(cut | is_wall)
    return cuts


def sides(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The indices of the cells below the faces across an axis, and of those above them."""
    before = (slice(None),) * axis
    return (*before, slice(None, -1)), (*before, slice(1, None))


def _widened(flags: Array, axes: Sequence[int]) -> Array:
    """The flags with their neighbours along some axes, and with those at their corners."""
    for axis in axes:
        below, above = sides(axis)
        wider = flags.copy()
        wider[below] |= flags[above]
        wider[above] |= flags[below]
        flags = wider
    return flags


def find_blocks(grid: Grid, cuts: Sequence[Array]) -> Array:
    """The levels between which each block lies, in the shape (blocks, 2, axes)."""
    is_first = grid.is_domain
    for axis, cut in enumerate(cuts):
        is_first[sides(axis)[1]] &= cut
    first_cells = np.argwhere(is_first)
    ends = first_cells.copy()
    for axis, cut in enumerate(cuts):
        while (runs_on := ~cut[tuple(_with_column(first_cells, axis, ends[:, axis]).T)]).any():
            ends[runs_on, axis] += 1
    return np.stack([first_cells - 1, ends], axis=1)


def _with_column(rows: Array, column: int, values: Array) -> Array:
    changed = rows.copy()
    changed[:, column] = values
    return changed


def block_walls(grid: Grid, blocks: Array) -> Iterator[Wall]:
    """Each face of a block that is a wall."""
    for number, (low, high) in enumerate(blocks.tolist()):
        for axis in range(len(low)):
            for side, beyond in enumerate((low[axis], high[axis] + 1)):
                cell = [level + 1 for level in low]
                cell[axis] = beyond
                behind = grid.fill(cell)
                if not behind.is_domain:
                    yield Wall((number, axis, side), behind)
