"""parhodge tune"""

from __future__ import annotations

import json
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.cli.launch import launch
from parhodge.cli.tables import table_text

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI
    from parhodge.workflows.tuning.conduct import Tuned


def main(arguments: Namespace) -> int:
    """Collective. Tune a case, write the tuned case file, and print what was changed."""

    def work(comm: MPI.Comm) -> str:
        from parhodge.base.parallel.watch import nothing_to_save
        from parhodge.workflows.loading import load_together
        from parhodge.workflows.tuning.conduct import read_goal, tune_case

        between = None if arguments.between is None else arguments.between.split(",")
        goal = read_goal(arguments.vary, arguments.to, arguments.mode, arguments.tolerance, between)
        output = arguments.output or Path(f"{arguments.case.stem}-tuned.toml")
        with nothing_to_save():
            case = load_together(comm, arguments.case, arguments.settings)
        tuned = tune_case(comm, case, goal, arguments.case, output, arguments.force)
        if arguments.json:
            return json.dumps(tuned.summary())
        report = _table(tuned, goal.hertz)
        if case.problem.accuracy is None:
            report += "\nThe mesh's error was not estimated, and may be larger: problem.accuracy bounds it."
        return report

    return launch(arguments.petsc, work)


def _table(tuned: Tuned, goal_hertz: float) -> str:
    rows = [(key, "removed" if value is None else str(value)) for key, value in tuned.changes.items()]
    frequency = f"{tuned.frequency_hz / 1e6:#.10g} MHz, {tuned.frequency_hz - goal_hertz:+.3g} Hz from the goal"
    rows.append((f"mode {tuned.mode}", frequency))
    rows.append(("solves", str(tuned.solves)))
    return table_text(rows, left=2)
