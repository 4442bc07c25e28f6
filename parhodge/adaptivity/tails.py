"""How much error is left near a singularity, where it falls only as a power of the degree. No MPI here.

There the last degree gains far less than is left, and the losses of lower degrees do not show that. The factors were
fitted to sectors, checkerboards and square corners with known answers, for degrees p from 3 to 8.
"""

from collections.abc import Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, span_starts
from parhodge.base.arrays import ALMOST_ZERO, Array

CORNER = 0.2
CORNER_POWER = 1.3
"""The span at a corner r^s has CORNER p^3 / s^CORNER_POWER times the loss of the last degree."""
PINCH = 6.0
"""Where two cones meet it has so many times more. The whole voltage between them must vanish within that one span."""
HIDDEN = 0.15
"""That at a weak singularity, which only the solution shows, has HIDDEN p^2 times."""
LAYER = 0.04
"""The layers of a steep grading have LAYER p^2 times."""
SLOW_RATIO = 0.4
"""The share of the error that outlasts a degree in all these places."""
SLOW_GAINS = (0.04, 0.1)
"""As the share that outlasts a degree goes from the first to the second, a span comes to count as slow."""
WEAK_CORNER = 3
"""A corner with an exponent above 1 has its tail in proportion to that share, times this, up to the whole."""
LONG_PIECE = 3
"""Only in a piece of more spans than this has each end a neighbour that is no end, nor beside the other."""
LENGTH_ORDER = 8
"""An end span that is longer than its neighbour may lose more, by this power of their ratio, without suspicion."""
SUSPICIOUS_EXCESS = (1.2, 2.2)
"""As an end's loss goes from the first to the second multiple of its neighbour's, suspicion goes from none to full."""
GRADED_END = 0.7
"""An end span below this share of its neighbour's length has been graded."""
STEEP_STEPS = (0.3, 1.2)
"""Logarithms of the ratio of neighbouring spans: from a nearly even mesh to the layers of a grading."""


def tails(lines: Sequence[AxisClass], losses: Array, ratios: Array) -> tuple[Array, Array]:
    """Per solution and span, the least factor from the last degree's loss to the error, and the least ratio."""
    exponents = np.concatenate([line.span_exponents.min(axis=1) for line in lines])
    degrees = np.concatenate([np.full(len(line.breaks) - 1, line.degree) for line in lines])
    slow = _ramp(ratios, *SLOW_GAINS)
    strength = np.where(exponents < 1, 1, slow * np.minimum(WEAK_CORNER * ratios, 1))
    corner = CORNER * degrees**3 / exponents**CORNER_POWER * strength
    corner *= np.where(np.concatenate([line.pinched for line in lines]), PINCH, 1.0)
    hidden = _suspicion(lines, losses, slow)
    layer = slow * np.concatenate([_steepness(line) for line in lines])
    factors = np.maximum(corner, degrees**2 * np.maximum(HIDDEN * hidden, LAYER * layer))
    return factors, SLOW_RATIO * np.maximum(hidden, layer**2)


def _suspicion(lines: Sequence[AxisClass], losses: Array, slow: Array) -> Array:
    """From 0 to 1. Splines are at their best at the ends of a piece, so an end that loses more hints at a singularity.

    Nearly any corner has a weak one, such as r^2 log r, and so has a jump in the curvature of a wall. Once an end is
    graded, it stays under suspicion while it gains slowly from the degree.
    """
    pieces = [start + line.firsts for line, start in zip(lines, span_starts(lines))]
    long = np.concatenate([np.diff(firsts) > LONG_PIECE for firsts in pieces])
    low = np.concatenate([firsts[:-1] for firsts in pieces])[long]
    high = np.concatenate([firsts[1:] for firsts in pieces])[long]
    ends = np.append(low, high - 1)
    neighbours = np.append(low + 1, high - 2)
    found = np.zeros_like(losses)
    lengths = np.concatenate([np.diff(line.breaks) for line in lines])
    relative = lengths[ends] / lengths[neighbours]
    excess = losses[:, ends] / (losses[:, neighbours] + ALMOST_ZERO) / np.maximum(relative, 1) ** LENGTH_ORDER
    found[:, ends] = np.maximum(_ramp(excess, *SUSPICIOUS_EXCESS), relative < GRADED_END) * slow[:, ends]
    return found


def _steepness(line: AxisClass) -> Array:
    """From 0 to 1, by the ratio of each span's length to its neighbours' in its piece."""
    steps = np.abs(np.diff(np.log(np.diff(line.breaks))))
    steps[line.firsts[1:-1] - 1] = 0
    return _ramp(np.maximum(np.append(steps, 0), np.append(0, steps)), *STEEP_STEPS)


def _ramp(values: Array, low: float, high: float) -> Array:
    """0 up to `low`, 1 from `high` on, and linear between."""
    return np.clip((values - low) / (high - low), 0, 1)
