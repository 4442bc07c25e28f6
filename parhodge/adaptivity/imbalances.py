"""The error of a Galerkin solution by direction and by span, from what it leaves of its equation.

The equation says that the divergence of each term's fluxes is minus its load. Along one axis at a time, the load and
the slopes of the fluxes across are integrated, and added to the flux along the axis. The sum should be constant on each
line. What the splines' slopes cannot hold of it is the residual that finer splines along that axis would remove, and
the energy of that correction tends to the true error as the mesh gets finer.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.sweeps import EnergyTerm, Lines, Reading, swept
from parhodge.base.arrays import Array
from parhodge.base.exterior import complement, components
from parhodge.discrete.splines import EDGE

LOWER_BY = 2
"""The error is compared with that of so many degrees less. Symmetry may make a single degree gain nothing."""

_ERRORS, _NEXT_ERRORS, _LOSSES, _VARIATION, _AT_CORNERS, _FIGURES = range(6)


class Balance(NamedTuple):
    """A term of the energy, with the equation that its fluxes F obey: (F, dv) = (load, v) for every v."""

    term: EnergyTerm
    loads: Sequence[tuple[Array, int]] = ()
    """The load is a sum of other terms' fluxes. Each has a factor for every solution, and its place in the list."""


class Imbalances(NamedTuple):
    """The energies of the solutions' errors.

    Each array starts with an axis for the mass and the stiffness, and one for the solutions. All but the last go on
    with the spans.
    """

    errors: Array
    next_errors: Array
    """What one more degree would leave of them."""
    losses: Array
    """What `LOWER_BY` degrees less would add to them."""
    variation: Array
    """What one span of the least degree would add to them, if that was asked for."""
    at_corners: Array
    """The part of the errors in patches whose axis leads away from a sharp corner."""
    quadrature: Array
    """What the mesh's own Gauss points miss of the energy, with its sign."""
    by_patch: Array
    """The solutions' own energy in each patch."""


def imbalances(
    balances: Sequence[Balance], planner: MeshPlanner, starts: Array, with_variation: bool = False
) -> Imbalances:
    """Collective. The errors of the solutions that obey these equations. `starts` is from `span_starts`."""

    def measure(lines: Lines, readings: Sequence[Reading], some: slice) -> list[Array]:
        found = []
        for balance, reading in zip(balances, readings):
            loads = [(factors[some, None, None, None], readings[place].fluxes) for factors, place in balance.loads]
            figures = _figures(lines, reading, loads)
            figures[_AT_CORNERS] = figures[_ERRORS] * planner.from_sharp_corners[lines.patches, lines.a, None]
            if with_variation:
                figures[_VARIATION] = lines.loss(reading, lines.table.polynomials.__getitem__)
            found.append(figures)
        return found

    terms = [balance.term for balance in balances]
    by_patch, quadrature, figures = swept(terms, planner.classes, starts, measure, _FIGURES, with_slopes=True)
    return Imbalances(
        errors=figures[:, :, _ERRORS],
        next_errors=figures[:, :, _NEXT_ERRORS],
        losses=figures[:, :, _LOSSES],
        variation=figures[:, :, _VARIATION],
        at_corners=figures[:, :, _AT_CORNERS],
        quadrature=quadrature,
        by_patch=by_patch,
    )


def _figures(lines: Lines, reading: Reading, loads: Sequence[tuple[Array, list[Array]]]) -> Array:
    """The errors, the next errors and the losses of one term."""
    n = len(lines.tables)
    k = reading.term.forms.k
    losses = lines.loss(reading, partial(lines.table.lower, drop=LOWER_BY))
    figures = np.zeros((_FIGURES, *losses.shape))
    figures[_LOSSES] = losses
    for c, axes in enumerate(components(n, k)):
        if reading.slots[c] != EDGE:
            continue
        # The correction is one component of a (k - 1)-form. Its derivative along each other axis meets one flux.
        tested = tuple(b for b in axes if b != lines.a)
        across = {b: components(n, k).index(tuple(sorted((*tested, b)))) for b in complement(axes, n)}
        divergence = np.zeros_like(reading.fluxes[c])
        for factors, fluxes in loads:
            divergence += factors * fluxes[components(n, k - 1).index(tested)]
        for b, other in across.items():
            divergence += _sign(b, tested) * lines.slope(reading.fluxes[other], b)
        balanced = reading.fluxes[c] + _sign(lines.a, tested) * lines.integrals(divergence)
        rest = lines.beyond(lines.table.lower(EDGE, 0), balanced)
        figures[:_LOSSES] += _gains(lines, reading, c, across, rest, lines.beyond(lines.table.higher_slopes, balanced))
    return figures


def _sign(axis: int, axes: tuple[int, ...]) -> int:
    """That of the wedge product of one axis with some others, once it is put in its place among them."""
    return (-1) ** sum(other < axis for other in axes)


def _gains(lines: Lines, reading: Reading, c: int, across: dict[int, int], rest: Array, next_rest: Array) -> Array:
    """The energy of the best corrections whose slopes are multiples of `rest`, one in each element, and the next one.

    In a long thin element the correction's slopes across take most of its energy. That keeps out the noise of the
    fluxes' derivatives there.
    """
    weights = reading.weights.yielding
    squares = rest * rest
    stiffness = squares * weights[c]
    if across:
        correction = lines.integrals(rest)
        for b, other in across.items():
            slopes = lines.slope(correction, b)
            slopes *= slopes
            slopes *= weights[other]
            stiffness += slopes
    next_rest *= next_rest
    residual, energy, next_residual = map(lines.per_element, (squares, stiffness, next_rest))
    yields = np.divide(residual, energy, out=np.zeros_like(energy), where=energy > 0)
    return np.array([(residual * yields).sum(axis=2), (next_residual * yields).sum(axis=2)])
