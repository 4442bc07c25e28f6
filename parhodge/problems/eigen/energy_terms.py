"""The energy of modes that consist of several forms: on a section, or between Floquet walls."""

from functools import partial

import numpy as np

from parhodge.adaptivity.indicators import EnergyTerm
from parhodge.base.arrays import Entry, along
from parhodge.base.exterior import dot
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.geometry.domain import Material
from parhodge.geometry.domain.body import weighted
from parhodge.problems.discretisation import Outcome

NEAR_AXIS = 0.25
"""In the parameters of a patch."""


def block_terms(case: Case, outcome: Outcome) -> list[EnergyTerm]:
    """Collective. A term for each block of the mode and of its derivative, in its real and its imaginary part."""
    k, body, terms = case.problem.form, case.body, list[EnergyTerm]()
    orders = np.array(outcome.summary.get("azimuthal_orders", []))[:, None]
    on_axis = [face.patch for face in body.axis_faces] if body else []
    for name in (name for name in ("modes", "modes_imag") if name in outcome.forms):
        own, angular = outcome.forms[name], outcome.forms.get(name + ANGULAR)
        blocks: list[tuple[Forms, bool, bool]] = [(own, False, False), (own.derivative(), True, False)]
        if body is not None:
            around = -((-1) ** k) * orders * own.local + (angular.derivative().local if angular else 0.0)
            blocks += [(own._replace(local=around), True, True), *([(angular, False, True)] if angular else [])]
        for forms, stiff, is_angular in blocks:
            material = (body or case.problem).gamma if stiff else (body or case.problem).beta
            material = weighted(material, body.centre, k + stiff, is_angular) if body else material
            if not terms or forms.complex.comm.allreduce(int(forms.local.any())):
                term = EnergyTerm(forms, partial(_weights, forms.k, material), stiff)
                terms.append(term._replace(damping=partial(_off_axis, on_axis)) if is_angular and on_axis else term)
        if body is not None and angular is not None and orders.any():
            # A mode is its derivative round the axis less d of its angular block, over m. Errors of the two can cancel
            # in the mode that was found, so its own losses do not show them.
            slopes = own._replace(local=angular.derivative().local * (orders > 0) / np.maximum(orders, 1))
            weights = partial(_weights, k, weighted(body.beta, body.centre, k, False))
            terms.append(EnergyTerm(slopes, weights, False, has_energy=False))
    return terms


def _weights(k: int, material: Material, metric: Metric) -> list[list[Entry]]:
    return metric.weights("primal", k, material)


def _off_axis(patches: list[int], metric: Metric) -> Entry:
    """The indicators' projections do not vanish on the axis as the forms do, so there 1 / r must be rounded off."""
    widths = NEAR_AXIS**2 * dot(metric.jacobian[1], metric.jacobian[1]) * along(np.isin(metric.patches, patches), 0, 3)
    return 1 / (1 + widths / metric.x[1] ** 2)
