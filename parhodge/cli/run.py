"""parhodge run"""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.errors import AccuracyError
from parhodge.cli.launch import launch

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI


def main(arguments: Namespace) -> int:
    """Collective. Solve a case, write its result, and print its report."""
    status = 0

    def work(comm: MPI.Comm) -> str:
        # Only now may NumPy load: its threads must start with the signals that `launch` has blocked.
        from parhodge.base.parallel.agreement import agree
        from parhodge.base.parallel.watch import nothing_to_save
        from parhodge.cli.report import run_text
        from parhodge.results.files.staging import refuse_input_as_output
        from parhodge.results.model import RunResult
        from parhodge.workflows.loading import load_together
        from parhodge.workflows.run.pipeline import Files, run_case

        nonlocal status
        with nothing_to_save():
            case = load_together(comm, arguments.case, arguments.settings)
        output = arguments.output or Path(f"{arguments.case.stem}.h5")
        with agree(comm):
            refuse_input_as_output(output, [arguments.case, *case.inputs], "an input of this run")
        try:
            result = run_case(comm, case, Files(output, arguments.force, arguments.resume, arguments.guess)).result
        except AccuracyError as error:  # the best values are printed all the same
            status = error.exit_status
            if comm.rank == 0:
                print(f"error: {error}", file=sys.stderr, flush=True)
            if arguments.json:
                return json.dumps(error.summary)
            result = RunResult.from_summary(error.summary)
        if arguments.json:
            return json.dumps(result.summary())
        return run_text(result)

    return launch(arguments.petsc, work) or status
