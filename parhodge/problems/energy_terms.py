"""The energy of modes, in the terms in which the indicators measure their error."""

from functools import partial

import numpy as np

from parhodge.adaptivity.indicators import EnergyTerm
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


def energy_terms(case: Case, forms: dict[str, Forms], labels: ModeLabels) -> list[EnergyTerm]:
    """Collective. A term for each block of the modes and of their derivatives, in the real and any imaginary part."""
    terms: list[EnergyTerm] = []
    for name in ("modes", "modes_imag"):
        if name not in forms:
            continue
        if case.body is None:
            candidates = _whole_terms(case, forms[name])
        else:
            orders = np.array(labels.orders, dtype=int)[:, None]
            candidates = _section_terms(case.body, forms[name], forms.get(name + ANGULAR), orders)
        for term in candidates:
            if not terms or term.forms.complex.comm.allreduce(int(term.forms.local.any())):
                terms.append(term)
    return terms


def _whole_terms(case: Case, modes: Forms) -> list[EnergyTerm]:
    mass = EnergyTerm.of(modes, case.problem.beta, stiff=False)
    return [mass, EnergyTerm.of(modes.derivative(), case.problem.gamma, stiff=True)]


def _section_terms(body: Body, modes: Forms, angular: Forms | None, orders: Array) -> list[EnergyTerm]:
    k = modes.k
    on_axis = [face.patch for face in body.axis_faces]

    def term(block: Forms, stiff: bool, is_angular: bool) -> EnergyTerm:
        material = weighted(body.gamma if stiff else body.beta, body.centre, k + stiff, is_angular)
        plain = EnergyTerm.of(block, material, stiff)
        if is_angular and on_axis:
            return plain._replace(damping=partial(_off_axis, on_axis))
        return plain

    slopes = 0.0 if angular is None else angular.derivative().local
    round_the_axis = modes._replace(local=-((-1) ** k) * orders * modes.local + slopes)
    terms = [
        term(modes, stiff=False, is_angular=False),
        term(modes.derivative(), stiff=True, is_angular=False),
        term(round_the_axis, stiff=True, is_angular=True),
    ]
    if angular is not None:
        terms.append(term(angular, stiff=False, is_angular=True))
    if angular is not None and orders.any():
        # A mode is its derivative round the axis less d of its angular block, over m. Errors of the two can cancel
        # in the mode that was found, so its own losses do not show them.
        gradient_part = modes._replace(local=slopes * (orders > 0) / np.maximum(orders, 1))
        terms.append(term(gradient_part, stiff=False, is_angular=False)._replace(has_energy=False))
    return terms


def _off_axis(patches: list[int], metric: Metric) -> Entry:
    """The indicators' projections do not vanish on the axis as the forms do, so there 1 / r must be rounded off."""
    widths = NEAR_AXIS**2 * dot(metric.jacobian[1], metric.jacobian[1]) * along(np.isin(metric.patches, patches), 0, 3)
    return 1 / (1 + widths / metric.x[1] ** 2)
