"""Where a solution is short of resolution, by direction and by span, judged from the solution alone.

Along one axis at a time it is projected onto the splines of one, two and three degrees less. What it loses is about the
error that those spaces would have had, and the losses tell how fast the error falls with the degree.

That misses detail which the mesh is too coarse to show at all, as beside a small arc. There the flux gives it away:
what the splines cannot hold of the flux along an axis is a residual of the equation.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import Classes
from parhodge.adaptivity.line_tables import Splines
from parhodge.adaptivity.sweeps import EnergyTerm, Lines, Reading, swept
from parhodge.base.arrays import Array
from parhodge.discrete.splines import EDGE, NODE

__all__ = ["EnergyTerm", "Indicators", "indicators"]

DROPS = (1, 2, 3)
"""By how much the degree is lowered. Three losses give two rates, of which symmetry may spoil one."""
PARTNERS_DROP = 2
"""The partners of the nodal splines have so many degrees less."""

# The places of the figures. One loss for each drop comes last.
_RESIDUALS, _LAGS, _LOSSES = range(3)


class Indicators(NamedTuple):
    """What the solutions show of their errors.

    Each array starts with an axis for the mass and the stiffness, and one for the solutions.
    """

    energies: Array
    losses: Array
    """Then come the lower degrees, and the spans."""
    quadrature: Array
    """Then come the spans. It is what the mesh's own Gauss points miss of the energy, with its sign."""
    residuals: Array
    """Then come the spans. It is the energy of the error that the fluxes give away."""
    lags: Array
    """Then come the spans. It is the energy that the l2 operator loses by projecting the fluxes."""
    by_patch: Array
    """Then come the patches. It is the energy in each."""


def indicators(terms: Sequence[EnergyTerm], classes: Classes, starts: Array) -> Indicators:
    """Collective. The indicators of the solutions whose energy has these terms. `starts` is from `span_starts`."""

    def measure(lines: Lines, readings: Sequence[Reading], _: slice) -> list[Array]:
        return [_figures(lines, reading, classes.lagging) for reading in readings]

    by_patch, quadrature, figures = swept(terms, classes, starts, measure, _LOSSES + len(DROPS), with_slopes=False)
    return Indicators(
        energies=by_patch.sum(axis=-1),
        losses=figures[:, :, _LOSSES:],
        quadrature=quadrature,
        residuals=figures[:, :, _RESIDUALS],
        lags=figures[:, :, _LAGS],
        by_patch=by_patch,
    )


def _figures(lines: Lines, reading: Reading, lagging: bool) -> Array:
    """The residuals, the lags and the losses of one term."""
    losses = [lines.loss(reading, partial(lines.table.lower, drop=drop)) for drop in DROPS]
    figures = np.array([np.zeros_like(losses[0])] * _LOSSES + losses)
    if not reading.term.has_energy:
        return figures
    for c, slot in enumerate(reading.slots):
        if slot == EDGE:
            figures[_RESIDUALS] += _residual_energy(lines, reading, c, lines.table.lower(EDGE, 0))
        elif lagging:
            figures[_LAGS] += _residual_energy(lines, reading, c, lines.table.lower(NODE, PARTNERS_DROP))
    return figures


def _residual_energy(lines: Lines, reading: Reading, c: int, splines: Splines) -> Array:
    """The energy of the best correction whose slope is a multiple of what the splines leave of one flux.

    Unlike that rest^2 / weight, it stays finite where the weight vanishes, as on the axis of a body of revolution.
    """
    squares = lines.beyond(splines, reading.fluxes[c]) ** 2
    residual = lines.table.per_span(squares)
    energy = lines.table.per_span(squares * reading.weights.yielding[c])
    return lines.across @ np.divide(residual**2, energy, out=np.zeros_like(energy), where=energy > 0)
