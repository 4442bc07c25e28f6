"""On a given mesh, a band is searched a little past its ends, to see which modes could cross one on a finer mesh."""

from dataclasses import replace

import numpy as np

from parhodge.adaptivity.corners import singular_corners
from parhodge.base.arrays import Array
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.band_ends import distances_to_ends, edge_warning
from parhodge.problems.eigen.checks import chooses_mesh
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.mesh_error import eigenvalue_errors
from parhodge.solvers.eigen.shift_invert import OFF_TARGET
from parhodge.solvers.eigen.wanted import Wanted

MARGIN = 0.01
"""Relative to an eigenvalue. With larger errors than this every figure is rough, and not the count alone."""
UNKNOWN_ERROR = 1e-3
"""Taken where there is no estimate. That is for `local` and low degrees, whose errors are seldom smaller."""
ROUND_OFF = 1e-9
"""Nearer to an end than this, a mode is in doubt whatever the mesh."""


def with_margin(discrete: Discretisation, wanted: Wanted) -> Wanted:
    """What to search for: the same, with any band widened by the margin."""
    if wanted.band is None or chooses_mesh(discrete.case):  # the stages of an accuracy widen the band themselves
        return wanted
    # The lower end serves as a shift, which must not be an eigenvalue, even if a band ends a round 1 % from one.
    factor = 1 + MARGIN + OFF_TARGET
    return replace(wanted, band=(wanted.band[0] / factor, wanted.band[1] * factor))


def without_margin(discrete: Discretisation, found: Spectrum) -> Spectrum:
    """Collective. Keep the modes in the band. If any is within its error of an end, warn, and withdraw the proof."""
    band = discrete.case.problem.selection.band
    if band is None or chooses_mesh(discrete.case):
        return found
    values = found.values.real
    near = np.flatnonzero(distances_to_ends(band, values) <= MARGIN)
    warning = None
    if len(near):
        warning = edge_warning(discrete.case, values[near], _errors(discrete, found.take(near)))
    if warning:
        discrete.warn(warning)
    kept = np.flatnonzero((values >= band[0]) & (values <= band[1]))
    return found.take(kept)._replace(proved=found.proved and not warning)


def _errors(discrete: Discretisation, modes: Spectrum) -> Array:
    """Collective. Relative errors of the eigenvalues."""
    errors = eigenvalue_errors(discrete.case, modes, singular_corners(discrete.case))
    return np.where(np.isfinite(errors), errors, UNKNOWN_ERROR) + ROUND_OFF
