"""From the imbalances of some modes to each span's share of the errors of their eigenvalues. No MPI here.

An eigenvalue is off by the energy of its mode's error in the stiffness, less that in the mass. The two often cancel:
the frequency of a TEM mode does not depend on the mesh across its line at all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import LEAST_DEGREE, MANY_LINES, AxisClass, span_starts
from parhodge.adaptivity.imbalances import Imbalances
from parhodge.adaptivity.shares import ALONE, FASTEST, SLOWEST, Shares, by_quadrature, smoothed
from parhodge.base.arrays import ALMOST_ZERO, Array

UNCANCELLED = 0.1
"""The errors of the mass and of the stiffness are trusted to cancel, but for this share of the smaller."""
CORNER_TAIL = 0.375
"""At a corner r^s the imbalance shows the next two degrees alone. All others add CORNER_TAIL p / s^2 times as much.

This was fitted to sectors, checkerboards and square corners, for s from 0.13 to 0.8 and degrees p from 3 to 5.
"""
SLOWING = 2.5
"""On smooth spans a degree leaves at most so many times the share that the last ones left. More than that is noise."""
FULLY_SHARP = 0.85
"""As an exponent goes from this to 1, the corner's singular part vanishes beside its smooth one."""


class ModeShares(NamedTuple):
    """Where the errors of some modes lie."""

    of_values: Shares
    of_fields: Array
    """Shape (mode, span): parts of the relative error of the field, squared. Nothing cancels in it."""


def balanced_shares(found: Imbalances, lines: Sequence[AxisClass]) -> ModeShares:
    """Each span's share of each mode's errors, and its rate of convergence."""
    energies = found.by_patch.sum(axis=-1, keepdims=True)
    scale = np.divide(1, energies, out=np.zeros_like(energies), where=energies > 0)
    exponents = np.concatenate([line.span_exponents.min(axis=1) for line in lines])
    degrees = np.repeat([line.degree for line in lines], np.diff(span_starts(lines)))
    sharpness = np.clip((1 - exponents) / (1 - FULLY_SHARP), 0, 1)
    tails = CORNER_TAIL * degrees / exponents**2 * sharpness
    in_mass, in_stiffness = (found.errors + tails * found.at_corners) * scale

    # Spans that raise an eigenvalue and spans that lower it cannot both add to its error.
    net = in_stiffness - in_mass
    raising, lowering = (np.maximum(signed, 0).sum(axis=1, keepdims=True) for signed in (net, -net))
    errors = np.abs(net) * np.maximum(raising, lowering) / (raising + lowering + ALMOST_ZERO)
    errors += UNCANCELLED * np.minimum(in_mass, in_stiffness)
    missed_in_mass, missed_in_stiffness = found.quadrature * scale
    by_the_rule = by_quadrature(missed_in_stiffness - missed_in_mass, span_starts(lines))
    at_corners = ((1 + tails) * found.at_corners * scale).sum(axis=(0, 1))
    singular = sharpness * at_corners / ((in_mass + in_stiffness).sum(axis=0) + ALMOST_ZERO)
    shares = Shares(errors + by_the_rule, *_ratios(found, scale, errors, lines), singular)
    return ModeShares(shares, in_mass + in_stiffness + by_the_rule)


def _ratios(found: Imbalances, scale: Array, errors: Array, lines: Sequence[AxisClass]) -> tuple[Array, Array]:
    """Per span, the share of its error that outlasts a degree: on average, and for the next one."""
    own = (found.errors * scale).sum(axis=0)
    importance = errors / (own + ALMOST_ZERO)

    def pooled(energies: Array) -> Array:
        return smoothed(((energies * scale).sum(axis=0) * importance).sum(axis=0), lines) + ALMOST_ZERO

    now = pooled(found.errors)
    so_far = np.sqrt(now / (now + pooled(found.losses)))
    next_degree = np.clip(pooled(found.next_errors) / now, so_far**2, 1)
    usual = np.clip(np.minimum(next_degree, SLOWING * so_far), FASTEST / 2, SLOWEST)
    # On one or two spans, a solution that is even or odd gains from every other degree alone. Many lines are not so
    # placed, and at the least degree the next one's errors are mostly noise.
    may_be_even = np.concatenate([(line.company <= ALONE) & (line.degree > LEAST_DEGREE) for line in lines])
    may_be_even &= len(lines) <= MANY_LINES
    return np.where(may_be_even, np.clip(so_far, FASTEST / 2, SLOWEST), usual), np.where(
        may_be_even, next_degree, usual
    )
