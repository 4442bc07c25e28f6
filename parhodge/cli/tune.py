"""parhodge tune"""

from __future__ import annotations

import json
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parhodge.base.errors import InputError
from parhodge.cli.launch import launch
from parhodge.cli.tables import table_text

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI
    from parhodge.workflows.tuning.search import Goal, Trial, Tuner


def main(arguments: Namespace) -> int:
    """Collective. Tune a case, write the tuned case file, and print what was changed."""

    def work(comm: MPI.Comm) -> str:
        from parhodge.base.parallel.agreement import on_root
        from parhodge.base.parallel.watch import nothing_to_save, say
        from parhodge.results.files.staging import check_output, write_whole
        from parhodge.workflows.loading import load_together
        from parhodge.workflows.tuning.case_text import require_tomlkit, tuned_text
        from parhodge.workflows.tuning.search import Tuner

        goal = _goal(arguments)
        output = arguments.output or Path(f"{arguments.case.stem}-tuned.toml")
        with nothing_to_save():
            case = load_together(comm, arguments.case, arguments.settings)
        tuner = Tuner(comm, case, goal)
        on_root(comm, lambda: check_output(output, arguments.force, [arguments.case, *case.inputs]))
        on_root(comm, require_tomlkit)
        best = tuner.tune()
        text = on_root(comm, lambda: tuned_text(arguments.case, case, best.changes, output))
        on_root(comm, lambda: write_whole(output, text.encode(), arguments.force))
        say(comm, f"wrote {output}")
        if arguments.json:
            return _json_report(tuner, best)
        report = _table(tuner, best, goal)
        if case.problem.accuracy is None:
            report += "\nThe mesh's error was not estimated, and may be larger: problem.accuracy bounds it."
        return report

    return launch(arguments.petsc, work)


def _goal(arguments: Namespace) -> Goal:
    from parhodge.case.modes import as_hertz
    from parhodge.workflows.tuning.search import Goal

    keys = list(dict.fromkeys(key.strip() for text in arguments.vary for key in text.split(",")))
    hertz = as_hertz(arguments.to, "--to")
    tolerance = None
    if arguments.tolerance is not None:
        tolerance = as_hertz(arguments.tolerance, "--tolerance")
    if not hertz:
        raise InputError("--to: must be positive")
    if tolerance == 0:
        raise InputError("--tolerance: must be positive")
    between = None
    if arguments.between is not None:
        between = arguments.between.split(",")
        if len(between) != 2:
            raise InputError(f"--between: expected two values, as in 90,110, got {len(between)}")
    return Goal(keys, hertz, arguments.mode, tolerance, between)


def _changes(tuner: Tuner, best: Trial) -> dict[str, Any]:
    """The tuned number comes first, even if the case met the goal as it was."""
    return {tuner.number.key: tuner.number.written(best.value)} | best.changes


def _json_report(tuner: Tuner, best: Trial) -> str:
    return json.dumps(
        {
            "value": best.value,
            "unit": tuner.number.unit or None,
            "mode": best.match.mode + 1,
            "frequency_hz": best.hertz,
            "changes": _changes(tuner, best),
            "solves": len(tuner.history),
            "history": [solve._asdict() for solve in tuner.history],
        }
    )


def _table(tuner: Tuner, best: Trial, goal: Goal) -> str:
    rows = [(key, "removed" if value is None else str(value)) for key, value in _changes(tuner, best).items()]
    frequency = f"{best.hertz / 1e6:#.10g} MHz, {best.hertz - goal.hertz:+.3g} Hz from the goal"
    rows.append((f"mode {best.match.mode + 1}", frequency))
    rows.append(("solves", str(len(tuner.history))))
    return table_text(rows, left=2)
