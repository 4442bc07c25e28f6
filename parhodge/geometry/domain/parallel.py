"""Axes that run side by side through interfaces. They share one degree and one knot vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.graphs import lowest_connected
from parhodge.geometry.domain.interfaces import Interfaces


class ParallelAxes(NamedTuple):
    """A class of axes that interfaces join side by side, and that must therefore have one mesh."""

    members: tuple[tuple[int, int, bool], ...]
    """Ascending: a patch, its axis, and whether that runs against the first member."""
    symmetric: bool
    """Whether the axes meet themselves mirrored, as round a Moebius strip. Then so must their knots."""


@dataclass(frozen=True, eq=False)
class AxisClasses:
    """All classes of parallel axes, as arrays. They are numbered as their first members ascend."""

    numbers: Array
    against: Array
    """Of shape (patch, axis): an axis's class, and whether it runs against the first member of that."""
    symmetric: Array
    """Per class, as in `ParallelAxes`."""

    def one(self, number: int) -> ParallelAxes:
        """A class with its members, without the work of making all."""
        patch, axis = np.nonzero(self.numbers == number)
        members = zip(patch.tolist(), axis.tolist(), self.against[patch, axis].tolist())
        return ParallelAxes(tuple(members), bool(self.symmetric[number]))

    @cached_property
    def classes(self) -> list[ParallelAxes]:
        """Each class with its members."""
        order = np.argsort(self.numbers.ravel(), kind="stable")
        patch, axis = np.divmod(order, self.numbers.shape[1])
        members = tuple(zip(patch.tolist(), axis.tolist(), self.against.ravel()[order].tolist()))
        ends = np.cumsum(np.bincount(self.numbers.ravel())).tolist()
        return [ParallelAxes(members[a:b], flag) for a, b, flag in zip([0, *ends], ends, self.symmetric.tolist())]


def find_axis_classes(patches: int, interfaces: Interfaces) -> AxisClasses:
    """The classes into which the interfaces join the axes of some patches."""
    n = interfaces.axes.shape[1]
    row, axis = np.nonzero(np.arange(n) != interfaces.first[:, 1:2])
    # Each axis is two nodes of a graph: 2 i runs forwards along it, and 2 i + 1 backwards.
    here = 2 * (n * interfaces.first[row, 0] + axis)
    there = 2 * (n * interfaces.second[row, 0] + interfaces.axes[row, axis]) + interfaces.mirrored[row, axis]
    lowest = lowest_connected(2 * n * patches, np.append(here, here ^ 1), np.append(there, there ^ 1))
    forwards = lowest[::2]
    firsts, numbers = np.unique(forwards // 2, return_inverse=True)
    symmetric = lowest[2 * firsts] == lowest[2 * firsts + 1]
    return AxisClasses(numbers.reshape(patches, n), (forwards % 2 == 1).reshape(patches, n), symmetric)
