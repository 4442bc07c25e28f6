"""The runs of a study as text. What only one kind of problem prints is in `views`."""

import json
from collections.abc import Iterable, Sequence
from math import isnan
from operator import attrgetter
from typing import Any

from parhodge.cli.tables import cell_text, table_text
from parhodge.cli.views import VIEWS, view_of
from parhodge.cli.views.base import Column, Group, View, order_column
from parhodge.cli.views.eigen import STUDY_MODES
from parhodge.workflows.study.columns import printable, value_text
from parhodge.workflows.study.named_figures import NamedFigure
from parhodge.workflows.study.orders import series
from parhodge.workflows.study.runs import StudyRun, commonest_branches

_NORM_HEADINGS = {"l2": "L2 error", "hd": "H(d) error"}


def study_text(runs: Sequence[StudyRun], as_json: bool, figures: Sequence[str] = ()) -> str:
    """The runs as one JSON object, or as a table in which those that differ only in the mesh follow each other.

    The table gains columns for the `figures`, which are the texts of --figure.
    """
    named = [NamedFigure(text, runs) for text in figures]
    if as_json:
        return json.dumps({"runs": [run.entries() for run in runs]})
    runs = [run for group in series(runs) for run in group]
    views = [
        view for result_class, view in VIEWS.items() if any(run.problem_as(result_class) is not None for run in runs)
    ]
    keys = list(runs[0].settings)
    cells = [[key, *(printable(value_text(run.settings[key])) for run in runs)] for key in keys]
    columns = [*_columns(runs, views), *(column for figure in named for column in _figure_columns(runs, figure))]
    for column in sorted(columns, key=attrgetter("group")):
        cells.append([column.heading, *(cell_text(value, column.form) for value in column.values)])
    cells.append(["", *map(_remark, runs)])
    notes = [note for view in views if (note := view.study_note(runs))]
    return "\n\n".join([table_text(list(zip(*cells)), left=len(keys)), *notes])


def _columns(runs: Sequence[StudyRun], views: Sequence[View[Any]]) -> list[Column]:
    results = [run.result for run in runs]
    columns = [
        Column(Group.SIZE, "h", ".4g", [run.mesh_size for run in runs]),
        Column(Group.SIZE, "unknowns", ",", [result.unknowns for result in results]),
        *_error_columns(runs),
    ]
    if views and all(view.is_iterative for view in views):
        iterations = [None if result.problem is None else result.problem.iterations for result in results]
        columns.append(Column(Group.WORK, "iterations", ",", iterations))
    if any(result.accuracy for result in results):
        columns.append(Column(Group.QUALITY, "estimated error", ".1e", list(map(_worst_estimate, runs))))
    if any(result.seconds for result in results):
        columns.append(Column(Group.TIME, "seconds", ".2f", [result.seconds.get("total") for result in results]))
    for view in views:
        columns += view.study_columns(runs)
    return columns


def _figure_columns(runs: Sequence[StudyRun], figure: NamedFigure) -> list[Column]:
    """One for each of the first modes, or the two extremes over a band, or else one."""

    def column(remark: str, values: Iterable[float]) -> Column:
        heading = printable(f"{figure.formula.text} {remark}".strip())
        return Column(Group.VALUES, heading, ".7g", [None if isnan(value) else float(value) for value in values])

    if figure.is_of_mode:
        branches = commonest_branches(runs, STUDY_MODES)
        return [column(str(branch + 1), (figure.values(run, branch)[0] for run in runs)) for branch in branches]
    values = [figure.values(run) for run in runs]
    if max(map(len, values)) > 1:
        return [column("least", (own.min() for own in values)), column("most", (own.max() for own in values))]
    return [column("", (own[0] for own in values))]


def _error_columns(runs: Sequence[StudyRun]) -> list[Column]:
    """The errors against problem.exact, each with its orders."""
    if all(run.result.errors is None for run in runs):
        return []
    columns = []
    for norm, heading in _NORM_HEADINGS.items():
        columns.append(Column(Group.VALUES, heading, ".3e", [run.error(norm) for run in runs]))
        if any(norm in run.orders.errors for run in runs):
            columns.append(order_column([run.orders.errors.get(norm) for run in runs]))
    return columns


def _worst_estimate(run: StudyRun) -> float | None:
    accuracy = run.result.accuracy
    if accuracy is None or not len(accuracy.estimates):
        return None
    return accuracy.worst


def _remark(run: StudyRun) -> str:
    problem = run.result.problem
    if problem is None or not run.result.converged:
        return "not converged"
    return view_of(problem).study_remark(problem)
