"""Which modes are wanted."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import Selection


@dataclass(frozen=True, kw_only=True)
class Wanted(Selection):
    """A selection of modes, with the relative residual that they must reach."""

    tolerance: float
    value_error: float = 0.0
    """If positive, a solver that can tell the relative errors of the eigenvalues stops at this one instead."""
    residual_bound: float = inf
    """The residual that it must reach even so."""
    provisional: bool = False
    """Whether the modes only start another solve, so that a start may be trusted to lack none."""
    known: int = 0
    """So many of the lowest non-zero eigenvalues have been found by other means, and count as the null space's."""
    floor: float = 0.0
    """It lies between those and the rest."""

    @property
    def are_lowest(self) -> bool:
        """Whether they are the first so many of the spectrum."""
        return not self.target and self.band is None

    @classmethod
    def of(cls, selection: Selection, tolerance: float = 0.0) -> Self:
        """A selection with a tolerance. One that only picks among known eigenvalues needs none."""
        return cls(**vars(selection), tolerance=tolerance)

    def select(self, values: Array) -> Array:
        """The places of the wanted ones among some eigenvalues."""
        if self.band is not None:
            return np.flatnonzero((values.real >= self.band[0]) & (values.real <= self.band[1]))
        return np.argsort(self._distances(values), kind="stable")[: self.modes]

    def window(self, values: Array) -> tuple[float, float]:
        """Given the eigenvalues found so far, no other one whose modulus lies outside this interval is wanted."""
        if self.band is not None:
            return self.band
        radius = float(self._distances(values)[self.select(values)].max())
        if self.by_frequency:
            return max(self.target**0.5 - radius, 0.0) ** 2, (self.target**0.5 + radius) ** 2
        return self.target - radius, self.target + radius

    def _distances(self, values: Array) -> Array:
        if self.by_frequency:
            return np.abs(np.sqrt(values + 0j) - self.target**0.5)
        return np.abs(values - self.target)
