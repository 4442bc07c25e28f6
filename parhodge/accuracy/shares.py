"""From the indicators to each span's share of the error of the present mesh. No MPI here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.accuracy.indicators import Indicators
from parhodge.accuracy.lines import Line, span_starts
from parhodge.arrays import Array

SLOWEST = 0.8
FASTEST = 0.02
"""Bounds on the share of the error that is taken to outlast one more degree."""
FASTEST_ALONE = 0.05
"""On one or two spans a symmetric solution gains nothing from every other degree, so a small last step proves less."""
TAIL = 3.0
"""At a singularity r^s, the error of degree p is up to TAIL p / s times what the last degree gained."""
HIDDEN_TAIL, HIDDEN_RATIO = 2.0, 0.4
"""Likewise at a weak singularity that only the solution shows, and the share that outlasts a degree there."""
TWO_STEPS = 1.3
"""The gain from a degree may shrink as the degree rises, by about this factor."""


class Shares(NamedTuple):
    errors: Array
    """Shape (solution, span): parts of the relative error of an eigenvalue, or of that of a solution, squared."""
    ratios: Array
    """Per span, the share of its error that would outlast one more degree."""


def error_shares(found: Indicators, lines: Sequence[Line], eigen: bool, lagging: bool) -> Shares:
    """`lagging` says that the Hodge operator is only as accurate as the splines of one degree less."""
    norms = found.energies if eigen else np.stack([found.energies.sum(axis=0)] * 2)
    scale = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)[..., None]
    last, before, first = np.moveaxis((found.losses * scale[..., None]).sum(axis=0), 1, 0)
    alone = np.concatenate([line.company for line in lines]) <= 2
    fastest = np.where(alone, FASTEST_ALONE, FASTEST)
    # The loss of one degree is nil wherever the solution is even or odd, so a step of two degrees is looked at too.
    one, two, three = (smoothed(loss, lines) + 1e-300 for loss in (last, before, first))
    ratios = np.clip(np.minimum(one / two, TWO_STEPS * np.sqrt(one / three)), fastest, SLOWEST)
    # At a singularity the error falls as a power of the degree, so far more is left than the last step suggests.
    exponents = np.concatenate([line.span_exponents.min(axis=1) for line in lines])
    degrees = np.concatenate([np.full(len(line.breaks) - 1, line.degree) for line in lines])
    tails = TAIL * degrees / exponents * np.where(exponents < 1, 1, ratios)
    suspicion = _suspicion(last, lines)
    tails, ratios = np.maximum(tails, HIDDEN_TAIL * suspicion), np.maximum(ratios, HIDDEN_RATIO * suspicion)
    errors = np.maximum(last, alone * fastest * before) * (np.maximum(ratios / (1 - ratios), tails) + lagging)
    if eigen:
        # The errors of the mass and of the stiffness pull an eigenvalue in opposite directions.
        sides = (found.losses[:, :, 0] * scale * errors / np.maximum(last, 1e-300)).sum(axis=-1)
        errors *= np.divide(sides.max(axis=0), sides.sum(axis=0), out=np.ones(len(errors)), where=sides.any(axis=0))[
            :, None
        ]
        errors += _by_quadrature((found.quadrature * scale)[1] - (found.quadrature * scale)[0], span_starts(lines))
    total = errors.sum(axis=0)
    mean = np.divide((errors * ratios).sum(axis=0), total, out=fastest.copy(), where=total > 0)
    return Shares(errors, mean)


def _suspicion(losses: Array, lines: Sequence[Line]) -> Array:
    """From 0 to 1. Splines are at their best at the ends of a piece, so an end that loses more hints at a singularity.

    Nearly any corner has a weak one, such as r^2 log r, and so has a jump in the curvature of a wall.
    """
    pieces = [start + line.firsts for line, start in zip(lines, span_starts(lines))]
    long = np.concatenate([np.diff(firsts) > 2 for firsts in pieces])
    low, high = (np.concatenate([firsts[part] for firsts in pieces])[long] for part in (slice(-1), slice(1, None)))
    ends, neighbours, found = np.append(low, high - 1), np.append(low + 1, high - 2), np.zeros_like(losses)
    found[:, ends] = np.clip(losses[:, ends] / (losses[:, neighbours] + 1e-300), 1.2, 2.2) - 1.2
    return found


def smoothed(values: Array, lines: Sequence[Line]) -> Array:
    """Along the last axis. Each span trades a quarter with its neighbours in its piece, unless it is at a corner."""
    joined = np.ones(values.shape[-1] + 1, dtype=bool)
    for line, start in zip(lines, span_starts(lines)):
        corners = np.flatnonzero(np.isfinite(_strong(line)))
        joined[start + np.concatenate([[0], 1 + np.flatnonzero(line.mesh.regularity == 0), corners, corners + 1])] = (
            False
        )
    flow = np.diff(values) / 4 * joined[1:-1]
    result = values.copy()
    result[..., :-1] += flow
    result[..., 1:] -= flow
    return np.maximum(result, 0)


def _strong(line: Line) -> Array:
    least = line.span_exponents.min(axis=1)
    return np.where(least < 1, least, np.inf)


def _by_quadrature(signed: Array, starts: Array) -> Array:
    """The spans' errors largely cancel along a line. What is left is shared out among them."""
    net, gross = (np.add.reduceat(values, starts[:-1], axis=1) for values in (signed, np.abs(signed)))
    left = np.divide(np.abs(net), gross, out=np.zeros_like(net), where=gross > 0)
    return np.abs(signed) * np.repeat(left, np.diff(starts), axis=1)
