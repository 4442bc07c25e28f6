"""The result of a run in time as text."""

from collections.abc import Sequence

from parhodge.cli.views.base import Column, Fact, Group, View
from parhodge.results.model import RunResult, TransientResult
from parhodge.workflows.study.runs import StudyRun


class TransientView(View[TransientResult]):
    """Time stepping is explicit and takes no accuracy, so its steps and invariants are printed."""

    is_iterative = False
    warns_of_mesh_error = False

    def facts(self, problem: TransientResult, run: RunResult) -> list[Fact]:
        """The steps, and the drifts of the energy and of the Gauss laws."""
        energy_drift = "none to measure: a current does work"
        if problem.energy_drift is not None:
            energy_drift = f"{problem.energy_drift:.1e}"
        gauss = problem.gauss_drift
        return [
            ("steps", f"{problem.steps:,} of {problem.time_step:.6g}, limit {problem.time_step_limit:.6g}"),
            ("energy drift", energy_drift),
            ("Gauss law drift", f"electric {gauss.electric:.1e}, magnetic {gauss.magnetic:.1e}"),
        ]

    def study_columns(self, runs: Sequence[StudyRun]) -> list[Column]:
        """The steps and the energy drift."""
        problems = [run.problem_as(TransientResult) for run in runs]
        steps = [problem.steps if problem else None for problem in problems]
        drifts = [problem.energy_drift if problem else None for problem in problems]
        return [Column(Group.WORK, "steps", ",", steps), Column(Group.QUALITY, "energy drift", ".1e", drifts)]
