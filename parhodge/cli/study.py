"""parhodge study"""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.errors import InputError, NotConvergedError
from parhodge.cli.launch import launch

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI


def main(arguments: Namespace) -> int:
    """Collective. Solve a case for every combination of some settings, and print the table of the runs."""
    status = 0

    def work(comm: MPI.Comm) -> str:
        from parhodge.cli.study_table import study_text
        from parhodge.workflows.study.conduct import StudyRequest, conduct_study

        nonlocal status
        output = arguments.output or Path(f"{arguments.case.stem}-study.h5")
        runs = conduct_study(
            comm,
            StudyRequest(arguments.case, arguments.vary, arguments.settings, arguments.petsc, output, arguments.force),
        )
        if failures := sum(not run.result.converged for run in runs):
            status = NotConvergedError.exit_status
            if comm.rank == 0:
                print(f"error: {failures} of {len(runs)} runs did not converge", file=sys.stderr, flush=True)
        try:
            return study_text(runs, arguments.json, arguments.figure)
        except InputError as error:
            raise InputError(f"{error}. The study is done, and parhodge show {output} takes --figure too") from None

    return launch(arguments.petsc, work) or status
