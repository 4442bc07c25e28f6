"""Turns a failure on some ranks into the same exception on all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from parhodge.base.environment.limits import out_of_memory_text
from parhodge.base.errors import ParhodgeError
from parhodge.base.parallel.runtime import MPI, PETSc

T = TypeVar("T")

_WRAPPERS = (PETSc.Error, SystemError)
"""In which a callback's error may arrive. The second comes from slepc4py."""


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
    nobody = comm.size
    culprit = comm.allreduce(nobody if failure is None else comm.rank, op=MPI.MIN)
    if culprit == nobody:
        return
    shared = comm.bcast(failure, root=culprit)
    if failure is not None and comm.rank == culprit:
        raise failure  # with its traceback, which the copy has lost
    raise shared


@contextmanager
def callback_errors_unwrapped() -> Iterator[None]:
    """Newer releases of petsc4py hide what a Python callback raised behind an error code of their own."""
    try:
        yield
    except _WRAPPERS as error:
        if error.__cause__ is None:
            raise
        raise _detached_cause(error)  # noqa: B904, it keeps the cause that it has


def _detached_cause(error: BaseException) -> BaseException:
    """The error inside the wrappers, which forget it.

    Once it is raised again it points to them. Such a cycle would keep the callback's frame, and so the solver and all
    its vectors, until the garbage collectors of all ranks had run.
    """
    while isinstance(error, _WRAPPERS) and error.__cause__ is not None:
        wrapper = error
        error = error.__cause__
        wrapper.__cause__ = None
        wrapper.__context__ = None
        wrapper.__traceback__ = None
    error.__suppress_context__ = True
    return error


def on_root(comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Collective. Rank 0 does the work, and all ranks get its result or its error."""
    result = None
    with agree(comm):
        if comm.rank == 0:
            result = work()
    return comm.bcast(result)
