"""Modes beside the wanted ones, which are computed until it is clear that they are not among them. No MPI here."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import Selection
from parhodge.solvers.eigen.wanted import Wanted

FIRST_GUARDS = 3
"""Enough to see past a cluster of three, as the modes of a cube or a sphere have."""
CHEAP_GUARDS = 6
"""On a small first mesh more cost little, and may spare a search for them on the next."""
MOST_GUARDS = 10
"""No more are added past this many and a share of the modes. A denser cluster is cut, once its waves are resolved."""
UNSEEN = 0.02
"""How far off a mode that was not computed may be, on a mesh that resolves its wavelength."""
UNRESOLVED_WAVE = 1.6
"""With spans this many times longer than that, it may be anywhere."""
DOUBT = 3.0
"""An eigenvalue is taken to lie within this many estimates."""
MODES_PER_GUARD = 10
"""The limit on the guards grows by one for so many wanted modes."""
GUARD_GROWTH = 3
"""Too few guards become so many times more, since each try costs a stage."""
MODES_PER_ADDED_GUARD = 20
"""They also gain one for so many wanted modes, as a spectrum gets denser further up."""
WAVE_ORDER = 6
"""On spans that are too long, a mode's error grows with this power of their length, as that of cubic splines does."""
TOO_COARSE = 5 * UNSEEN
"""While an unseen mode may be further off than this, it takes a finer mesh and not more guards."""
FOLLOWED_WAVE = 1.25
"""A dense cluster is cut only on spans that are at most this many times too long for its waves."""
REACH_MARGIN = 1.5
"""A band is widened by so many times the doubt, so that the next stage is likely to settle it."""
LONGEST_REACH = 0.2
"""A band is widened by no more than this share, which bounds the modes that are computed in vain."""


class Roles(NamedTuple):
    """Which of the computed modes are wanted, and how near the others are to being so."""

    wanted: Array
    """The places of the wanted modes, ascending."""
    gaps: Array
    """Per mode, the relative error that could change which are wanted. It is zero for the wanted ones."""


@dataclass(frozen=True)
class Guards:
    """How many modes beside the wanted ones a stage computes."""

    count: int = FIRST_GUARDS
    reach: float = 2 * UNSEEN
    """For a band: how far past its ends modes are computed, as a share of their eigenvalues."""
    closed: bool = False
    """Whether a stage has shown that no mode beyond the computed ones is wanted."""

    def selection(self, asked: Selection) -> Selection:
        """What a stage searches for: the modes that were asked for, and the guards."""
        if asked.band is None:
            return replace(asked, modes=asked.modes + self.count)
        return replace(asked, band=(asked.band[0] / (1 + self.reach), asked.band[1] * (1 + self.reach)))

    def after(self, asked: Selection, values: Array, errors: Array, parts: float) -> "Guards":
        """The guards of the next stage, after one that found these eigenvalues with these relative errors.

        A span may need so many `parts` to follow their waves.
        """
        resolved = parts <= UNRESOLVED_WAVE
        unseen = UNSEEN * max(parts, 1) ** WAVE_ORDER + DOUBT * float(errors.max(initial=0))
        if asked.band is not None:
            if self.closed or (resolved and unseen <= self.reach):
                return replace(self, closed=True)
            return replace(self, reach=max(self.reach, min(REACH_MARGIN * unseen, LONGEST_REACH)))
        reaches_beyond = self._reaches_beyond(asked, values, unseen)
        if self.closed or (resolved and reaches_beyond):
            return self._only_rivals(asked, values, errors)
        if reaches_beyond or unseen > TOO_COARSE:
            return self
        if self.count < MOST_GUARDS + asked.modes // MODES_PER_GUARD:
            count = min(GUARD_GROWTH * self.count + 1, self.count + MOST_GUARDS)
            return replace(self, count=count + asked.modes // MODES_PER_ADDED_GUARD)
        return replace(self, closed=parts <= FOLLOWED_WAVE)

    def _reaches_beyond(self, asked: Selection, values: Array, unseen: float) -> bool:
        """Whether the guards reach so far past the wanted modes that no mode beyond them can be one of those."""
        low, high = Wanted.of(asked).window(values)
        lowest, highest = Wanted.of(self.selection(asked)).window(values)
        return highest >= high * (1 + unseen) and (low <= 0 or lowest <= low / (1 + unseen))

    def _only_rivals(self, asked: Selection, values: Array, errors: Array) -> "Guards":
        """Closed, and with only those guards whose errors could still make them wanted."""
        if asked.target:  # modes on its two sides may yet change places in the order
            return replace(self, closed=True)
        wanted, gaps = roles(asked, values)
        wanted_error = float(errors[wanted].max(initial=0))
        rivals = np.flatnonzero(gaps <= DOUBT * (errors + wanted_error))
        order = Wanted.of(self.selection(asked)).select(values).tolist()
        needed = max(order.index(place) for place in rivals) + 1 - asked.modes
        return replace(self, count=needed, closed=True)


def roles(asked: Selection, values: Array) -> Roles:
    """The roles of the modes with these eigenvalues, under a selection."""
    wanted = np.sort(Wanted.of(asked).select(values))
    low, high = Wanted.of(asked).window(values)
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

    shift = 0
    if not from_bottom:
        shift = min(range(-len(values), len(before) + 1), key=misfit)
    return np.where((places + shift >= 0) & (places + shift < len(before)), places + shift, -1)
