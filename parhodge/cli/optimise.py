"""parhodge optimise"""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.errors import NotConvergedError
from parhodge.cli.launch import launch
from parhodge.cli.tables import table_text

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI
    from parhodge.workflows.optimisation.report import Optimum

_VERDICTS = {True: "met", False: "missed", None: ""}


def main(arguments: Namespace) -> int:
    """Collective. Optimise a case, write the best case file, and print its parameters and its goals."""
    status = 0

    def work(comm: MPI.Comm) -> str:
        from parhodge.base.parallel.watch import nothing_to_save
        from parhodge.workflows.loading import load_together
        from parhodge.workflows.optimisation.conduct import optimise_case

        nonlocal status
        output = arguments.output or Path(f"{arguments.case.stem}-best.toml")
        with nothing_to_save():
            case = load_together(comm, arguments.case, arguments.settings)
        optimum = optimise_case(comm, case, arguments.case, output, arguments.force)
        if not optimum.converged:
            status = NotConvergedError.exit_status
            if comm.rank == 0:
                print(f"error: {optimum.failure}", file=sys.stderr, flush=True)
        return json.dumps(optimum.summary()) if arguments.json else _table(optimum)

    return launch(arguments.petsc, work) or status


def _table(optimum: Optimum) -> str:
    rows = [(key, "removed" if value is None else str(value), "") for key, value in optimum.changes.items()]
    rows += [(report.goal, f"{report.value:.9g}", _VERDICTS[report.met]) for report in optimum.goals]
    rows.append(("solves", str(optimum.solves), ""))
    return table_text(rows, left=3)
