"""Any figure of a study's runs, by the name or the formula that --figure gives. No MPI here."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.case.parameters.figure_formula import FigureFormula
from parhodge.results.model.base import flattened
from parhodge.results.model.scattering import ScatteringResult
from parhodge.workflows.figures import Figures, ModeFigures, SweepFigures
from parhodge.workflows.study.runs import StudyRun


class NamedFigure:
    """A formula of the figures that a goal may name, and of the columns of the study's CSV."""

    def __init__(self, text: str, runs: Sequence[StudyRun]) -> None:
        self.formula = FigureFormula.read(text, "--figure")
        offered = [figures for run in runs if (figures := _figures(run, run.branch_of(0))) is not None]
        own = [name for name in self.formula.names if any(figures.value(name) is not None for figures in offered)]
        self.is_of_mode = bool(own) and isinstance(offered[0], ModeFigures)
        """Whether each mode has its own value."""
        self.is_swept = bool(own) and isinstance(offered[0], SweepFigures)
        """Whether each frequency has."""
        for name in self.formula.names:
            if name not in own and not any(name in _columns(run) for run in runs):
                known = list(dict.fromkeys(other for figures in offered for other in figures.names()))
                raise InputError(
                    f"--figure: this study has no figure {brief(name)}; {suggestion(name, known)}"
                    f"name {''.join(f'{other}, ' for other in known)}a column of its CSV, or a formula of those"
                )

    def values(self, run: StudyRun, branch: int = 0) -> Array:
        """One number, or one for each frequency. It is NaN if the run has none."""
        figures = _figures(run, branch)
        named: dict[str, Entry] = {}
        for name in self.formula.names:
            value = None if figures is None else figures.value(name)
            named[name] = _columns(run).get(name, np.nan) if value is None else value
        return np.atleast_1d(np.asarray(self.formula.value(named), dtype=float))


def _figures(run: StudyRun, branch: int) -> Figures | None:
    if (sweep := run.problem_as(ScatteringResult)) is not None:
        return SweepFigures(sweep)
    if run.result.modes is not None and (mode := run.mode_of(branch)) is not None:
        return ModeFigures(run.result.modes, mode)
    return None


def _columns(run: StudyRun) -> dict[str, float]:
    return {name: value for name, value in flattened(run.entries()) if isinstance(value, int | float)}
