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


class Shares(NamedTuple):
    errors: Array
    """Shape (solution, span): parts of the relative error of an eigenvalue, or of that of a solution, squared."""
    ratios: Array
    """Per span, the share of its error that would outlast one more degree."""


def error_shares(found: Indicators, lines: Sequence[Line], eigen: bool, lagging: bool) -> Shares:
    """`lagging` says that the Hodge operator is only as accurate as the splines of one degree less."""
    norms = found.energies if eigen else np.stack([found.energies.sum(axis=0)] * 2)
    scale = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)[..., None]
    last, before = np.moveaxis((found.losses * scale[..., None]).sum(axis=0), 1, 0)
    alone = np.concatenate([line.company for line in lines]) <= 2
    fastest = np.where(alone, FASTEST_ALONE, FASTEST)
    ratios = np.clip(np.divide(last, before, out=np.zeros_like(last), where=before > 0), fastest, SLOWEST)
    # At a singularity the error falls as a power of the degree, so far more is left than the last step suggests.
    tails = np.concatenate([line.degree / (4 * _strong(line)) for line in lines])
    errors = np.maximum(last, alone * fastest * before) * (np.maximum(ratios / (1 - ratios), tails) + lagging)
    if eigen:
        errors += _by_quadrature((found.quadrature * scale)[1] - (found.quadrature * scale)[0], span_starts(lines))
    total = errors.sum(axis=0)
    mean = np.divide((errors * ratios).sum(axis=0), total, out=fastest.copy(), where=total > 0)
    return Shares(errors, mean)


def _strong(line: Line) -> Array:
    least = line.span_exponents.min(axis=1)
    return np.where(least < 1, least, np.inf)


def _by_quadrature(signed: Array, starts: Array) -> Array:
    """The spans' errors largely cancel along a line. What is left is shared out among them."""
    net, gross = (np.add.reduceat(values, starts[:-1], axis=1) for values in (signed, np.abs(signed)))
    left = np.divide(np.abs(net), gross, out=np.zeros_like(net), where=gross > 0)
    return np.abs(signed) * np.repeat(left, np.diff(starts), axis=1)
