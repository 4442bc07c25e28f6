"""The result of a scattering problem as text."""

from collections.abc import Callable, Sequence
from math import ceil, degrees, log10

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import DECIBELS_PER_NEPER, decibels, frequency_text
from parhodge.cli.tables import NO_VALUE, cell_text, columns_text, counting, table_text
from parhodge.cli.views.base import Column, Fact, Group, View
from parhodge.cli.views.sweeps import SHOWN_FREQUENCIES, frequencies_fact, frequency_column, left_out_note
from parhodge.results.model import RunResult, ScatteringResult
from parhodge.results.model.frequencies import spread_places
from parhodge.workflows.study.runs import StudyRun

SHOWN_ENTRIES = 4
"""More entries of S, each with its phase, would make the table wider than a terminal."""
_MOST_DECIMALS = 6
_DECIMALS_WITHOUT_ESTIMATE = 3
_ROUND_OFF = 1e-12
"""No entry of S is known better than this."""


class ScatteringView(View[ScatteringResult]):
    """S is printed in dB and degrees, after a table that says which wave each of its rows stands for."""

    is_iterative = False
    error_measure = "absolute in S"

    def facts(self, problem: ScatteringResult, run: RunResult) -> list[Fact]:
        """The frequencies, and the two checks of every run."""
        checks = {"reciprocity": problem.reciprocity, "power balance": problem.power_balance}
        defects = [(name, f"holds to {defect:.1e}") for name, defect in checks.items() if defect is not None]
        return [frequencies_fact(problem.frequencies_hz), *defects]

    def main_tables(self, problem: ScatteringResult, run: RunResult) -> list[str]:
        """The ports, and S at some of the frequencies."""
        places = spread_places(len(problem.frequencies_hz), SHOWN_FREQUENCIES)
        errors = None if run.accuracy is None else run.accuracy.estimates[places]
        columns = frequency_column(problem.frequencies_hz[places])
        entries = _distinct_entries(problem)
        for row, column in entries[:SHOWN_ENTRIES]:
            name = problem.entry_name(row, column)
            columns[f"{name} [dB]"], columns[f"{name} [deg]"] = _entry_cells(problem.s[places, row, column], errors)
        if errors is not None:
            columns["error"] = [f"{error:.1e}" for error in errors]
        table = columns_text(columns) + left_out_note(places, len(problem.frequencies_hz), "Touchstone or CSV")
        if len(entries) > SHOWN_ENTRIES:
            table += "\nThe other entries of S are in the JSON summary, and in what `parhodge export` writes."
        return [_ports_text(problem), table]

    def further_tables(self, problem: ScatteringResult, run: RunResult) -> list[str]:
        """For each parameter, the entry of S that it moves most, and where."""
        if problem.sensitivities is None:
            return []
        rows = [["largest |dS/dp| for", "size", "entry", "frequency"]]
        for name, slopes in problem.sensitivities.slopes.items():
            cells = [NO_VALUE] * 3
            if not np.isnan(slopes).any():
                place, row, column = np.unravel_index(np.tril(np.abs(slopes)).argmax(), slopes.shape)
                size = f"{abs(slopes[place, row, column]):.4g}"
                cells = [size, problem.entry_name(int(row), int(column)), frequency_text(problem.frequencies_hz[place])]
            rows.append([f"{name} + 1 {problem.sensitivities.units.get(name, '')}".rstrip(), *cells])
        return [table_text(rows)]

    def study_columns(self, runs: Sequence[StudyRun]) -> list[Column]:
        """The worst match and the least transmission over the frequencies, and how far S moved since the run before."""
        problems = [run.problem_as(ScatteringResult) for run in runs]
        columns = [Column(Group.VALUES, "largest S11 [dB]", ".3f", [_extreme(own, 0, np.max) for own in problems])]
        least = [_extreme(own, 1, np.min) for own in problems]
        if any(value is not None for value in least):
            columns.append(Column(Group.VALUES, "least S21 [dB]", ".3f", least))
        changes = [None, *map(_change, problems, problems[1:])]
        return [*columns, Column(Group.QUALITY, "change of S", ".1e", changes)]

    def study_note(self, runs: Sequence[StudyRun]) -> str:
        """Says what the last column means, and where the rest is."""
        return "The change of S is the largest of any entry, since the row above. All of S is in the CSV."


def _ports_text(problem: ScatteringResult) -> str:
    rows = problem.ports
    columns = {
        "row of S": counting(len(rows)),
        "port": [str(row.port) for row in rows],
        "mode": [f"{row.mode} {row.family}" for row in rows],
        "cut-off": [frequency_text(row.cutoff_hz) if row.cutoff_hz else NO_VALUE for row in rows],
    }
    if any(row.impedance_ohm is not None for row in rows):
        columns["impedance [ohm]"] = [cell_text(row.impedance_ohm, ".4g") for row in rows]
    return columns_text(columns)


def _distinct_entries(problem: ScatteringResult) -> list[tuple[int, int]]:
    """The rows and columns of the lower triangle, column by column. Reciprocity gives the rest."""
    size = len(problem.ports)
    return [(row, column) for column in range(size) for row in range(column, size)]


def _entry_cells(values: Array, errors: Array | None) -> tuple[list[str], list[str]]:
    """Sizes and phases with their sure digits. An entry that is lost in its error has only a bound."""
    sizes = []
    phases = []
    for place, value in enumerate(values):
        error = _ROUND_OFF if errors is None else max(errors[place], _ROUND_OFF)
        if abs(value) <= error:
            sizes.append(f"< {ceil(decibels(2 * error))}")
            phases.append(NO_VALUE)
            continue
        share = None if errors is None else error / abs(value)
        sizes.append(_with_decimals(decibels(value), share and DECIBELS_PER_NEPER * share))
        phases.append(_with_decimals(degrees(np.angle(value)), share and degrees(share)))
    return sizes, phases


def _with_decimals(value: float, error: float | None) -> str:
    decimals = _DECIMALS_WITHOUT_ESTIMATE
    if error is not None:
        decimals = min(max(-ceil(log10(error)), 0), _MOST_DECIMALS)
    return f"{value:z.{decimals}f}"


def _extreme(problem: ScatteringResult | None, row: int, pick: Callable[[Array], float]) -> float | None:
    if problem is None or row >= len(problem.ports):
        return None
    return float(decibels(pick(np.abs(problem.s[:, row, 0]))))


def _change(before: ScatteringResult | None, after: ScatteringResult | None) -> float | None:
    if before is None or after is None or before.s.shape != after.s.shape:
        return None
    if not np.array_equal(before.frequencies_hz, after.frequencies_hz):
        return None
    return float(np.abs(after.s - before.s).max())
