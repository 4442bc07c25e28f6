"""Starts MPI, PETSc and SLEPc. Every other module takes them from here."""

import sys
from types import TracebackType

import numpy as np

from parhodge.environment import find_petsc_modules, limit_blas_threads
from parhodge.errors import ParhodgeError

limit_blas_threads()
find_petsc_modules()
try:
    from mpi4py import MPI
    from petsc4py import PETSc
    from slepc4py import SLEPc
except ImportError as error:
    raise ParhodgeError(
        f"mpi4py, petsc4py and slepc4py are needed, and one does not import: {error}. "
        "Run `make setup` in the checkout, or install the extra parhodge[petsc]."
    ) from error

__all__ = ["MPI", "PETSc", "SLEPc"]


def require_real_double(scalar_type: type) -> None:
    if np.dtype(scalar_type) != np.float64:
        raise ParhodgeError(
            f"this PETSc computes in {np.dtype(scalar_type).name}, and parhodge needs real double precision. "
            "Point PETSC_DIR and SLEPC_DIR to builds with --with-scalar-type=real --with-precision=double."
        )


def _end_all_ranks(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """An uncaught error on one rank would leave the others waiting for ever."""
    _previous_hook(kind, error, trace)
    if not isinstance(error, ParhodgeError):
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)


require_real_double(PETSc.ScalarType)
_previous_hook = sys.excepthook
if MPI.COMM_WORLD.size > 1:
    sys.excepthook = _end_all_ranks
