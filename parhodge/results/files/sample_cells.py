"""The cells of the unstructured grid of samples, in /grid/cells, and the patch of each, in /grid/patch."""

from collections.abc import Callable, Iterator

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.geometry.domain.batches import batches
from parhodge.results.files import flat
from parhodge.results.files.flat_shares import even_share
from parhodge.results.files.shared_file import Block, SharedFile

_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
"""In XDMF's order. The first two are those of a line, and the first four those of a quadrilateral."""
_CELLS_PER_BLOCK = 2**17
"""Bounds the memory that a rank takes for its cells: the corners of so many hexahedra fill 8 MB."""


def write_cells(file: SharedFile, complex_: DeRhamComplex, counts: Array) -> None:
    """Collective. `counts` has the number of cells for each patch and axis."""
    n = counts.shape[1]
    orientations = complex_.domain.orientations
    first_cells = flat.offsets(counts)
    first_points = flat.offsets(counts + 1)
    total = int(first_cells[-1])
    integer = np.dtype(np.int32 if first_points[-1] < 2**31 else np.int64)
    share = even_share(complex_.comm, total)

    def create(opened: h5py.File) -> None:
        for name, width in (("cells", 2**n), ("patch", 1)):
            opened["grid"].create_dataset(name, (total, width), integer)[-1] = 0  # writing gives it its place

    def blocks(rows_of: Callable[[Array, Array], Array]) -> Iterator[Block]:
        for start in share[::_CELLS_PER_BLOCK]:
            cells = np.arange(start, min(start + _CELLS_PER_BLOCK, share.stop))
            patch = np.searchsorted(first_cells, cells, side="right") - 1
            yield Block((start, 0), rows_of(cells, patch).astype(integer))

    def corners(cells: Array, patch: Array) -> Array:
        result = np.empty((len(cells), 2**n), dtype=np.int64)
        for rows in batches(counts[patch], orientations[patch]):
            typical = patch[rows[0]]
            shape = counts[typical]
            steps = _CORNERS[: 2**n, :n].copy()
            if orientations[typical] < 0:  # or else VTK finds negative volumes
                steps[:, 0] = 1 - steps[:, 0]
            in_patch = np.unravel_index(cells[rows] - first_cells[patch[rows]], shape)
            first_corners = first_points[patch[rows]] + np.ravel_multi_index(in_patch, shape + 1)
            result[rows] = first_corners[:, None] + np.ravel_multi_index(list(steps.T), shape + 1)
        return result

    def patch_numbers(cells: Array, patch: Array) -> Array:
        return patch[:, None] + 1

    file.edit(create, total * (2**n + 1) * integer.itemsize)
    file.fill({"grid/cells": blocks(corners), "grid/patch": blocks(patch_numbers)})
