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
    """The source on each patch, or a single one for all. Empty if there is no source."""
    problem = case.problem
    if problem.source is not None:
        return [problem.source]
    if problem.exact is None:
        return []
    derive = cache(partial(derived_source, problem.exact, n=case.domain.dimension, k=problem.form))
    return [derive(problem.gamma.on(patch), problem.beta.on(patch)) for patch in range(len(case.domain.patches))]


def wall_data(case: Case) -> tuple[dict[Field, list[Face]], dict[Field, list[Face]]]:
    """The faces of each essential datum, and of each natural one. `exact` serves walls that have no value."""
    essential = defaultdict[Field, list[Face]](list)
    natural = defaultdict[Field, list[Face]](list)
    if case.problem.form == case.domain.dimension:  # such a form has no trace on a wall
        return essential, natural
    for face in case.domain.walls:
        value = case.boundary.values.get(face, case.problem.exact)
        if value is None or value.is_zero:
            continue
        if face in case.boundary.natural:
            natural[value].append(face)
        else:
            essential[value].append(face)
    return essential, natural


def _source_verdicts(case: Case, survey: DataSurvey) -> Iterator[Diagnostic | None]:
    """Collective. Each distinct source is searched once, on all the patches that have it."""
    numbers: dict[Field, int] = {}
    number_by_patch = np.array([numbers.setdefault(source, len(numbers)) for source in patch_sources(case)])
    if not numbers:
        return
    groups = patch_groups(number_by_patch, len(numbers))
    findings = [survey.find(source.formulas, patches) for source, patches in zip(numbers, groups)]
    key = next(iter(numbers)).key
    if case.problem.form == case.domain.dimension:  # with no derivative in the equation, nothing smooths the source
        yield from (field_verdict(key, finding) for finding in findings)
    else:
        yield load_verdict(key, findings)


def data_verdicts(case: Case, survey: DataSurvey) -> Iterator[Diagnostic | None]:
    """Collective. A verdict on the exact solution, on the source, and on each wall's values."""
    problem = case.problem
    if problem.exact is not None:
        yield field_verdict(problem.exact.key, survey.find(problem.exact.formulas))
    yield from _source_verdicts(case, survey)
    essential, natural = wall_data(case)
    for value, faces in essential.items():
        if value is not problem.exact:
            yield field_verdict(value.key, survey.find(value.formulas, faces=faces))
    for value, faces in natural.items():
        datum = value
        if value is problem.exact:
            datum = exterior_derivative(value, case.domain.dimension, problem.form)
        yield load_verdict(value.key, [survey.find(datum.formulas, faces=faces)])
