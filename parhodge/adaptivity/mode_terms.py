"""The energy of modes, in the terms in which their error is measured, and the equations that those obey."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from parhodge.adaptivity.imbalances import Balance
from parhodge.adaptivity.sweeps import EnergyTerm
from parhodge.base.arrays import Array, Entry, along
from parhodge.base.exterior import dot
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.geometry.domain.body import Body, weighted
from parhodge.results.model import ModeLabels

NEAR_AXIS = 0.25
"""In the parameters of a patch."""

# The places of the terms of one part.
_MASS, _STIFFNESS, _ROUND_THE_AXIS, _ANGULAR_MASS = range(4)


def energy_terms(case: Case, forms: dict[str, Forms], labels: ModeLabels) -> list[EnergyTerm]:
    """Collective. A term for each block of the modes and of their derivatives, in the real and any imaginary part."""
    terms: list[EnergyTerm] = []
    for balances in _parts(case, forms, labels, np.zeros(len(forms["modes"].local))):
        for term, _ in balances:
            if not terms or term.forms.complex.comm.allreduce(int(term.forms.local.any())):
                terms.append(term)
    return terms


def mode_balances(case: Case, forms: dict[str, Forms], labels: ModeLabels, eigenvalues: Array) -> list[Balance]:
    """The terms that have energy, each with the equation that Galerkin's modes obey."""
    found: list[Balance] = []
    for balances in _parts(case, forms, labels, eigenvalues):
        # The derivative of a section's 2-forms has no component in its plane.
        kept = [own for own, (term, _) in enumerate(balances) if term.has_energy and term.forms.components]
        places = {own: len(found) + number for number, own in enumerate(kept)}
        for term, loads in (balances[own] for own in kept):
            found.append(Balance(term, [(factors, places[own]) for factors, own in loads]))
    return found


def _parts(case: Case, forms: dict[str, Forms], labels: ModeLabels, eigenvalues: Array) -> Iterator[list[Balance]]:
    """The terms of the real part of the modes, and those of any imaginary part."""
    for name in ("modes", "modes_imag"):
        if name not in forms:
            continue
        if case.body is None:
            yield _whole_terms(case, forms[name], eigenvalues)
        else:
            orders = np.array(labels.orders, dtype=int)
            yield _section_terms(case.body, forms[name], forms.get(name + ANGULAR), orders, eigenvalues)


def _whole_terms(case: Case, modes: Forms, eigenvalues: Array) -> list[Balance]:
    mass = EnergyTerm.of(modes, case.problem.beta, stiff=False)
    stiffness = EnergyTerm.of(modes.derivative(), case.problem.gamma, stiff=True)
    return [Balance(mass), Balance(stiffness, [(eigenvalues, _MASS)])]


def _section_terms(body: Body, modes: Forms, angular: Forms | None, orders: Array, eigenvalues: Array) -> list[Balance]:
    k = modes.k
    on_axis = [face.patch for face in body.axis_faces]

    def term(block: Forms, stiff: bool, is_angular: bool) -> EnergyTerm:
        material = weighted(body.gamma if stiff else body.beta, body.centre, k + stiff, is_angular)
        plain = EnergyTerm.of(block, material, stiff)
        if is_angular and on_axis:
            return plain._replace(damping=partial(_off_axis, on_axis))
        return plain

    turns = (-1) ** k * orders
    slopes = 0.0 if angular is None else angular.derivative().local
    mass = term(modes, stiff=False, is_angular=False)
    in_plane = term(modes.derivative(), stiff=True, is_angular=False)
    round_the_axis = term(modes._replace(local=slopes - turns[:, None] * modes.local), stiff=True, is_angular=True)
    stiffness = Balance(in_plane, [(eigenvalues, _MASS), (turns, _ROUND_THE_AXIS)])
    if angular is None:
        return [Balance(mass), stiffness, Balance(round_the_axis)]
    balances = [
        Balance(mass, [(-turns, _ANGULAR_MASS)]),
        stiffness,
        Balance(round_the_axis, [(eigenvalues, _ANGULAR_MASS)]),
        Balance(term(angular, stiff=False, is_angular=True)),
    ]
    if orders.any():
        # A mode is its derivative round the axis less d of its angular block, over m. Errors of the two can cancel
        # in the mode that was found, so its own losses do not show them.
        gradient_part = modes._replace(local=slopes * ((orders > 0) / np.maximum(orders, 1))[:, None])
        balances.append(Balance(term(gradient_part, stiff=False, is_angular=False)._replace(has_energy=False)))
    return balances


def _off_axis(patches: list[int], metric: Metric) -> Entry:
    """The indicators' projections do not vanish on the axis as the forms do, so there 1 / r must be rounded off."""
    widths = NEAR_AXIS**2 * dot(metric.jacobian[1], metric.jacobian[1]) * along(np.isin(metric.patches, patches), 0, 3)
    return 1 / (1 + widths / metric.x[1] ** 2)
