"""The result of an eigenproblem as text."""

from collections.abc import Sequence
from itertools import repeat
from math import degrees, isnan

from parhodge.base.arrays import Array
from parhodge.cli.digits import meaningful
from parhodge.cli.tables import NO_VALUE, columns_text, counting
from parhodge.cli.views.base import Column, Fact, Group, View, order_column, solver_facts
from parhodge.cli.views.cavity import cavity_tables
from parhodge.results.model import EigenResult, RunResult
from parhodge.results.model.sensitivities import Sensitivities
from parhodge.workflows.study.runs import StudyRun, branch_count, commonest_branches, has_frequencies

STUDY_MODES = 3
"""More modes would make a study's table wider than a terminal."""
_MOST_DIGITS = 14
"""Further digits of a double are round-off."""


class EigenView(View[EigenResult]):
    """Modes are printed by their eigenvalues, and with a unit by their frequencies and a cavity's figures too."""

    def facts(self, problem: EigenResult, run: RunResult) -> list[Fact]:
        """What holds for all the modes: their count in a band, their symmetry, phase and coupling."""
        facts = []
        cavity = problem.cavity
        if problem.count_proved is not None:
            facts.append(("modes in the band", f"{len(problem)}, {_proof(problem, run)}"))
        if cavity is not None and cavity.symmetry_copies is not None:
            share = f"1/{cavity.symmetry_copies} is modelled"
            facts.append(("symmetry", f"{share}: only modes of this symmetry, with the figures of the whole body"))
        if problem.floquet is not None:
            facts.append(("phase advance", ", ".join(f"{degrees(phase):.6g} deg" for phase in problem.floquet.phases)))
        if cavity is not None and cavity.cell_coupling is not None:
            facts.append(("cell coupling", f"{100 * cavity.cell_coupling:.4g} %"))
        return facts + solver_facts(problem.iterations, problem.residuals.max(initial=0))

    def main_tables(self, problem: EigenResult, run: RunResult) -> list[str]:
        """The table of modes, unless a band holds none."""
        if not len(problem):
            return []
        columns = _mode_columns(problem)
        if run.accuracy is None:
            columns["residual"] = [f"{residual:.1e}" for residual in problem.residuals]
        else:
            columns |= _estimated_columns(problem, run.accuracy.estimates)
        return [columns_text(columns)]

    def further_tables(self, problem: EigenResult, run: RunResult) -> list[str]:
        """The figures of a cavity, and the sensitivities."""
        tables = []
        if problem.cavity is not None and problem.cavity.modes:
            tables += cavity_tables(problem.cavity, run)
        if problem.sensitivities is not None:
            tables.append(_sensitivity_table(problem.sensitivities, has_unit=problem.frequencies_hz is not None))
        return tables

    def study_columns(self, runs: Sequence[StudyRun]) -> list[Column]:
        """The first modes and their orders. A frequency converges at the order of its eigenvalue."""
        columns = []
        as_frequency = has_frequencies(runs)
        for branch in commonest_branches(runs, STUDY_MODES):
            heading = f"frequency {branch + 1} [MHz]" if as_frequency else f"eigenvalue {branch + 1}"
            values = [run.on_branch(branch, as_frequency) for run in runs]
            columns.append(Column(Group.VALUES, heading, "#.11g", values))
            if any(branch < len(run.orders.eigenvalues or ()) for run in runs):
                columns.append(order_column([run.order_on(branch) for run in runs]))
        return columns

    def study_remark(self, problem: EigenResult) -> str:
        """Points out complex eigenvalues, which the table cannot show."""
        if problem.eigenvalues.imag.any() and problem.floquet is None:
            return "complex modes"
        return ""

    def study_note(self, runs: Sequence[StudyRun]) -> str:
        """Says where the modes are that the table leaves out, and whether its columns ascend."""
        notes = []
        if any(run.branches and run.branches != list(range(len(run.branches))) for run in runs):
            notes.append("Modes cross. Each column follows one mode by its field, and has its number in the first run.")
        if branch_count(runs) > STUDY_MODES:
            notes.append(f"Modes past the first {STUDY_MODES} are in the CSV.")
        return "\n".join(notes)


def _sensitivity_table(sensitivities: Sensitivities, has_unit: bool) -> str:
    """A row for each parameter, and a column for each mode."""
    title = "df/dp [MHz] for" if has_unit else "d(eigenvalue)/dp for"
    scale = 1e-6 if has_unit else 1.0
    steps = [f"{name} + 1 {sensitivities.units.get(name, '')}".rstrip() for name in sensitivities.slopes]
    columns = {title: steps}
    for mode, slopes in enumerate(zip(*sensitivities.slopes.values()), 1):
        columns[f"mode {mode}"] = [NO_VALUE if isnan(slope) else f"{scale * slope:.5g}" for slope in slopes]
    return columns_text(columns)


def _proof(problem: EigenResult, run: RunResult) -> str:
    if not problem.count_proved:
        return "not proved"
    if run.accuracy is not None:
        return "proved: none is missing"
    return "proved: none is missing on this mesh, but a finer one may move a mode across an end"


def _mode_columns(problem: EigenResult) -> dict[str, list[str]]:
    columns = {"mode": counting(len(problem)), "eigenvalue": list(map(_eigenvalue_text, problem.eigenvalues))}
    labels = problem.labels
    if labels.orders is not None:
        columns["order"] = list(map(_order_text, labels.orders, labels.families or repeat(None)))
    if problem.frequencies_hz is not None:
        columns["frequency [MHz]"] = list(map(_frequency_text, problem.frequencies_hz))
    return columns


def _estimated_columns(problem: EigenResult, estimates: Array) -> dict[str, list[str]]:
    """The columns that are cut to their meaningful digits, and the estimates."""
    columns = {}
    eigenvalue_errors = estimates
    if problem.frequencies_hz is not None:
        eigenvalue_errors = 2 * estimates  # the estimates are then those of the frequencies, which are square roots
        columns["frequency [MHz]"] = _cut_to_errors(problem.frequencies_hz / 1e6, estimates)
    columns["eigenvalue"] = _cut_to_errors(problem.eigenvalues.real, eigenvalue_errors)
    columns["relative error"] = [f"{error:.1e}" for error in estimates]
    return columns


def _cut_to_errors(values: Array, errors: Array) -> list[str]:
    return [meaningful(value, error, _MOST_DIGITS) for value, error in zip(values.tolist(), errors.tolist())]


def _eigenvalue_text(value: complex) -> str:
    if value.imag:
        return f"{value.real:#.12g} {value.imag:+.6g}i"
    return f"{value.real:#.12g}"


def _order_text(order: int | None, family: str | None) -> str:
    if order is None:
        return NO_VALUE
    return f"{order} {family or ''}".strip()


def _frequency_text(hertz: float) -> str:
    return NO_VALUE if isnan(hertz) else f"{hertz / 1e6:#.9g}"
