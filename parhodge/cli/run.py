"""parhodge run"""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.errors import AccuracyError, InputError
from parhodge.cli.launch import launch
from parhodge.cli.report import summary_text

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI


def main(arguments: Namespace) -> int:
    statuses = [0]

    def work(comm: MPI.Comm) -> str:
        from parhodge.base.parallel.agreement import agree
        from parhodge.base.parallel.watch import nothing_to_save
        from parhodge.workflows.loading import load_together
        from parhodge.workflows.run.pipeline import Files, run_case

        with nothing_to_save():
            case = load_together(comm, arguments.case, arguments.settings)
        with agree(comm):
            output = arguments.output or Path(f"{arguments.case.stem}.h5")
            for source in (arguments.case, *case.inputs):
                if output.exists() and output.samefile(source):
                    raise InputError(f"output: {output} is an input of this run; choose another name with -o")
        try:
            summary = run_case(comm, case, Files(output, arguments.force, arguments.resume, arguments.guess)).summary
        except AccuracyError as error:  # the best values are printed all the same
            summary = error.summary
            statuses.append(error.exit_status)
            if comm.rank == 0:
                print(f"error: {error}", file=sys.stderr, flush=True)
        return json.dumps(summary) if arguments.json else summary_text(summary)

    return launch(arguments.petsc, work) or max(statuses)
