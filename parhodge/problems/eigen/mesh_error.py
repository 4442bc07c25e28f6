"""The error of some modes on a mesh that was given, judged from the modes alone."""

import numpy as np

from parhodge.adaptivity.axis_classes import MOST_FUNCTIONS, USUAL_DEGREE, Classes, span_starts
from parhodge.adaptivity.corner_sides import with_corners
from parhodge.adaptivity.corners import Corners
from parhodge.adaptivity.estimates import SAFETY
from parhodge.adaptivity.indicators import indicators
from parhodge.adaptivity.mode_terms import energy_terms
from parhodge.adaptivity.shares import error_shares
from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.problems.eigen.found import Spectrum


def eigenvalue_errors(case: Case, spectrum: Spectrum, corners: Corners | None = None) -> Array:
    """Collective. The relative error of each mode's eigenvalue, or infinity on a mesh that allows no estimate.

    At a sharp corner it is too low, unless that is among `corners`, and then it is too high.
    """
    modes = spectrum.forms["modes"]
    mesh = modes.complex.mesh
    has_indicators = mesh.degrees.min() >= USUAL_DEGREE and mesh.sizes.max() <= MOST_FUNCTIONS
    if case.problem.hodge == "local" or not has_indicators:
        return np.full(len(modes.local), np.inf)
    classes = Classes(case)
    lines = classes.given_lines()
    if corners is not None:
        lines = with_corners(case.domain, lines, corners)
    found = indicators(energy_terms(case, spectrum.forms, spectrum.labels), classes, span_starts(lines))
    shares = error_shares(found, lines, eigen=True, lagging=case.problem.hodge == "l2")
    return SAFETY * shares.errors.sum(axis=1)
