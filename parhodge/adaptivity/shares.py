"""From the indicators to each span's share of the error of the present mesh. No MPI here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, span_starts
from parhodge.adaptivity.indicators import Indicators
from parhodge.adaptivity.tails import tails
from parhodge.base.arrays import ALMOST_ZERO, Array

SLOWEST = 0.8
"""The most of an error that is taken to outlast one more degree. Nearer to 1, the sum over all degrees would soar."""
FASTEST = 0.02
"""The least such share. A larger gain between two degrees is more likely chance than a rate."""
ALONE = 2
"""So few spans between two breaks of low continuity act as single polynomials."""
FASTEST_ALONE = 0.05
"""On one or two spans a symmetric solution gains nothing from every other degree, so a small last step proves less."""
BLIND = 0.012
"""The most that is taken to outlast two degrees where the last one shows nothing."""
TWO_STEPS = 1.3
"""The gain from a degree may shrink as the degree rises, by about this factor."""
RESIDUAL_TAIL = 2.0
"""A residual shows what one or two more degrees would gain. Beside an arc that is about half of the error."""
NEAR_SINGULARITY = 0.2
"""The least share of that error which outlasts a degree."""


class Shares(NamedTuple):
    """Where on the mesh the errors lie, and how fast a higher degree would remove them."""

    errors: Array
    """Shape (solution, span): parts of the relative error of an eigenvalue, or of that of a solution, squared."""
    ratios: Array
    """Per span, the share of its error that would outlast one more degree."""
    first_ratios: Array | None = None
    """That of the very next degree, where it is known apart from the average. It then needs no correction."""
    singular: Array | None = None
    """Per span at a sharp corner, the share of its error that is the corner's. By default it is the whole."""


def error_shares(found: Indicators, lines: Sequence[AxisClass], eigen: bool, lagging: bool) -> Shares:
    """Each span's share of each solution's error, and its rate of convergence.

    `eigen` says that the errors are those of eigenvalues. `lagging` says that the Hodge operator is only as accurate as
    the splines of one degree less.
    """
    if eigen:
        norms = found.energies
    else:  # the mass and the stiffness both count against the whole energy
        norms = np.stack([found.energies.sum(axis=0)] * 2)
    scale = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)[..., None]
    # What is lost with one, two and three degrees less.
    last, before, first = np.moveaxis((found.losses * scale[..., None]).sum(axis=0), 1, 0)
    alone = np.concatenate([line.company for line in lines]) <= ALONE
    fastest = np.where(alone, FASTEST_ALONE, FASTEST)
    # The loss of one degree is nil wherever the solution is even or odd, so a step of two degrees is looked at too.
    one, two, three = (smoothed(loss, lines) + ALMOST_ZERO for loss in (last, before, first))
    ratios = np.clip(np.minimum(one / two, TWO_STEPS * np.sqrt(one / three)), fastest, SLOWEST)
    factors, slowest = tails(lines, last, ratios)
    last_loss = np.maximum(last, alone * fastest * before)
    all_higher_degrees = np.maximum(ratios / (1 - ratios), factors)  # a geometric series, unless a tail is slower
    if lagging:
        all_higher_degrees = all_higher_degrees + 1
    errors = last_loss * all_higher_degrees
    # On a span about whose middle the solution is even or odd, the last degree may show nothing. The two before tell.
    blind = before * np.minimum((before / (first + ALMOST_ZERO)) ** 2, BLIND)
    errors = np.maximum(errors, blind)
    ratios = np.maximum(ratios, slowest)
    if eigen:
        # The errors of the mass and of the stiffness pull an eigenvalue in opposite directions.
        sides = (found.losses[:, :, 1] * scale * errors / np.maximum(before, ALMOST_ZERO)).sum(axis=-1)
        larger_share = np.divide(
            sides.max(axis=0), sides.sum(axis=0), out=np.ones(len(errors)), where=sides.any(axis=0)
        )
        errors *= larger_share[:, None]
    errors, ratios = _with_residuals(errors, ratios, (found.residuals * scale).max(axis=0), lines)
    errors = np.maximum(errors, (found.lags * scale).max(axis=0))
    if eigen:
        in_mass, in_stiffness = found.quadrature * scale
        errors += by_quadrature(in_stiffness - in_mass, span_starts(lines))
    total = errors.sum(axis=0)
    mean = np.divide((errors * ratios).sum(axis=0), total, out=fastest.copy(), where=total > 0)
    return Shares(errors, mean)


def _with_residuals(errors: Array, ratios: Array, residuals: Array, lines: Sequence[AxisClass]) -> tuple[Array, Array]:
    """No error is less than its residual, except on the way from an axis, where the other fluxes make up for that.

    A residual that rises towards the end of a piece tells of a singularity near it, and so of a slow gain.
    """
    from_axis = np.concatenate([np.full(len(line.breaks) - 1, any(line.on_axis)) for line in lines])
    errors = np.maximum(errors, residuals * ~from_axis)
    inner = np.concatenate([start + line.inner_neighbours for line, start in zip(lines, span_starts(lines))])
    rising = np.minimum(residuals, residuals[:, inner]) / (residuals[:, inner] + ALMOST_ZERO)
    hidden = RESIDUAL_TAIL * residuals * rising * np.concatenate([line.exposed for line in lines])
    return np.maximum(errors, hidden), np.where(hidden > errors, np.maximum(ratios, NEAR_SINGULARITY), ratios)


def smoothed(values: Array, lines: Sequence[AxisClass]) -> Array:
    """Values per span, along the last axis, after each has traded a quarter with its neighbours.

    Nothing passes a break at which the mesh is only continuous, or reaches a span at a strong corner.
    """
    joined = np.ones(values.shape[-1] + 1, dtype=bool)
    for line, start in zip(lines, span_starts(lines)):
        corners = np.flatnonzero(line.span_exponents.min(axis=1) < 1)
        interfaces = 1 + np.flatnonzero(line.mesh.regularity == 0)
        joined[start + np.concatenate([[0], interfaces, corners, corners + 1])] = False
    flow = np.diff(values) / 4 * joined[1:-1]
    result = values.copy()
    result[..., :-1] += flow
    result[..., 1:] -= flow
    return np.maximum(result, 0)


def by_quadrature(signed: Array, starts: Array) -> Array:
    """The spans' errors largely cancel along a line. What is left is shared out among them."""
    net, gross = (np.add.reduceat(values, starts[:-1], axis=1) for values in (signed, np.abs(signed)))
    left = np.divide(np.abs(net), gross, out=np.zeros_like(net), where=gross > 0)
    return np.abs(signed) * np.repeat(left, np.diff(starts), axis=1)
