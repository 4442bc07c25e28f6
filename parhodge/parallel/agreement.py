"""Turns a failure on some ranks into the same exception on all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from parhodge.environment.limits import out_of_memory_text
from parhodge.errors import ParhodgeError
from parhodge.parallel.runtime import MPI, PETSc

T = TypeVar("T")


@contextmanager
def agree(comm: MPI.Comm) -> Iterator[None]:
    """Collective. The block must not communicate. If it fails on any rank, all raise the lowest rank's error."""
    failure: ParhodgeError | None = None
    try:
        yield
    except ParhodgeError as error:
        failure = error
    except MemoryError:
        failure = ParhodgeError(f"rank {comm.rank} {out_of_memory_text()}")
    culprit = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if culprit < comm.size:
        shared = comm.bcast(failure, root=culprit)
        raise failure if failure is not None and comm.rank == culprit else shared


@contextmanager
def callback_errors_unwrapped() -> Iterator[None]:
    """Newer releases of petsc4py hide what a Python callback raised behind an error code of their own."""
    try:
        yield
    except (PETSc.Error, SystemError) as error:  # slepc4py 3.26 wraps it in the second
        original: BaseException = error
        while isinstance(original, PETSc.Error | SystemError) and original.__cause__ is not None:
            original = original.__cause__
        raise original from original.__cause__


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Collective. Rank 0 does the work, and all ranks get its result or its error."""
    with agree(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result)
