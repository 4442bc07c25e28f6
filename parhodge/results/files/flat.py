"""The grids of all patches laid end to end along one axis of a dataset, each in C order. No MPI here."""

from collections.abc import Sequence

import h5py
import numpy as np

from parhodge.base.arrays import Array, along

WINDOW = 2**17
"""The most consecutive places that are read at once."""


def offsets(shapes: Array) -> Array:
    """Where each patch starts, and last the total, from the shape of each patch's grid."""
    return np.append(0, np.cumsum(shapes.prod(axis=1, dtype=np.int64)))


def places(starts: Array, shape: Sequence[int], box: Sequence[range]) -> Array:
    """The places of a box within grids of one shape that have these starts, in the shape (grid, *box)."""
    inner = np.ravel_multi_index(np.ix_(*box), tuple(shape))
    return along(starts, 0, len(box) + 1) + inner


def read_places(dataset: h5py.Dataset, form: int, wanted: Array) -> Array:
    """dataset[form, :, wanted] for ascending places, in few reads of bounded size."""
    values = np.empty((dataset.shape[1], len(wanted)))
    cuts = [0, *(np.flatnonzero(np.diff(wanted // WINDOW)) + 1), len(wanted)]
    for start, stop in zip(cuts, cuts[1:]):
        some = wanted[start:stop]
        values[:, start:stop] = dataset[form, :, some[0] : some[-1] + 1][:, some - some[0]]
    return values
