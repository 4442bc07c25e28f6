"""The result of one run as text for people. What only one kind of problem prints is in `views`."""

from parhodge.base.arrays import Array
from parhodge.cli.digits import NOT_ESTIMATED
from parhodge.cli.tables import table_text
from parhodge.cli.views import view_of
from parhodge.cli.views.base import Fact
from parhodge.results.model import ProbeTables, ProbeValues, ProblemResult, RunResult

SHOWN_PROBES = 20
"""More rows would push the rest of the report off the screen."""


def run_text(run: RunResult) -> str:
    """The report of a finished run: its facts, its tables, its probes and its times."""
    problem = run.problem
    assert problem is not None, "a run that ended without numbers raises an error, and has no report"
    view = view_of(problem)
    paragraphs = [table_text(_facts(problem, run), left=2), *view.main_tables(problem, run)]
    is_error_known = run.accuracy is not None or run.errors is not None
    if view.warns_of_mesh_error and not is_error_known:
        paragraphs[-1] += f"\n{NOT_ESTIMATED}"
    paragraphs += view.further_tables(problem, run)
    if run.probes is not None:
        paragraphs.append(_probes_text(run.probes))
    times = [(phase, f"{seconds:.2f}") for phase, seconds in run.seconds.items()]
    paragraphs.append(table_text([("phase", "seconds"), *times], left=1))
    return "\n\n".join(paragraphs)


def _facts(problem: ProblemResult, run: RunResult) -> list[Fact]:
    view = view_of(problem)
    facts = [("problem", run.kind)]
    if run.patches > 1:
        facts.append(("patches", f"{run.patches:,}"))
    facts += [("unknowns", f"{run.unknowns:,}"), ("ranks", str(run.ranks)), *view.facts(problem, run)]
    if run.accuracy is not None:
        verdict = "reached" if run.converged else "NOT REACHED"
        facts.append(("accuracy", f"{run.accuracy.requested:g}, {verdict} in {len(run.accuracy.stages)} stages"))
        facts.append(("estimated error", f"{run.accuracy.worst:.1e}, {view.error_measure}"))
    if run.errors is not None:
        facts += [("L2 error", f"{run.errors.l2:.6e}"), ("H(d) error", f"{run.errors.hd:.6e}")]
    facts.append(("peak memory", f"{run.peak_memory_bytes / 1e6:,.0f} MB"))
    return facts


def _probes_text(probes: ProbeTables) -> str:
    lines = []
    has_more = bool(probes.lines)
    if probes.points is not None and (rows := _probe_rows(probes.points)):
        shown = [["mode", "probe", "field"], *rows[:SHOWN_PROBES]]
        if len(probes.points.field) == 1:  # one field needs no number
            shown = [row[1:] for row in shown]
        lines.append(table_text(shown, left=3))
        has_more |= len(rows) > SHOWN_PROBES
    if has_more:
        lines.append("All probes, with lines and derivatives, are in the JSON summary.")
    return "\n".join(lines)


def _probe_rows(points: ProbeValues) -> list[list[str]]:
    rows = []
    for number, values in enumerate(points.field, 1):
        for position, is_inside, value in zip(points.positions, points.inside, values):
            field = _vector_text(value) if is_inside else "outside the domain"
            rows.append([str(number), _vector_text(position), field])
    return rows


def _vector_text(vector: Array) -> str:
    return "(" + ", ".join(f"{component:.6g}" for component in vector) + ")"
