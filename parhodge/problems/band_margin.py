"""On a given mesh, a band is searched a little past its ends, to see which modes could cross one on a finer mesh.

There is no error estimate here. The margin is the error of a plane wave, which knows nothing of sharp corners.
"""

from dataclasses import replace
from math import pi, sqrt

import numpy as np

from parhodge.eigen.shift_invert import OFF_TARGET
from parhodge.eigen.wanted import Wanted
from parhodge.planning.band_ends import edge_warning
from parhodge.planning.mode_checks import chooses_mesh
from parhodge.planning.spectrum import RESOLVED_PHASE, highest_resolved
from parhodge.problems.cavity_modes import taken
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.orders import Spectrum

NARROWEST = 1e-9
"""Nearer to an end than this, round-off decides the side, and inertia may disagree with the eigensolver."""
WIDEST = 1e-3
"""The plane wave runs where the mesh is coarsest, which most modes do not, so a wider margin would warn of many."""
WAVE_SAFETY = 10.0
"""The ends of a patch and a curved map add to the error that a wave has on an endless even mesh."""


def with_margin(discrete: Discretisation, wanted: Wanted) -> Wanted:
    """What to search for: the same, with any band widened by the margin."""
    if wanted.band is None or chooses_mesh(discrete.case):  # the stages of an accuracy widen the band themselves
        return wanted
    # The lower end serves as a shift, which must not be an eigenvalue that was copied from an earlier run.
    factor = 1 + _margin(discrete, wanted.band[1]) + OFF_TARGET
    return replace(wanted, band=(wanted.band[0] / factor, wanted.band[1] * factor))


def without_margin(discrete: Discretisation, found: Spectrum) -> Spectrum:
    """Keep the modes in the case's band. If any lie within the margin of an end, warn, and withdraw the proof."""
    band = discrete.case.problem.selection.band
    if band is None or chooses_mesh(discrete.case):
        return found
    values = found.values.real
    warning = edge_warning(discrete.case, values, _margin(discrete, band[1]))
    if warning:
        discrete.warn(warning)
    kept = np.flatnonzero((values >= band[0]) & (values <= band[1]))
    return taken(found, kept)._replace(proved=found.proved and not warning)


def _margin(discrete: Discretisation, top: float) -> float:
    """The relative error of a plane wave with the eigenvalue `top`, within limits."""
    problem = discrete.case.problem
    radians = RESOLVED_PHASE * sqrt(top / highest_resolved(discrete.mesh, problem.gamma, problem.beta))
    radians = min(radians, pi)
    degree = int(discrete.mesh.degrees.min())
    if problem.hodge != "mass":  # the dual splines have one degree less
        degree -= 1
    error = (radians / (2 * pi - radians)) ** (2 * degree)
    return float(np.clip(WAVE_SAFETY * error, NARROWEST, WIDEST))
