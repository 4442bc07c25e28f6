"""Runs a command's work under MPI: one rank speaks, and an error on any rank ends all."""

from __future__ import annotations

import atexit
import gc
import logging
import mmap
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn

from parhodge.base.environment import (
    launcher_rank,
    let_rank_0_speak,
    prepare_for_bare_srun,
    skip_network_probes,
    warn_of_little_room,
)
from parhodge.base.environment.libraries import (
    find_petsc_modules,
    missing_libraries_explained,
    numpy_mismatch_explained,
)
from parhodge.base.environment.limits import is_out_of_memory, out_of_memory_text
from parhodge.base.environment.watchdog import second_signal_ends_process
from parhodge.base.errors import ParhodgeError

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI

_MAIN_SOLVERS = {"-ksp_": "source_", "-pc_": "source_", "-eps_": "eigen_"}
"""An option without a prefix means the main solver."""
_SPARE_BYTES = 4 << 20
"""Held back for the message and the abort, in case memory runs out."""
_ABORT_SECONDS = 10
"""Without memory even MPI_Abort can hang. The rank then dies, which ends the job too."""
_ALLOCATIONS_BETWEEN_COLLECTIONS = 200_000
"""More than loading the libraries makes."""


def launch(petsc_options: Sequence[str], work: Callable[[MPI.Comm], str]) -> int:
    """Start MPI and PETSc, do the collective work, and print the text that it returns on rank 0."""
    # A scheduler's warning must not kill a job that is starting, or one that is done.
    signal.signal(signal.SIGUSR1, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])
    with second_signal_ends_process(speak=launcher_rank() == 0):
        return _launch(petsc_options, work)


def _launch(petsc_options: Sequence[str], work: Callable[[MPI.Comm], str]) -> int:
    # Collections while the libraries load, and as the interpreter ends, find nothing and cost a quarter of a small run.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        comm = _start(petsc_options)
    except ParhodgeError as error:
        let_rank_0_speak()
        return _report(error, launcher_rank())
    from parhodge.base.parallel.agreement import callback_errors_unwrapped
    from parhodge.base.parallel.runtime import PETSc, all_ranks_failed
    from parhodge.base.parallel.watch import stop_on_signals

    _log_to_standard_error()
    try:
        with (
            _output_kept_clean(),
            stop_on_signals(),
            numpy_mismatch_explained(),
            callback_errors_unwrapped(),
            mmap.mmap(-1, _SPARE_BYTES, mmap.MAP_PRIVATE),
        ):
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
            text = work(comm)
    except ParhodgeError as error:
        if not all_ranks_failed(comm):
            _abort(comm, f"error: on rank {comm.rank}: {error}", error.exit_status)
        status = _report(error, comm.rank)
        comm.Barrier()  # the launcher ends the others as soon as one rank has left
        return status
    except BaseException as error:
        if is_out_of_memory(error):
            _abort(comm, f"error: rank {comm.rank} {out_of_memory_text()}")
        if isinstance(error, PETSc.Error | KeyboardInterrupt):
            _abort(comm, f"error: on rank {comm.rank}: {type(error).__name__} {error}")
        _abort(comm, f"error: on rank {comm.rank}: {traceback.format_exc().rstrip()}")
    if comm.rank == 0:
        print(text, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what PETSc prints as it ends, such as -log_view
    return 0


def _abort(comm: MPI.Comm, message: str, status: int = 1) -> NoReturn:
    print(message, file=sys.stderr, flush=True)
    if comm.size > 1:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_ABORT_SECONDS)
        comm.Abort(status)
    os._exit(status)  # PETSc may be in no state to be finalised


def _report(error: ParhodgeError, rank: int) -> int:
    if rank == 0:
        print(f"error: {error}", file=sys.stderr, flush=True)
    return error.exit_status


def _start(petsc_options: Sequence[str]) -> MPI.Comm:
    prepare_for_bare_srun()
    skip_network_probes()
    warn_of_little_room()
    find_petsc_modules()
    # PETSc would turn a scheduler's SIGTERM into an abort.
    os.environ["PETSC_OPTIONS"] = f"-no_signal_handler {os.environ.get('PETSC_OPTIONS', '')}"
    with missing_libraries_explained():
        import petsc4py

        import_module("mpi4py.MPI")  # first, so that MPI outlives PETSc
        petsc4py.init(["parhodge", *map(_with_solver_prefix, petsc_options)])
    from parhodge.base.parallel.runtime import MPI

    return MPI.COMM_WORLD


def _with_solver_prefix(word: str) -> str:
    for start, prefix in _MAIN_SOLVERS.items():
        if word.startswith(start):
            return f"-{prefix}{word[1:]}"
    return word


def _log_to_standard_error() -> None:
    class Plain(logging.Formatter):
        def format(self, record: logging.LogRecord) -> str:
            if record.levelno >= logging.WARNING:
                return f"warning: {record.getMessage()}"
            return record.getMessage()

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
