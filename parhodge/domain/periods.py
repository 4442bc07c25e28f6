"""Walls that a translation carries onto each other. Arguments about faces are flags, one for each."""

from itertools import combinations
from typing import NoReturn

import numpy as np

from parhodge.arrays import Array, format_point
from parhodge.domain.matching import Pairs, find_pairs
from parhodge.domain.survey import Survey
from parhodge.errors import InputError


def periodic_pairs(survey: Survey, free: Array, period: Array) -> Pairs:
    # A period is typed, and may be far longer than the faces are wide.
    typed = np.minimum(5e-6 * np.abs(period).max(), 0.01 * survey.finest)
    pairs = find_pairs(survey, np.flatnonzero(free), np.maximum(survey.tolerance, typed), period)
    return pairs.only(pairs.facing)


def refuse_idle(survey: Survey, period: Array, walls: Array, named: Array) -> NoReturn:
    """Say why a translation glues nothing. `walls` are those before any period."""
    pairs = periodic_pairs(survey, walls, period)
    if len(pairs.first):
        first, second = pairs.first[0], pairs.second[0]
        reason = "one is named as a wall" if named[first] or named[second] else "another translation glues them"
        cause = f"glues nothing: it carries {survey.label(first)} onto {survey.label(second)}, but {reason}"
    else:
        extent = np.ptp(survey.samples.reshape(-1, len(period)), axis=0)
        cause = f"carries no wall onto another; the domain measures about {' x '.join(f'{x:.7g}' for x in extent)}"
    raise InputError(f"boundary.periodic: the translation {format_point(period)} {cause}")


def missing_periods(survey: Survey, unnamed_walls: Array, periods: Array) -> list[str]:
    """Warnings. A hexagonal cell has three pairs of walls, but its lattice only two vectors."""
    warnings = []
    for shift in (a + sign * b for a, b in combinations(periods, 2) for sign in (1, -1)):
        pairs = periodic_pairs(survey, unnamed_walls, shift)
        if len(pairs.first):
            warnings.append(
                f"boundary.periodic: {survey.label(pairs.first[0])} and {survey.label(pairs.second[0])} stay walls, "
                f"though two of the translations together carry one onto the other; add {format_point(shift)} to "
                "glue them"
            )
    return warnings
