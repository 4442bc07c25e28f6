"""What the bounds and the samples of formulas say about each of some cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Formula
from parhodge.base.formulas.enclosure import enclose
from parhodge.base.formulas.samples import NODES, flat, mean
from parhodge.discrete.data_checks.cells import CellRows, Cells, joined
from parhodge.discrete.data_checks.regions import Region

LEADING = 8
"""Only the components whose roughness is within this factor of the largest decide where a cell is cut."""


@dataclass(frozen=True)
class Looks(CellRows):
    """What bounds and samples say about each cell. Sizes are the largest over the components."""

    volume: Array
    """Physical, and approximate."""
    mean: Array
    peak: Array
    spread: Array
    """The largest sample less the smallest."""
    rough: Array
    """A bound of what the samples may miss."""
    noise: Array
    """A bound of the round-off."""
    axes: Array
    """One bit for each axis along which shorter cells would lessen the roughness."""
    cut: Array
    """A plane on which the data switches, as its axis plus its share of the cell's length, or NaN."""
    vanishes: Array
    """Whether the bounds show the data to be zero."""

    @property
    def certain(self) -> Array:
        """A lower bound of the integral of the size."""
        return self.volume * np.maximum(self.mean - self.rough, 0.0)

    def wanted_axes(self, n: int) -> Array:
        """Per cell and axis, whether a cut there would help. Where the bounds name no axis, all would."""
        return (self.axes[:, None] >> np.arange(n) & 1 > 0) | (self.axes[:, None] == 0)


def look(formulas: Sequence[Formula], region: Region, cells: Cells) -> Looks:
    """Not collective. Sample and bound the components of some data on each cell."""
    if not len(cells):
        return Looks(*(np.zeros(0, dtype=kind) for kind in [*[float] * 6, int, float, bool]))
    with np.errstate(all="ignore"):
        return joined([_look(formulas, region, cells[rows]) for rows in cells.blocks(len(NODES))])


def _volumes(cells: Cells, variables: Sequence[Array]) -> Array:
    """The product of each cell's mean lengths along its axes, measured by the chords between samples."""
    volume = np.ones(len(cells))
    for axis in range(cells.dimension):
        chords = sum(np.square(np.diff(x, axis=axis)) for x in variables if x.shape[axis] > 1)
        if np.ndim(chords):
            volume *= np.where(cells.high[:, axis] > cells.low[:, axis], flat(np.sqrt(chords).sum(axis)).mean(0), 1)
    return volume


def _look(formulas: Sequence[Formula], region: Region, cells: Cells) -> Looks:
    variables = region.variables(cells, NODES)
    parts = enclose(formulas, variables)
    values = [np.nan_to_num(np.atleast_2d(part.samples), posinf=0.0, neginf=0.0) for part in parts]

    def table(entries: list[Array]) -> Array:
        return np.array([np.broadcast_to(entry, len(cells)) for entry in entries])

    rough = table([part.rough for part in parts])
    leading = (rough > 0) & (rough >= rough.max(axis=0) / LEADING)
    return Looks(
        volume=_volumes(cells, variables),
        mean=table([mean(np.abs(value)) for value in values]).max(axis=0),
        peak=table([flat(np.abs(value)).max(axis=0) for value in values]).max(axis=0),
        spread=table([np.ptp(flat(value), axis=0) for value in values]).max(axis=0),
        rough=rough.max(axis=0),
        noise=table([part.noise for part in parts]).max(axis=0),
        axes=np.bitwise_or.reduce(table([part.axes for part in parts]) * leading),
        cut=np.fmin.reduce(np.where(leading, table([part.cut for part in parts]), np.nan)),
        vanishes=table([part.range.largest == 0 for part in parts]).all(axis=0),
    )
