"""The energy of modes that consist of several forms: on a section, or between Floquet walls."""

from functools import partial

import numpy as np

from parhodge.accuracy.indicators import Term
from parhodge.arrays import Entry
from parhodge.case import Case
from parhodge.domain import Material
from parhodge.domain.body import weighted
from parhodge.forms.distributed import Forms
from parhodge.forms.metric import Metric
from parhodge.forms.revolved import ANGULAR
from parhodge.problems.discretisation import Outcome


def block_terms(case: Case, outcome: Outcome) -> list[Term]:
    """Collective. A term for each block of the mode and of its derivative, in its real and its imaginary part."""
    k, body, terms = case.problem.form, case.body, []
    orders = np.array(outcome.summary.get("azimuthal_orders", []))[:, None]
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
                terms.append(Term(forms, partial(_weights, forms.k, material), stiff))
    return terms


def _weights(k: int, material: Material, metric: Metric) -> list[list[Entry]]:
    return metric.weights("primal", k, material)
