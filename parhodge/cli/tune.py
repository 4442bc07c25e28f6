"""parhodge tune"""

from __future__ import annotations

import json
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.cli.launch import launch
from parhodge.cli.report import table_text
from parhodge.errors import InputError

if TYPE_CHECKING:
    from parhodge.parallel.runtime import MPI
    from parhodge.tuning.search import Goal


def main(arguments: Namespace) -> int:
    def work(comm: MPI.Comm) -> str:
        from parhodge.io.staging import check_output, write_whole
        from parhodge.loading import load_together
        from parhodge.parallel.agreement import on_root
        from parhodge.parallel.watch import nothing_to_save, say
        from parhodge.tuning.numbers import tuned_text
        from parhodge.tuning.search import Tuner

        goal, output = _goal(arguments), arguments.output or Path(f"{arguments.case.stem}-tuned.toml")
        with nothing_to_save():
            case = load_together(comm, arguments.case, arguments.settings)
        tuner = Tuner(comm, case, goal)
        on_root(comm, lambda: check_output(output, arguments.force, [arguments.case, *case.inputs]))
        best = tuner.tune()
        text = on_root(comm, lambda: tuned_text(arguments.case, case, best.changes, output))
        on_root(comm, lambda: write_whole(output, text.encode(), arguments.force))
        say(comm, f"wrote {output}")
        changes = {goal.keys[0]: best.value} | best.changes
        if arguments.json:
            found = {"value": best.value, "mode": best.match.mode + 1, "frequency_hz": best.hertz}
            return json.dumps(found | {"changes": changes, "solves": len(tuner.history), "history": tuner.history})
        rows = [(key, "removed" if value is None else repr(value)) for key, value in changes.items()]
        rows += [
            (
                f"mode {best.match.mode + 1}",
                f"{best.hertz / 1e6:#.10g} MHz, {best.hertz - goal.hertz:+.3g} Hz from the goal",
            ),
            ("solves", str(len(tuner.history))),
        ]
        unknown = "\nThe mesh's error was not estimated, and may be larger: problem.accuracy bounds it."
        return table_text(rows, left=2) + unknown * (case.problem.accuracy is None)

    return launch(arguments.petsc, work)


def _goal(arguments: Namespace) -> Goal:
    from parhodge.case.modes import as_hertz
    from parhodge.case.table import as_reals
    from parhodge.tuning.search import Goal

    keys = list(dict.fromkeys(key.strip() for text in arguments.vary for key in text.split(",")))
    hertz, between = as_hertz(arguments.to, "--to"), None
    tolerance = None if arguments.tolerance is None else as_hertz(arguments.tolerance, "--tolerance")
    if not hertz or tolerance == 0:
        raise InputError(f"{'--tolerance' if hertz else '--to'}: must be positive")
    if arguments.between is not None:
        low, high = sorted(as_reals(arguments.between.split(","), 2, "--between"))
        between = low, high
    return Goal(keys, hertz, arguments.mode, tolerance, between)
