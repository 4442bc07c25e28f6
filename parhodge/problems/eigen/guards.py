"""Modes beside the wanted ones, which are computed until it is clear that they are not among them. No MPI here."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import Selection
from parhodge.solvers.eigen.wanted import Wanted

FIRST_GUARDS = 3
MOST_GUARDS = 10
"""Beside a tenth of the modes. A denser cluster than that is cut, once the mesh follows its waves."""
UNSEEN = 0.02
"""How far off a mode that was not computed may be, on a mesh that resolves its wavelength."""
UNRESOLVED_WAVE = 1.6
"""With spans this many times longer than that, it may be anywhere."""
DOUBT = 3.0
"""An eigenvalue is taken to lie within this many estimates."""


class Roles(NamedTuple):
    wanted: Array
    """The places of the wanted modes, ascending."""
    gaps: Array
    """Per mode, the relative error that could change which are wanted. It is zero for the wanted ones."""


@dataclass(frozen=True)
class Guards:
    count: int = FIRST_GUARDS
    reach: float = 2 * UNSEEN
    """For a band: how far past its ends modes are computed, as a share of their eigenvalues."""
    closed: bool = False
    """Whether a stage has shown that no mode beyond the computed ones is wanted."""

    def selection(self, asked: Selection) -> Selection:
        if asked.band is None:
            return replace(asked, modes=asked.modes + self.count)
        return replace(asked, band=(asked.band[0] / (1 + self.reach), asked.band[1] * (1 + self.reach)))

    def after(self, asked: Selection, values: Array, errors: Array, parts: float) -> "Guards":
        """For the next stage. `errors` are relative, and a span may need so many `parts` to follow these waves."""
        wanted, gaps = roles(asked, values)
        edge = float(errors[wanted].max(initial=0))
        resolved = parts <= UNRESOLVED_WAVE
        unseen = UNSEEN * max(parts, 1) ** 6 + DOUBT * float(errors.max(initial=0))
        if asked.band is not None:
            closed = self.closed or (resolved and unseen <= self.reach)
            return replace(self, closed=closed, reach=self.reach if closed else max(self.reach, min(1.5 * unseen, 0.2)))
        low, high = _wanted(asked).window(values)
        lowest, highest = _wanted(self.selection(asked)).window(values)
        beyond = highest >= high * (1 + unseen) and (low <= 0 or lowest <= low / (1 + unseen))
        if not self.closed and not (resolved and beyond):
            if beyond or unseen > 5 * UNSEEN:
                return self
            if self.count < MOST_GUARDS + asked.modes // 10:
                return replace(self, count=3 * self.count + 1 + asked.modes // 20)
            return replace(self, closed=parts <= 1.25)
        rivals = np.flatnonzero(gaps <= DOUBT * (errors + edge))
        order = _wanted(self.selection(asked)).select(values).tolist()
        needed = max(order.index(place) for place in rivals) + 1 - asked.modes
        # About a target, modes on its two sides may yet change places in the order.
        return replace(self, count=self.count if asked.target else needed, closed=True)


def _wanted(selection: Selection) -> Wanted:
    return Wanted(**vars(selection), tolerance=0.0)


def roles(asked: Selection, values: Array) -> Roles:
    wanted, (low, high) = np.sort(_wanted(asked).select(values)), _wanted(asked).window(values)
    gaps = np.maximum(np.maximum(low - values, values - high), 0) / values
    gaps[wanted] = 0.0
    return Roles(wanted, gaps)


def matches(values: Array, before: Array, from_bottom: bool) -> Array:
    """Each mode's place among those of the stage before, or -1.

    The nth eigenvalue of a mesh tends to the nth of the domain, whichever modes cross, so the order is kept. Higher up
    the spectrum the two lists may start at different modes, and are shifted to where they agree best.
    """
    places = np.arange(len(values))

    def misfit(shift: int) -> float:
        both = places[(places + shift >= 0) & (places + shift < len(before))]
        if 2 * len(both) < min(len(values), len(before)) or not len(both):
            return np.inf
        return float(np.abs(values[both] / before[both + shift] - 1).mean() / len(both))

    shift = 0 if from_bottom else min(range(-len(values), len(before) + 1), key=misfit)
    return np.where((places + shift >= 0) & (places + shift < len(before)), places + shift, -1)
