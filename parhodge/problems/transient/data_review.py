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


def current_timeline(case: Case, steps: int, told: Sequence[Diagnostic]) -> Timeline:
    """How well so many steps see the current. `told` holds the verdicts on its shape in space."""
    assert case.transient is not None
    current, found = case.transient.current, []
    if current is not None:
        moving = is_told(told, current.key, Code.SMALL_FEATURE, Code.SEARCH_EXHAUSTED)
        found = signals(current, case.domain.patches, moving)
    return Timeline(found, case.transient.end_time / steps, steps)


def given_step_review(case: Case, told: Sequence[Diagnostic]) -> list[Diagnostic]:
    """What a run would say about its step, if the case gives one."""
    if (settings := case.transient) is None or settings.time_step is None or settings.current is None:
        return []
    timeline = current_timeline(case, whole_steps(settings.end_time, settings.time_step), told)
    return list(filter(None, [step_verdict(settings.current.key, timeline)]))
