"""What the mesh and the time step do not resolve of a transient problem's fields and current."""

from collections.abc import Iterator, Sequence

from parhodge.base.diagnostics import Code, Diagnostic, is_told
from parhodge.case import Case
from parhodge.discrete.data_checks.currents import signals, step_verdict, whole_steps
from parhodge.discrete.data_checks.moving import INSTANTS, MovingData
from parhodge.discrete.data_checks.survey import DataSurvey
from parhodge.discrete.data_checks.timeline import Timeline
from parhodge.discrete.data_checks.verdicts import field_verdict, load_verdict


def data_verdicts(case: Case, survey: DataSurvey) -> Iterator[Diagnostic | None]:
    """Collective. A verdict on the initial fields, on the exact one at the end, and on the current."""
    settings = case.transient
    assert settings is not None
    exact = case.problem.exact
    current = settings.current
    exact_at_end = exact and exact.at_time(settings.end_time)
    for field in filter(None, (settings.initial, settings.initial_b, exact_at_end)):
        yield field_verdict(field.key, survey.find(field.formulas))
    if current is None or current.formulas is None:
        return
    if (terms := current.separated()) is not None:
        yield from (load_verdict(current.key, [survey.find(shape.formulas)]) for _, shape in terms)
        return
    moving = MovingData(survey, current, settings.end_time)
    timed = signals(current, case.domain.patches, moving=True)
    worst_times = [Timeline([signal], settings.end_time, 1).worst_time() for signal in timed[:INSTANTS]]
    times = moving.instants + worst_times
    findings = list(map(moving.at, times))
    yield load_verdict(current.key, findings, [f", at t = {time:.5g}" for time in times])


def current_timeline(case: Case, steps: int, told: Sequence[Diagnostic]) -> Timeline:
    """How well so many steps see the current. `told` holds the verdicts on its shape in space."""
    assert case.transient is not None
    current = case.transient.current
    found = []
    if current is not None:
        moving = is_told(told, current.key, Code.SMALL_FEATURE, Code.SEARCH_EXHAUSTED)
        found = signals(current, case.domain.patches, moving)
    return Timeline(found, case.transient.end_time / steps, steps)


def given_step_review(case: Case, told: Sequence[Diagnostic]) -> list[Diagnostic]:
    """What a run would say about its step, if the case gives one."""
    settings = case.transient
    if settings is None or settings.time_step is None or settings.current is None:
        return []
    timeline = current_timeline(case, whole_steps(settings.end_time, settings.time_step), told)
    return list(filter(None, [step_verdict(settings.current.key, timeline)]))
