"""Modes so near an end of a band that their error could put them on its other side. No MPI here."""

import numpy as np

from parhodge.adaptivity.error_estimate import ErrorEstimate
from parhodge.adaptivity.stage import Solved
from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.problems.eigen.band_ends import distances_to_ends, edge_warning
from parhodge.problems.eigen.guards import DOUBT

CHEAP_UNKNOWNS = 5000
"""After a stage this small, another costs so little that a mode's side is pursued down to `CLOSEST`."""
CLOSEST = 1e-9
"""Of an eigenvalue. An end that is nearer than this was probably copied from the mode itself."""
DEEPER = 100.0
"""After a larger stage, errors are made at most this many times smaller than was asked for."""


def settling(case: Case, solved: Solved, judgement: ErrorEstimate) -> ErrorEstimate:
    """Tighten a judgement that meets the request, so that further stages show on which side of an end a mode lies."""
    if case.problem.selection.band is None:
        return judgement
    is_cheap = solved.discrete.checked.unknowns < CHEAP_UNKNOWNS
    least = CLOSEST if is_cheap else max(float(judgement.allowed.min(initial=1.0)) / DEEPER, CLOSEST)
    decisive = distances_to_ends(case.problem.selection.band, _values(solved)) / DOUBT
    return judgement._replace(allowed=np.minimum(judgement.allowed, np.maximum(decisive, least)))


def with_edge_doubts(case: Case, solved: Solved, judgement: ErrorEstimate) -> Solved:
    """Warn of modes whose side of an end is unknown, and withdraw the proof of the count. `solved` has its guards."""
    if case.problem.selection.band is None:
        return solved
    if warning := edge_warning(case, _values(solved), DOUBT * judgement.errors):
        solved.discrete.warnings.append(warning)
    if warning or not judgement.believed:
        solved.outcome.summary["count_proved"] = False
    return solved


def _values(solved: Solved) -> Array:
    return np.array(solved.outcome.summary["eigenvalues"])
