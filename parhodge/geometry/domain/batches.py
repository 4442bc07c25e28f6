"""Splitting rows into batches that are alike, and joining what is computed for each."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array, Entry, row_numbers
from parhodge.base.exterior import is_zero


def batches(*labels: Array) -> list[Array]:
    """The rows that agree in all labels, ascending within each batch. A label may have several columns."""
    table = np.column_stack(labels)
    if not len(table):
        return []
    if np.all(table == table[0]):
        return [np.arange(len(table))]
    if table.dtype.kind == "f":
        table = np.column_stack([np.unique(column, return_inverse=True)[1] for column in table.T])
    numbers = row_numbers(table[:, ::-1].astype(np.int64))
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def joined(rows: Sequence[Array], entries: Sequence[Entry], grid_axes: int) -> Entry:
    """One entry from one for each batch of rows. It is as small along the grid axes as they all are."""
    if all(map(is_zero, entries)):
        return 0.0
    shapes = {np.shape(entry)[-grid_axes:] for entry in entries if grid_axes}
    whole = np.empty((sum(map(len, rows)), *np.broadcast_shapes((1,) * grid_axes, *shapes)))
    for batch, entry in zip(rows, entries):
        whole[batch] = entry
    return whole
