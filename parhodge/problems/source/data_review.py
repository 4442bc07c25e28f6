"""The data of a source problem by patch and by wall, and what of it the mesh does not resolve."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from parhodge.base.diagnostics import Diagnostic
from parhodge.base.formulas import Field, derived_source, exterior_derivative
from parhodge.case import Case
from parhodge.discrete.data_checks.survey import DataSurvey, patch_groups
from parhodge.discrete.data_checks.verdicts import field_verdict, load_verdict
from parhodge.geometry.domain import Face


def patch_sources(case: Case) -> list[Field]:
    """For each patch, or one for all. Empty if there is no source."""
    problem = case.problem
    if problem.source is not None or problem.exact is None:
        return [problem.source] if problem.source is not None else []
    derive = cache(partial(derived_source, problem.exact, n=case.domain.dimension, k=problem.form))
    return [derive(problem.gamma.on(patch), problem.beta.on(patch)) for patch in range(len(case.domain.patches))]


def wall_data(case: Case) -> tuple[dict[Field, list[Face]], dict[Field, list[Face]]]:
    """The faces of each essential datum, and of each natural one. `exact` serves walls that have no value."""
    essential, natural = defaultdict[Field, list[Face]](list), defaultdict[Field, list[Face]](list)
    for face in case.domain.walls if case.problem.form < case.domain.dimension else ():
        if (value := case.boundary.values.get(face, case.problem.exact)) is not None and not value.is_zero:
            (natural if face in case.boundary.natural else essential)[value].append(face)
    return essential, natural


def data_verdicts(case: Case, survey: DataSurvey) -> Iterator[Diagnostic | None]:
    """Collective. A verdict on the exact solution, on the source, and on each wall's values."""
    problem = case.problem
    if problem.exact is not None:
        yield field_verdict(problem.exact.key, survey.find(problem.exact.formulas))
    numbers: dict[Field, int] = {}
    choice = np.array([numbers.setdefault(source, len(numbers)) for source in patch_sources(case)])
    if numbers:
        findings = [survey.find(f.formulas, patches) for f, patches in zip(numbers, patch_groups(choice, len(numbers)))]
        key = next(iter(numbers)).key
        if problem.form == case.domain.dimension:  # with no derivative in the equation, nothing smooths the source
            yield from (field_verdict(key, finding) for finding in findings)
        else:
            yield load_verdict(key, findings)
    essential, natural = wall_data(case)
    for value, faces in essential.items():
        if value is not problem.exact:
            yield field_verdict(value.key, survey.find(value.formulas, faces=faces))
    for value, faces in natural.items():
        datum = exterior_derivative(value, case.domain.dimension, problem.form) if value is problem.exact else value
        yield load_verdict(value.key, [survey.find(datum.formulas, faces=faces)])
