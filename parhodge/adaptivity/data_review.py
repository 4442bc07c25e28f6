"""All the warnings about a case's data that its mesh, or its given time step, does not resolve."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from parhodge.base.formulas import Field, derived_source, exterior_derivative
from parhodge.case import Case
from parhodge.discrete.data_checks.currents import signals, step_verdict, whole_steps
from parhodge.discrete.data_checks.moving import INSTANTS, MovingData
from parhodge.discrete.data_checks.survey import DataSurvey, patch_groups
from parhodge.discrete.data_checks.timeline import Timeline
from parhodge.discrete.data_checks.verdicts import coefficient_verdict, field_verdict, load_verdict
from parhodge.geometry.domain import Face, Material


def review(case: Case, survey: DataSurvey, told: list[str]) -> list[str]:
    """Collective. One warning at most for each key, and none for a coefficient whose jump has been `told`."""
    with np.errstate(all="ignore"):
        verdicts = [*_coefficients(case, survey, told), *_source_data(case, survey), *_transient_data(case, survey)]
    first = {verdict.split()[0]: verdict for verdict in reversed(verdicts) if verdict}
    return list(reversed(first.values()))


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


def _coefficients(case: Case, survey: DataSurvey, told: list[str]) -> Iterator[str | None]:
    problem = case.problem
    used: list[Material | None] = [problem.gamma if problem.form < case.domain.dimension else None, problem.beta]
    for material in filter(None, [*used, case.cavity.loss_tangent]):
        for choice, patches in zip(material.choices, patch_groups(np.array(material.chosen), len(material.choices))):
            if not any(message.startswith(f"{choice.key} jumps inside") for message in told):
                yield coefficient_verdict(survey, choice, patches)


def _source_data(case: Case, survey: DataSurvey) -> Iterator[str | None]:
    problem = case.problem
    if problem.kind != "source":
        return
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


def _transient_data(case: Case, survey: DataSurvey) -> Iterator[str | None]:
    if (settings := case.transient) is None:
        return
    exact, current = case.problem.exact, settings.current
    for field in filter(None, (settings.initial, settings.initial_b, exact and exact.at_time(settings.end_time))):
        yield field_verdict(field.key, survey.find(field.formulas))
    if current is None or current.formulas is None:
        return
    if (terms := current.separated()) is not None:
        yield from (load_verdict(current.key, [survey.find(shape.formulas)]) for _, shape in terms)
        return
    moving, timed = MovingData(survey, current, settings.end_time), signals(current, case.domain.patches, moving=True)
    times = moving.instants + [Timeline([signal], settings.end_time, 1).worst_time() for signal in timed[:INSTANTS]]
    findings = list(map(moving.at, times))
    yield load_verdict(current.key, findings, [f", at t = {time:.5g}" for time in times])


def current_timeline(case: Case, steps: int, told: list[str]) -> Timeline:
    assert case.transient is not None
    current, found = case.transient.current, []
    if current is not None:
        moving = any(message.startswith(f"{current.key} has") for message in told)
        found = signals(current, case.domain.patches, moving)
    return Timeline(found, case.transient.end_time / steps, steps)


def given_step_review(case: Case, told: list[str]) -> list[str]:
    """What a run would say about its step, if the case gives one."""
    if (settings := case.transient) is None or settings.time_step is None or settings.current is None:
        return []
    timeline = current_timeline(case, whole_steps(settings.end_time, settings.time_step), told)
    return list(filter(None, [step_verdict(settings.current.key, timeline)]))
