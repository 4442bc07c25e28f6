"""Starts MPI, PETSc and SLEPc. Every other module takes them from here."""

import sys
import time
from types import TracebackType

import numpy as np

from parhodge.base.environment import copies_are_independent, launched_copies, limit_blas_threads, prefer_parallel_hdf5
from parhodge.base.environment.libraries import find_petsc_modules, missing_libraries_explained
from parhodge.base.environment.limits import claim_blas_workspace
from parhodge.base.errors import ParhodgeError

limit_blas_threads()
prefer_parallel_hdf5()
find_petsc_modules()
with missing_libraries_explained():
    from mpi4py import MPI
    from petsc4py import PETSc
    from slepc4py import SLEPc

__all__ = ["MPI", "PETSc", "SLEPc"]

PATIENCE_SECONDS = 10.0
"""How long a rank that has failed waits to hear that the others have failed too."""
_FAILED_TAG = 32767
"""The largest tag that every MPI must allow, and so the least likely to be in other use."""
_POLL_SECONDS = 0.001


def require_real_double(scalar_type: type) -> None:
    """Refuse a PETSc whose scalars are complex, or not of double precision."""
    if np.dtype(scalar_type) != np.float64:
        raise ParhodgeError(
            f"this PETSc computes in {np.dtype(scalar_type).name}, and parhodge needs real double precision. "
            "Point PETSC_DIR and SLEPC_DIR to builds with --with-scalar-type=real --with-precision=double."
        )


def _require_connected_copies() -> None:
    copies = launched_copies()
    if MPI.COMM_WORLD.size == 1 and copies and copies.size > 1 and not copies_are_independent():
        raise ParhodgeError(
            f"the launcher started {copies.size} copies ({copies.variable}), but each believes it is alone, so they "
            f"would all solve the whole problem. The launcher does not match this MPI, {MPI.get_vendor()[0]}: use its "
            "own mpirun, or srun --mpi=pmix. If the copies are meant to be independent, set PARHODGE_INDEPENDENT=1"
        )


def _use_petscs_blas() -> None:
    matrix = PETSc.Mat().createDense(1, array=np.ones((1, 1)), comm=PETSc.COMM_SELF)
    order = PETSc.IS().createStride(1, comm=PETSc.COMM_SELF)
    matrix.assemble()
    matrix.factorLU(order, order)  # products this small would bypass the workspace
    matrix.destroy()
    order.destroy()


def all_ranks_failed(comm: MPI.Comm) -> bool:
    """Whether every rank calls this in time. It uses no collective, because the others may be inside another."""
    deadline = time.monotonic() + PATIENCE_SECONDS

    def heard_from(rank: int) -> bool:
        while not comm.Iprobe(rank, _FAILED_TAG):
            if time.monotonic() > deadline:
                return False
            time.sleep(_POLL_SECONDS)
        comm.Recv(bytearray(), rank, _FAILED_TAG)
        return True

    if comm.rank > 0:
        comm.Isend(b"", 0, _FAILED_TAG).Free()
        return heard_from(0)
    if not all(map(heard_from, range(1, comm.size))):
        return False
    for rank in range(1, comm.size):
        comm.Send(b"", rank, _FAILED_TAG)
    return True


def _end_all_ranks(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """An uncaught error on one rank would leave the others waiting for ever."""
    shared = isinstance(error, ParhodgeError) and all_ranks_failed(MPI.COMM_WORLD)
    if not shared or MPI.COMM_WORLD.rank == 0:
        _previous_hook(kind, error, trace)
        sys.stderr.flush()
    if not shared:
        MPI.COMM_WORLD.Abort(1)
    MPI.COMM_WORLD.Barrier()  # the launcher ends rank 0 as soon as another has left


require_real_double(PETSc.ScalarType)
_require_connected_copies()
_previous_hook = sys.excepthook
if MPI.COMM_WORLD.size > 1:
    sys.excepthook = _end_all_ranks
claim_blas_workspace(_use_petscs_blas)
