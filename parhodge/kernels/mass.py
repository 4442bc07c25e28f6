"""A mass matrix times a local array, from stored weights: the compiled kernel and its NumPy twin."""

from collections.abc import Sequence
from itertools import cycle
from math import prod
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from parhodge.arrays import Array, Entry
from parhodge.kernels import _compiled
from parhodge.kernels.lines import SparseFactor

COMPILED_DIMENSIONS = 3


class SpanTable(NamedTuple):
    """The functions of one axis at the quadrature points of consecutive spans."""

    first: Array
    """Per span, its first function, counted from that of the first span."""
    values: Array
    """Shape (slot, span, point, function), times the root of the quadrature weight."""

    @property
    def functions(self) -> int:
        return int(self.first[-1]) + self.values.shape[3]

    def dense(self) -> Array:
        """Shape (slot, point, function), with the points of all spans in one row."""
        _, spans, points, width = self.values.shape
        result = np.zeros((2, spans * points, self.functions))
        columns = np.repeat(self.first, points)[:, None] + np.arange(width)
        result[:, np.arange(spans * points)[:, None], columns] = self.values.reshape(2, -1, width)
        return result

    def squares(self, slot: int) -> SparseFactor:
        """From values at the points to their sums against the squares of the functions."""
        _, spans, points, width = self.values.shape
        rows = np.repeat(self.first, points)[:, None] + np.arange(width)
        columns = np.repeat(np.arange(spans * points), width)
        return SparseFactor(sparse.coo_matrix((self.values[slot].ravel() ** 2, (rows.ravel(), columns))))


class Structure(NamedTuple):
    """What of a symmetric weight has to be stored."""

    coupled: bool
    """Its lower triangle by rows, and not just its diagonal."""
    varying: bool
    """Every point along the last axis. That of an extruded domain is the same at all."""

    def entries(self, components: int) -> list[tuple[int, int]]:
        return [(c, d) for c in range(components) for d in range(c + 1) if self.coupled or c == d]


class MassKernel(Protocol):
    """The mass matrices of a batch of patches that share their tables."""

    def store(self, patches: slice, spans: Sequence[slice], entries: Sequence[Entry]) -> None:
        """Keep the weights of a box of spans that is whole along the last axis.

        The entries broadcast against (patch, point, point, ...).
        """

    def apply(self, x: Array, y: Array) -> None:
        """y = M x, for contiguous arrays of shape (patch, component, function, function, ...)."""

    def diagonal(self, y: Array) -> None:
        """y = the diagonal of M."""


class NumpyMass:
    """Serves any dimension."""

    def __init__(self, tables: Sequence[SpanTable], slots: Array, structure: Structure, patches: int) -> None:
        self._tables = [table.dense() for table in tables]
        self._points = [table.values.shape[2] for table in tables]
        self._slots = slots
        self._shape = (patches, len(slots), *(table.functions for table in tables))
        self._entries = structure.entries(len(slots))
        self._weights = np.empty((len(self._entries), patches, *(table.shape[1] for table in self._tables)))

    def store(self, patches: slice, spans: Sequence[slice], entries: Sequence[Entry] = ()) -> None:
        if not isinstance(patches, slice):
            patches, spans, entries = slice(0, 1), patches, spans
        box = (patches, *(slice(part.start * q, part.stop * q) for part, q in zip(spans, self._points)))
        for weights, entry in zip(self._weights, entries):
            weights[box] = entry

    def _contract(self, values: Array, slots: Array, table_axis: int) -> Array:
        for table, slot in zip(self._tables, slots):  # each product moves its axis to the end
            values = np.tensordot(values, table[slot], (1, table_axis))
        return values

    def apply(self, x: Array, y: Array) -> None:
        x, y = x.reshape(self._shape), y.reshape(self._shape)
        fields = [self._contract(x[:, c], slots, 1) for c, slots in enumerate(self._slots)]
        fluxes = np.zeros((len(fields), *fields[0].shape))
        for (c, d), weights in zip(self._entries, self._weights):
            fluxes[c] += weights * fields[d]
            if c != d:
                fluxes[d] += weights * fields[c]
        for c, slots in enumerate(self._slots):
            y[:, c] = self._contract(fluxes[c], slots, 0)

    def diagonal(self, y: Array) -> None:
        y = y.reshape(self._shape)
        for c, slots in enumerate(self._slots):
            values = self._weights[self._entries.index((c, c))]
            for table, slot in zip(self._tables, slots):
                values = np.tensordot(values, table[slot] ** 2, (1, 0))
            y[:, c] = values


class CompiledMass:
    """Serves up to three dimensions; fewer are padded with axes of one function and one point."""

    def __init__(self, tables: Sequence[SpanTable], slots: Array, structure: Structure, patches: int) -> None:
        self._padding = COMPILED_DIMENSIONS - len(tables)
        trivial = SpanTable(np.zeros(1, dtype=int), np.ones((2, 1, 1, 1)))
        *outer, last = [trivial] * self._padding + list(tables)
        self._lanes = _compiled.active()[1]
        self._last_points = prod(last.values.shape[1:3]) if structure.varying else self._lanes
        tiles = _tiled(last, self._lanes)
        self._first = tuple(table.first.astype(np.intc) for table in (*outer, tiles))
        self._tables = tuple(np.ascontiguousarray(table.values) for table in (*outer, tiles))
        self._slots = np.pad(slots, ((0, 0), (self._padding, 0))).astype(np.intc)
        self._shape = (patches, len(slots), *(table.functions for table in (*outer, last)))
        spans, points = ([table.values.shape[place] for table in outer] for place in (1, 2))
        self._entries = structure.entries(len(slots))
        stored_tiles = len(tiles.first) if structure.varying else 1
        self._weights = _aligned((patches, stored_tiles, *spans, *points, len(self._entries), self._lanes))

    def store(self, patches: slice, spans: Sequence[slice], entries: Sequence[Entry] = ()) -> None:
        if not isinstance(patches, slice):
            patches, spans, entries = slice(0, 1), patches, spans
        rows, columns = [*[slice(0, 1)] * self._padding, *spans][:2]
        target = self._weights[patches, :, rows, columns]
        count, tiles, spans0, spans1, points0, points1 = target.shape[:6]
        grid = (spans0 * points0, spans1 * points1, tiles * self._lanes)
        values = np.empty((len(entries), count, *grid[self._padding :]))
        values[..., self._last_points :] = 0.0
        for padded, entry in zip(values, entries):
            padded[..., : self._last_points] = entry
        vector = np.dtype((np.void, 8 * self._lanes))  # moving whole vectors is several times faster
        vectors = values.view(vector).reshape(len(entries), count, spans0, points0, spans1, points1, tiles)
        target.view(vector)[..., 0] = vectors.transpose(1, 6, 2, 4, 3, 5, 0)

    def apply(self, x: Array, y: Array) -> None:
        x, y = x.reshape(self._shape), y.reshape(self._shape)
        _compiled.mass_product(self._first, self._tables, self._slots, self._weights, x, y)

    def diagonal(self, y: Array) -> None:
        y = y.reshape(self._shape)
        y[...] = 0.0
        for c, slots in enumerate(self._slots):
            outer = [SpanTable(*pair).squares(slot) for pair, slot in zip(zip(self._first, self._tables), slots[:2])]
            tiles = cycle(self._weights.swapaxes(0, 1))
            for weights, first, table in zip(tiles, self._first[2], self._tables[2][slots[2]]):
                values = weights[..., self._entries.index((c, c)), :].transpose(0, 1, 3, 2, 4, 5)
                values = values.reshape(len(y), outer[0].shape[1], outer[1].shape[1], self._lanes)
                for axis, factor in enumerate([*outer, SparseFactor(table**2)], 1):
                    values = factor.along(values, axis)
                y[:, c, ..., first : first + len(table)] += values


def mass_kernel(tables: Sequence[SpanTable], slots: Array, structure: Structure, patches: int = 1) -> MassKernel:
    return (CompiledMass if len(tables) <= COMPILED_DIMENSIONS else NumpyMass)(tables, slots, structure, patches)


def _tiled(table: SpanTable, lanes: int) -> SpanTable:
    """Regroup the points into tiles of one vector each. The values get the shape (slot, tile, function, lane)."""
    _, spans, points, width = table.values.shape
    first = np.repeat(table.first, points)
    tile, lane = np.divmod(np.arange(spans * points), lanes)
    tile_width = int((first - first[::lanes][tile]).max()) + width
    tile_first = np.minimum(first[::lanes], table.functions - tile_width)
    values = np.zeros((2, len(tile_first), tile_width, lanes))
    functions = (first - tile_first[tile])[:, None] + np.arange(width)
    values[:, tile[:, None], functions, lane[:, None]] = table.values.reshape(2, -1, width)
    return SpanTable(tile_first, values)


def _aligned(shape: tuple[int, ...]) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    storage = np.empty(prod(shape) + 8)  # unlike zeros, this asks for huge pages
    skip = -storage.ctypes.data % 64 // 8
    return storage[skip : skip + prod(shape)].reshape(shape)
