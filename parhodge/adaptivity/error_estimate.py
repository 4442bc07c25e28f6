"""How good one stage is, in the terms that the choice of the next mesh needs. No MPI here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass
from parhodge.adaptivity.shares import Shares
from parhodge.base.arrays import Array

ROUND_OFF = 1e-13
"""The relative round-off of an eigenvalue on any mesh."""
ROUND_OFF_PER_SPAN = 2e-16
"""What each span along an axis adds to that, once it is divided by the span's length."""
LEFT_BY_GEOMETRY = 0.2
"""However large the geometry's error is, the mesh is refined to no less than this share of the request."""


class PeakErrors(NamedTuple):
    """The errors of values at single points, which are refined beside the energies but do not decide success."""

    shares: Array
    """For each value, the spans' shares of the square of its error."""
    goal: float

    @property
    def worst(self) -> float:
        """The largest relative error."""
        return float(np.sqrt(self.shares.sum(axis=1).max(initial=0)))


class ErrorEstimate(NamedTuple):
    """How good a stage is. Errors are relative and of energies: of eigenvalues, or a solution's, squared."""

    shares: Shares
    errors: Array
    """One for each solution."""
    allowed: Array
    floor: float
    """The error that round-off leaves on this mesh."""
    least_parts: Array
    """The parts into which each span must be cut, whatever the errors."""
    believed: bool
    """Whether a stage before has confirmed the errors, and nothing can have been missed."""
    wished: Array | None = None
    """Smaller errors that are worth further stages, once the allowed ones are met."""
    peaks: PeakErrors | None = None
    probes_corners: bool = False
    """Whether each stage must go deeper into the sharp corners, to show if a peak field grows there."""
    unused: tuple[int, ...] = ()
    """Classes that were refined only so that no mode could hide, and can now go back."""
    geometry: Array | float = 0.0
    """The part of each error that comes from approximating a CAD model's surfaces. No mesh removes it."""
    aims_lower: float = 1.0
    """The next mesh aims so many times below what the request alone needs, for the sake of other figures."""

    @property
    def met(self) -> bool:
        """Whether the errors are believed, and are all allowed."""
        return self.believed and bool(np.all(self.errors <= self.allowed))

    @property
    def shortfall(self) -> float:
        """The largest error, as a multiple of what is allowed."""
        return float(np.max(self.errors / self.allowed, initial=0))

    @property
    def peaks_met(self) -> bool:
        """Whether all peaks have reached their goal."""
        return self.peaks is None or self.peaks.worst <= self.peaks.goal

    def of_the_mesh(self) -> "ErrorEstimate":
        """The same without the geometry's error, with what that leaves of the allowed ones."""
        allowed = np.maximum(self.allowed - self.geometry, LEFT_BY_GEOMETRY * self.allowed)
        return self._replace(errors=self.errors - self.geometry, allowed=allowed, geometry=0.0)

    def with_wishes(self) -> "ErrorEstimate":
        """The same, with only the wished errors allowed."""
        if self.wished is None:
            return self
        return self._replace(allowed=np.minimum(self.allowed, self.wished))

    def with_peaks(self) -> "ErrorEstimate":
        """The same, with each peak counted as one more solution."""
        if self.peaks is None:
            return self
        shares, goal = self.peaks
        return self._replace(
            shares=self.shares._replace(errors=np.vstack([self.shares.errors, shares])),
            errors=np.append(self.errors, shares.sum(axis=1)),
            allowed=np.append(self.allowed, np.full(len(shares), goal**2)),
        )


def round_off_error(lines: Sequence[AxisClass]) -> float:
    """What round-off leaves of an eigenvalue. It grows with the number of spans, and with the depth of a grading."""
    steepest = max(float(np.sum(1 / np.diff(line.breaks))) for line in lines)
    return ROUND_OFF + ROUND_OFF_PER_SPAN * steepest


def least_parts(shares: Shares, misses_data: bool) -> Array:
    """The parts into which each span must be cut. While the mesh misses the case's data, all spans are halved."""
    parts = 2.0 if misses_data else 1.0
    return np.full(len(shares.ratios), parts)
