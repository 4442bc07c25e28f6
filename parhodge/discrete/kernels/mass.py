"""A mass matrix times a local array, from stored weights: the compiled kernel and its NumPy twin."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Protocol

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.discrete.kernels import _compiled
from parhodge.discrete.kernels.lines import aligned, vector_lanes, whole_vectors
from parhodge.discrete.kernels.tables import COMPILED_DIMENSIONS, TRIVIAL, SpanTable

INVERTED = 2
DIAGONAL = 4
"""Modes of the compiled product."""
VECTORS_AT_ONCE = 4
"""The most that one call of the compiled product takes. As in kernels.h."""
SMALL_PATCH = 4000
"""With up to this many coefficients, a vector of patches stays in cache."""
PADDING_ALLOWANCE = 1.15
"""Small patches are put side by side in the lanes even if that pads this many times more than a vector of points."""


class Structure(NamedTuple):
    """What of a symmetric weight has to be stored."""

    coupled: bool
    """Its lower triangle by rows, and not just its diagonal."""
    varying: bool
    """Every point along the last axis. That of an extruded domain is the same at all."""

    def entries(self, components: int) -> list[tuple[int, int]]:
        """The row and the column of each stored entry, in the order of storage."""
        return [(c, d) for c in range(components) for d in range(c + 1) if self.coupled or c == d]


class MassKernel(Protocol):
    """The mass matrices of a batch of patches that share their tables."""

    def apply(self, x: Array, y: Array) -> None:
        """y = M x, for separate contiguous arrays of shape (patch, component, function, function, ...)."""

    def apply_many(self, x: Array, y: Array) -> None:
        """The same for up to `VECTORS_AT_ONCE` such arrays, along a first axis. Stored weights are read only once."""
        for given, image in zip(x, y):
            self.apply(given, image)

    def diagonal(self, y: Array) -> None:
        """y = the diagonal of M."""


class StoredMass(MassKernel, Protocol):
    """A mass kernel that integrates at every product, with weights that it keeps for each quadrature point."""

    def store(self, patches: slice, spans: Sequence[slice], entries: Sequence[Entry]) -> None:
        """Keep the weights of a box of spans that is whole along the last axis.

        The entries broadcast against (patch, point, point, ...).
        """

    def inverse(self, slots: Array, scale: Entry) -> MassKernel:
        """In 3D, the kernel of 2-forms from that of 1-forms, or the reverse. It shares the stored weights.

        Its weight is their inverse, between vector proxies, times a number per patch.
        """


class NumpyMass(StoredMass):
    """A `StoredMass` in NumPy, for any dimension."""

    def __init__(self, tables: Sequence[SpanTable], slots: Array, structure: Structure, patches: int) -> None:
        self._tables = [table.dense() for table in tables]
        self._points = [table.values.shape[2] for table in tables]
        self._slots = slots
        self._shape = (patches, len(slots), *(table.functions for table in tables))
        self._entries = structure.entries(len(slots))
        self._weights = np.empty((len(self._entries), patches, *(table.shape[1] for table in self._tables)))

    def store(self, patches: slice, spans: Sequence[slice], entries: Sequence[Entry]) -> None:
        """Keep the weights of a box of spans."""
        box = (patches, *(slice(part.start * q, part.stop * q) for part, q in zip(spans, self._points)))
        for weights, entry in zip(self._weights, entries):
            weights[box] = entry

    def _contract(self, values: Array, slots: Array, table_axis: int) -> Array:
        for table, slot in zip(self._tables, slots):  # each product moves its axis to the end
            values = np.tensordot(values, table[slot], (1, table_axis))
        return values

    def apply(self, x: Array, y: Array) -> None:
        """y = M x: evaluate at the points, weigh, and integrate."""
        x = x.reshape(self._shape)
        y = y.reshape(self._shape)
        fields = [self._contract(x[:, c], slots, 1) for c, slots in enumerate(self._slots)]
        fluxes = np.zeros((len(fields), *fields[0].shape))
        for (c, d), weights in zip(self._entries, self._weights):
            fluxes[c] += weights * fields[d]
            if c != d:
                fluxes[d] += weights * fields[c]
        for c, slots in enumerate(self._slots):
            y[:, c] = self._contract(fluxes[c], slots, 0)

    def diagonal(self, y: Array) -> None:
        """y = the diagonal of M."""
        y = y.reshape(self._shape)
        for c, slots in enumerate(self._slots):
            values = self._weights[self._entries.index((c, c))]
            for table, slot in zip(self._tables, slots):
                values = np.tensordot(values, table[slot] ** 2, (1, 0))
            y[:, c] = values

    def inverse(self, slots: Array, scale: Entry) -> MassKernel:
        """Always an error: this kernel is chosen only past 3D, where no two weights are each other's inverse."""
        raise ValueError("only the compiled kernel inverts its weights")


class CompiledMass:
    """A `StoredMass` in C, for up to three dimensions. Fewer are padded with axes of one function and one point."""

    def __init__(self, tables: Sequence[SpanTable], slots: Array, structure: Structure, patches: int) -> None:
        self._padding = COMPILED_DIMENSIONS - len(tables)
        *outer, last = [TRIVIAL] * self._padding + list(tables)
        self._shape = (patches, len(slots), *(table.functions for table in (*outer, last)))
        lanes = vector_lanes()
        padded_patches = whole_vectors(patches, lanes)
        padded_points = whole_vectors(last.points, lanes)
        small = np.prod(self._shape[1:]) <= SMALL_PATCH
        self._across = bool(small and padded_patches * last.points <= PADDING_ALLOWANCE * patches * padded_points)
        """Whether the lanes of a vector hold patches, and not points of the last axis."""
        tiles = _tiled(last, 1 if self._across else lanes)
        self._last_points = last.points if structure.varying else tiles.values.shape[2]
        self._first = tuple(table.first.astype(np.intc) for table in (*outer, tiles))
        self._tables = tuple(np.ascontiguousarray(table.values.swapaxes(2, 3)) for table in (*outer, tiles))
        self._slots = np.pad(slots, ((0, 0), (self._padding, 0))).astype(np.intc)
        self._scales = np.ones(patches)
        self._mode = 0
        spans = [table.values.shape[1] for table in outer]
        points = [table.values.shape[2] for table in outer]
        self._identity = np.array([float(c == d) for c, d in structure.entries(len(slots))])
        """Fills the spare lanes, because it can be inverted."""
        groups = padded_patches // lanes if self._across else patches
        stored_tiles = len(tiles.first) if structure.varying else 1
        self._weights = aligned((groups, stored_tiles, *spans, *points, len(self._identity), lanes))
        if self._across:
            self._weights[-1] = self._identity[:, None]

    def store(self, patches: slice, spans: Sequence[slice], entries: Sequence[Entry]) -> None:
        """Keep the weights of a box of spans, in the order in which the kernel reads them."""
        rows, columns = [*[slice(0, 1)] * self._padding, *spans][:2]
        members = range(self._shape[0])[patches]
        target = self._weights[:, :, rows, columns]
        _, tiles, spans0, spans1, points0, points1, count, lanes = target.shape
        tile = self._tables[2].shape[3]
        values = np.empty((count, len(members), *(spans0 * points0, spans1 * points1, tiles * tile)[self._padding :]))
        for padded, entry, spare in zip(values, entries, self._identity, strict=True):
            padded[..., : self._last_points] = entry
            padded[..., self._last_points :] = spare
        vector = np.dtype((np.void, 8 * tile))  # moving whole vectors is several times faster
        vectors = values.view(vector).reshape(count, len(members), spans0, points0, spans1, points1, tiles)
        vectors = vectors.transpose(1, 6, 2, 4, 3, 5, 0)
        target = target.view(vector)
        if not self._across:
            target[patches, ..., 0] = vectors
            return
        for place, patch in enumerate(members[:lanes]):
            target[patch // lanes :, ..., patch % lanes][: len(members[place::lanes])] = vectors[place::lanes]

    def _run(self, tables: Sequence[Array], mode: int, x: Array, y: Array) -> None:
        x = x.reshape(len(x), *self._shape)
        result = y.reshape(x.shape)
        if y.size and not np.may_share_memory(result, y):
            raise ValueError("the array for the result cannot be reshaped in place")
        _compiled.mass_product(self._first, tables, self._slots, self._weights, self._scales, mode, [*x], [*result])

    def apply(self, x: Array, y: Array) -> None:
        """y = M x."""
        self._run(self._tables, self._mode, x[None], y[None])

    def apply_many(self, x: Array, y: Array) -> None:
        """y = M x for a few vectors, with one pass over the weights."""
        self._run(self._tables, self._mode, x, y)

    def diagonal(self, y: Array) -> None:
        """y = the diagonal of M."""
        self._run([table**2 for table in self._tables], self._mode | DIAGONAL, np.zeros((1, *self._shape)), y[None])

    def inverse(self, slots: Array, scale: Entry) -> MassKernel:
        """In 3D, the kernel whose weight is the inverse of this one's, times `scale`. It shares the stored weights."""
        if len(slots) != 3 or not np.array_equal(slots, 1 - self._slots[::-1]):
            raise ValueError("only the weights of 1-forms and 2-forms in 3D are each other's inverse")
        other = copy(self)
        other._slots = np.array(slots, dtype=np.intc, order="C")
        other._mode = self._mode ^ INVERTED
        other._scales = np.asarray(scale, dtype=float) / self._scales
        return other


def mass_kernel(tables: Sequence[SpanTable], slots: Array, structure: Structure, patches: int) -> StoredMass:
    """A kernel with room for its weights, which `store` must fill. It is the compiled one where that serves."""
    kernel = CompiledMass if len(tables) <= COMPILED_DIMENSIONS else NumpyMass
    return kernel(tables, slots, structure, patches)


def _tiled(table: SpanTable, lanes: int) -> SpanTable:
    """Regroup the points into tiles of one vector each. They take the place of the spans."""
    _, spans, points, width = table.values.shape
    first = np.repeat(table.first, points)
    tile, lane = np.divmod(np.arange(spans * points), lanes)
    tile_width = int((first - first[::lanes][tile]).max()) + width
    tile_first = np.minimum(first[::lanes], table.functions - tile_width)
    values = np.zeros((2, len(tile_first), lanes, tile_width))
    functions = (first - tile_first[tile])[:, None] + np.arange(width)
    values[:, tile[:, None], lane[:, None], functions] = table.values.reshape(2, -1, width)
    return SpanTable(tile_first, values)
