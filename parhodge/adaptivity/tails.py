"""How much error is left near a singularity, where it falls only as a power of the degree. No MPI here.

There the last degree gains far less than is left, and the losses of lower degrees do not show that. The factors were
fitted to sectors, checkerboards and square corners with known answers, for degrees p from 3 to 8.
"""

from collections.abc import Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, span_starts
from parhodge.base.arrays import Array

CORNER, CORNER_POWER = 0.2, 1.3
"""The span at a corner r^s has CORNER p^3 / s^CORNER_POWER times the loss of the last degree."""
PINCH = 6.0
"""Where two cones meet it has so many times more. The whole voltage between them must vanish within that one span."""
HIDDEN = 0.15
"""That at a weak singularity, which only the solution shows, has HIDDEN p^2 times."""
LAYER = 0.04
"""The layers of a steep grading have LAYER p^2 times."""
SLOW_RATIO = 0.4
"""The share of the error that outlasts a degree in all these places."""


def tails(lines: Sequence[AxisClass], losses: Array, ratios: Array) -> tuple[Array, Array]:
    """Per solution and span, the least factor from the last degree's loss to the error, and the least ratio."""
    exponents = np.concatenate([line.span_exponents.min(axis=1) for line in lines])
    degrees = np.concatenate([np.full(len(line.breaks) - 1, line.degree) for line in lines])
    slow = _ramp(ratios, 0.04, 0.1)
    corner = (
        CORNER * degrees**3 / exponents**CORNER_POWER * np.where(exponents < 1, 1, slow * np.minimum(3 * ratios, 1))
    )
    corner *= np.where(np.concatenate([line.pinched for line in lines]), PINCH, 1.0)
    hidden, layer = _suspicion(lines, losses, slow), slow * np.concatenate([_steepness(line) for line in lines])
    factors = np.maximum(corner, degrees**2 * np.maximum(HIDDEN * hidden, LAYER * layer))
    return factors, SLOW_RATIO * np.maximum(hidden, layer**2)


def _suspicion(lines: Sequence[AxisClass], losses: Array, slow: Array) -> Array:
    """From 0 to 1. Splines are at their best at the ends of a piece, so an end that loses more hints at a singularity.

    Nearly any corner has a weak one, such as r^2 log r, and so has a jump in the curvature of a wall. Once an end is
    graded, it stays under suspicion while it gains slowly from the degree.
    """
    pieces = [start + line.firsts for line, start in zip(lines, span_starts(lines))]
    long = np.concatenate([np.diff(firsts) > 3 for firsts in pieces])
    low, high = (np.concatenate([firsts[part] for firsts in pieces])[long] for part in (slice(-1), slice(1, None)))
    ends, neighbours, found = np.append(low, high - 1), np.append(low + 1, high - 2), np.zeros_like(losses)
    lengths = np.concatenate([np.diff(line.breaks) for line in lines])
    relative = lengths[ends] / lengths[neighbours]
    excess = losses[:, ends] / (losses[:, neighbours] + 1e-300) / np.maximum(relative, 1) ** 8
    found[:, ends] = np.maximum(_ramp(excess, 1.2, 2.2), relative < 0.7) * slow[:, ends]
    return found


def _steepness(line: AxisClass) -> Array:
    """From 0 to 1, by the ratio of each span's length to its neighbours' in its piece."""
    steps = np.abs(np.diff(np.log(np.diff(line.breaks))))
    steps[line.firsts[1:-1] - 1] = 0
    return _ramp(np.maximum(np.append(steps, 0), np.append(0, steps)), 0.3, 1.2)


def _ramp(values: Array, low: float, high: float) -> Array:
    return np.clip((values - low) / (high - low), 0, 1)
