"""The result of a guide as text."""

from collections.abc import Sequence
from math import isnan

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.digits import meaningful
from parhodge.base.units import frequency_text
from parhodge.cli.tables import NO_VALUE, columns_text, counting
from parhodge.cli.views.base import Column, Fact, Group, View
from parhodge.cli.views.sweeps import SHOWN_FREQUENCIES, frequencies_fact, frequency_column, left_out_note
from parhodge.results.model import GuideResult, RunResult
from parhodge.results.model.frequencies import middle_place, spread_places
from parhodge.results.model.guide import FIGURE_TITLES
from parhodge.workflows.study.runs import StudyRun

STUDY_WAVES = 2
"""More waves would make a study's table wider than a terminal."""
_LEAST_FREQUENCIES = 5
"""Are shown however many waves there are."""
_MOST_DIGITS = 10
_DIGITS_WITHOUT_ESTIMATE = 7
_LOSS_DIGITS = 4
"""The losses are of first order, and a conductivity is not known better."""


class GuideView(View[GuideResult]):
    """The waves are listed with their cut-offs, and then their figures at some of the frequencies."""

    is_iterative = False
    error_measure = "relative in beta"

    def facts(self, problem: GuideResult, run: RunResult) -> list[Fact]:
        """The frequencies."""
        return [frequencies_fact(problem.frequencies_hz)]

    def main_tables(self, problem: GuideResult, run: RunResult) -> list[str]:
        """The waves, and their figures."""
        count = len(problem.waves)
        labels = {
            "wave": counting(count),
            "family": [label.family for label in problem.waves],
            "cut-off": [frequency_text(label.cutoff_hz, 5) if label.cutoff_hz else NO_VALUE for label in problem.waves],
        }
        places = spread_places(len(problem.frequencies_hz), max(SHOWN_FREQUENCIES // count, _LEAST_FREQUENCIES))
        rows = np.repeat(places, count)
        errors = None if run.accuracy is None else run.accuracy.estimates[rows]
        columns = frequency_column(problem.frequencies_hz[rows]) | {"wave": counting(count) * len(places)}
        for name, title in FIGURE_TITLES.items():
            values = getattr(problem, name)[places].ravel()
            is_repeated = name == "wave_impedance_ohm" and FIGURE_TITLES["impedance_ohm"] in columns
            if np.nan_to_num(values).any() and not is_repeated:
                columns[title] = _cells(name, values, errors)
        return [columns_text(labels), columns_text(columns) + left_out_note(places, len(problem.frequencies_hz), "CSV")]

    def study_columns(self, runs: Sequence[StudyRun]) -> list[Column]:
        """The effective index of the first waves, and any impedance and attenuation, at the middle frequency."""
        problems = [run.problem_as(GuideResult) for run in runs]
        columns = []
        for wave in range(STUDY_WAVES):
            for name, form in (("effective_index", "#.9g"), ("impedance_ohm", "#.7g"), ("attenuation_db_per_m", ".4g")):
                values = [_at_middle(problem, name, wave) for problem in problems]
                if any(values):
                    columns.append(Column(Group.VALUES, f"{FIGURE_TITLES[name]} {wave + 1}", form, values))
        return columns

    def study_note(self, runs: Sequence[StudyRun]) -> str:
        """Says at which frequency the columns hold."""
        problems = [problem for run in runs if (problem := run.problem_as(GuideResult)) is not None]
        middles = {frequency_text(problem.middle_hz, 7) for problem in problems}
        where = middles.pop() if len(middles) == 1 else "the middle one of each run's frequencies"
        return f"The figures are those at {where}, by the number of the wave. All others are in the CSV."


def _cells(name: str, values: Array, errors: Array | None) -> list[str]:
    most = _MOST_DIGITS
    if errors is None:
        most = _DIGITS_WITHOUT_ESTIMATE
        errors = np.zeros(len(values))
    if name == "attenuation_db_per_m":
        most = _LOSS_DIGITS
    return [NO_VALUE if isnan(value) else meaningful(value, error, most) for value, error in zip(values, errors)]


def _at_middle(problem: GuideResult | None, name: str, wave: int) -> float | None:
    if problem is None or wave >= len(problem.waves):
        return None
    value = float(getattr(problem, name)[middle_place(len(problem.frequencies_hz)), wave])
    return None if isnan(value) else value
