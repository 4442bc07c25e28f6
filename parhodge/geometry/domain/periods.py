"""Walls that a translation carries onto each other. Arguments about faces are flags, one for each."""

from typing import NoReturn

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code
from parhodge.base.errors import InputError
from parhodge.geometry.domain.interfaces import Interfaces
from parhodge.geometry.domain.matching import FacePairs, find_pairs
from parhodge.geometry.domain.survey import MOST_OF_FINEST, FaceSurvey
from parhodge.geometry.maps.lattice import implied_multiples

_TYPED = 5e-6
"""A period that is typed with six digits misses by up to this part of itself."""
_BEYOND_SAMPLES = 1.01
"""The samples of curved faces may fall a little short of the cell, which is taken to be so much larger."""


def periodic_pairs(survey: FaceSurvey, free: Array, period: Array) -> FacePairs:
    """The pairs of `free` faces of which a translation carries the first onto the second, face to face."""
    # A period is typed, and may be far longer than the faces are wide.
    typed = np.minimum(_TYPED * np.abs(period).max(), MOST_OF_FINEST * survey.finest)
    pairs = find_pairs(survey, np.flatnonzero(free), np.maximum(survey.tolerance, typed), period)
    return pairs.only(pairs.facing)


def refuse_idle(survey: FaceSurvey, period: Array, walls: Array, named: Array) -> NoReturn:
    """Say why a translation glues nothing. `walls` are those before any period."""
    pairs = periodic_pairs(survey, walls, period)
    if len(pairs.first):
        faces = [pairs.first[0], pairs.second[0]]
        first, second = faces
        reason = "one is named as a wall" if named[first] or named[second] else "another translation glues them"
        cause = f"glues nothing: it carries {survey.label(first)} onto {survey.label(second)}, but {reason}"
    else:
        faces = []
        extent = np.ptp(survey.samples.reshape(-1, len(period)), axis=0)
        cause = f"carries no wall onto another; the domain measures about {' x '.join(f'{x:.7g}' for x in extent)}"
    cause = f"the translation {format_point(period)} {cause}"
    raise InputError(survey.diagnostic(Code.PERIOD_MISFIT, cause, faces, key="boundary.periodic"))


class PeriodicWalls:
    """Glues the `free` faces by the periods, and then by those of their sums and differences that reach a neighbour.

    A hexagonal cell has three pairs of walls, but its lattice only two vectors.
    """

    def __init__(self, survey: FaceSurvey, free: Array, periods: Array) -> None:
        self.interfaces: list[Interfaces] = []
        """Those of each translation."""
        self.left = free.copy()
        """The free faces that stay walls."""
        self.implied: list[tuple[int, ...]] = []
        """As in `Domain`."""
        self._survey = survey
        used = np.array([self._glue(period, number) for number, period in enumerate(periods)], dtype=bool)
        neighbours = np.empty((0, len(periods)), dtype=int)
        if len(periods) > 1 and self.left.any():
            extent = _BEYOND_SAMPLES * np.ptp(survey.samples.reshape(-1, periods.shape[1]), axis=0)
            neighbours = implied_multiples(periods, extent)
        for multiples in neighbours:
            if self._glue(multiples @ periods, len(periods) + len(self.implied)):
                self.implied.append(tuple(multiples.tolist()))
                used |= multiples != 0
        self.shifts = np.vstack([periods, neighbours @ periods])
        """All that were tried. Walls that one of them joins only nearly, or in part, are a fault."""
        self.idle = periods[~used]
        """The periods that glue nothing, alone or in a sum."""

    def _glue(self, shift: Array, number: int) -> bool:
        """Glue what a translation of this number carries onto each other, and tell whether there was any."""
        pairs = periodic_pairs(self._survey, self.left, shift)
        self.interfaces.append(pairs.interfaces(self._survey, number))
        self.left[pairs.first] = self.left[pairs.second] = False
        return len(pairs.first) > 0
