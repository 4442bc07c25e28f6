"""All interfaces of a domain, held as arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import overload

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.faces import Face, Interface

NO_PERIOD = -1


class Interfaces(Sequence[Interface]):
    """The fields of `Interface`, each as an array with a row for every interface.

    A face is a row (patch, axis, side), and `period` is `NO_PERIOD` where the faces touch. The `Interface` objects
    are made when they are first asked for, which is slow for a large mesh.
    """

    def __init__(self, first: Array, second: Array, axes: Array, mirrored: Array, period: Array) -> None:
        self.first = first
        self.second = second
        self.axes = axes
        self.mirrored = mirrored
        self.period = period

    @classmethod
    def of(cls, interfaces: Sequence[Interface], n: int) -> Interfaces:
        """Any sequence of interfaces between patches of n dimensions, as arrays."""
        if isinstance(interfaces, Interfaces):
            return interfaces
        return cls(
            np.array([pair.first for pair in interfaces], dtype=np.intp).reshape(-1, 3),
            np.array([pair.second for pair in interfaces], dtype=np.intp).reshape(-1, 3),
            np.array([pair.axes for pair in interfaces], dtype=np.intp).reshape(-1, n),
            np.array([pair.mirrored for pair in interfaces], dtype=bool).reshape(-1, n),
            np.array([NO_PERIOD if pair.period is None else pair.period for pair in interfaces], dtype=np.intp),
        )

    @classmethod
    def joined(cls, parts: Sequence[Interfaces]) -> Interfaces:
        """Those of all parts, of which there must be one at least."""
        return cls(*map(np.concatenate, zip(*(part._columns for part in parts))))

    def only(self, rows: Array | slice) -> Interfaces:
        """The interfaces in some rows, given as numbers or flags."""
        return Interfaces(*(column[rows] for column in self._columns))

    @property
    def _columns(self) -> tuple[Array, ...]:
        return self.first, self.second, self.axes, self.mirrored, self.period

    @cached_property
    def _objects(self) -> tuple[Interface, ...]:
        return tuple(
            Interface(Face(*first), Face(*second), tuple(axes), tuple(mirrored), None if period < 0 else period)
            for first, second, axes, mirrored, period in zip(*(column.tolist() for column in self._columns))
        )

    def __len__(self) -> int:
        return len(self.period)

    def __iter__(self) -> Iterator[Interface]:
        return iter(self._objects)

    @overload
    def __getitem__(self, row: int) -> Interface: ...

    @overload
    def __getitem__(self, row: slice) -> Interfaces: ...

    def __getitem__(self, row: int | slice) -> Interface | Interfaces:
        if isinstance(row, slice):
            return self.only(row)
        return self._objects[row]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._objects == tuple(other)

    __hash__ = None  # type: ignore[assignment]
