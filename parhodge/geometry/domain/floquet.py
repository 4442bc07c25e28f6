"""Floquet walls: across a period a, a field changes as E(x + a) = exp(-i phase) E(x)."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.domain.cells import CellComplex
from parhodge.geometry.domain.interfaces import NO_PERIOD
from parhodge.geometry.domain.model import Domain

CONSISTENT = 1e-9
"""Radians within which the phases round a loop of translations add up to whole turns."""


def cut_open(domain: Domain) -> Domain:
    """The same domain with its periodic walls not glued."""
    return replace(domain, interfaces=domain.interfaces.only(domain.interfaces.period == NO_PERIOD))


def phase_factors(domain: Domain, glued: CellComplex, phases: Sequence[float]) -> Array:
    """Per cell, what its master's coefficients are multiplied by. It is real if each phase is a multiple of pi."""
    opened = cut_open(domain).cells
    advances = domain.with_implied(phases).tolist()
    steps: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for period, advance in enumerate(advances):
        for ones, others, _ in opened.matching(domain.interfaces.only(domain.interfaces.period == period)):
            for one, other in zip(opened.master[ones].tolist(), opened.master[others].tolist()):
                steps[one].append((other, advance))
                steps[other].append((one, -advance))
    lags = _lags(steps)
    table = np.zeros(len(glued.master))
    table[list(lags)] = list(lags.values())
    table = table[opened.master]
    factors = np.exp(-1j * (table - table[glued.master]))
    if np.abs(factors.imag).max() <= CONSISTENT:
        return np.sign(factors.real)
    return factors


def _lags(steps: dict[int, list[tuple[int, float]]]) -> dict[int, float]:
    """Each cell's phase behind the first that it is joined to, from the cells that it steps to and the phases there."""
    lags: dict[int, float] = {}
    for first in steps:
        if first in lags:
            continue
        waiting = [(first, 0.0)]
        while waiting:
            cell, lag = waiting.pop()
            if cell not in lags:
                lags[cell] = lag
                waiting += [(other, lag + step) for other, step in steps[cell]]
                continue
            miss = abs(np.angle(np.exp(1j * (lags[cell] - lag))))
            if miss > CONSISTENT:
                raise InputError(
                    "boundary.phase: where some translations add up to another, so must their phases, up to whole "
                    f"turns; they miss by {miss:.3g}"
                )
    return lags
