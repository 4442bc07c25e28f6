"""Runs a command's work under MPI: one rank speaks, and an error on any rank ends all."""

from __future__ import annotations

import logging
import os
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from parhodge.environment import find_petsc_modules, launched_copies, launcher_rank, skip_network_probes
from parhodge.errors import ParhodgeError

if TYPE_CHECKING:
    from parhodge.parallel.runtime import MPI

_MAIN_SOLVERS = {"-ksp_": "source_", "-pc_": "source_", "-eps_": "eigen_"}
"""An option without a prefix means the main solver."""


def launch(petsc_options: Sequence[str], work: Callable[[MPI.Comm], str]) -> int:
    """Start MPI and PETSc, do the collective work, and print the text that it returns on rank 0."""
    try:
        comm = _start(petsc_options)
    except ParhodgeError as error:
        return _report(error, launcher_rank())
    from parhodge.parallel.runtime import PETSc
    from parhodge.parallel.watch import stop_on_signals

    _log_to_standard_error()
    try:
        with _output_kept_clean(), stop_on_signals():
            text = work(comm)
    except ParhodgeError as error:
        status = _report(error, comm.rank)
        comm.Barrier()  # the launcher ends the others as soon as one rank has left
        return status
    except BaseException as error:
        if isinstance(error, PETSc.Error | MemoryError | KeyboardInterrupt):
            print(f"error: on rank {comm.rank}: {type(error).__name__} {error}", file=sys.stderr, flush=True)
        else:
            traceback.print_exc()
        if comm.size > 1:
            comm.Abort(1)
        os._exit(1)  # PETSc may be in no state to be finalised
    if comm.rank == 0:
        print(text, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what PETSc prints as it ends, such as -log_view
    return 0


def _report(error: ParhodgeError, rank: int) -> int:
    if rank == 0:
        print(f"error: {error}", file=sys.stderr, flush=True)
    return error.exit_status


def _start(petsc_options: Sequence[str]) -> MPI.Comm:
    skip_network_probes()
    find_petsc_modules()
    options = [
        next((f"-{prefix}{word[1:]}" for start, prefix in _MAIN_SOLVERS.items() if word.startswith(start)), word)
        for word in petsc_options
    ]
    # PETSc would turn a scheduler's SIGTERM into an abort.
    os.environ["PETSC_OPTIONS"] = f"-no_signal_handler {os.environ.get('PETSC_OPTIONS', '')}"
    try:
        import petsc4py
    except ImportError:
        pass  # the runtime explains it
    else:
        import_module("mpi4py.MPI")  # first, so that MPI outlives PETSc

        petsc4py.init(["parhodge", *options])
    from parhodge.parallel.runtime import MPI

    copies = launched_copies()
    if MPI.COMM_WORLD.size == 1 and copies and copies[1] > 1 and os.environ.get("PARHODGE_INDEPENDENT") != "1":
        raise ParhodgeError(
            f"the launcher started {copies[1]} copies ({copies[0]}), but each believes it is alone, so they would all "
            f"solve the whole problem. The launcher does not match this MPI, {MPI.get_vendor()[0]}: use its own "
            "mpirun, or srun --mpi=pmix. If the copies are meant to be independent, set PARHODGE_INDEPENDENT=1"
        )
    return MPI.COMM_WORLD


def _log_to_standard_error() -> None:
    class Plain(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()

    handler = logging.StreamHandler()
    handler.setFormatter(Plain())
    logging.getLogger("parhodge").addHandler(handler)
    logging.getLogger("parhodge").setLevel(logging.INFO)


@contextmanager
def _output_kept_clean() -> Iterator[None]:
    """Send what libraries print, such as PETSc's monitors, to standard error."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)
