"""Two crashes of PETSc 3.18 that petsc4py gives no means to prevent. Both remedies call documented C functions.

MatGetRow calls a matrix's operation without checking that it has one, so a shell gets one that reports an error.
PetscFinalize destroys what Python dropped as it shut down, which for a shell calls into a Python that is gone. So what
is still alive at exit is never destroyed. Where the C functions cannot be found, nothing is done.
"""

import atexit
import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from parhodge.base.parallel.runtime import MPI, PETSc

NO_ENTRIES = (
    'this matrix is a shell: it multiplies vectors, but stores no entries. Get them with convert("aij") or '
    'parhodge.to_scipy(matrix, "sparse"), or give a solver an assembled matrix to precondition with'
)
_ERR_SUP = 56
"""PETSC_ERR_SUP of petscerror.h: the operation is not supported."""
_MATOP_GET_ROW = 1
"""From the enumeration MatOperation of petscmat.h."""
_live_shells: set[int] = set()


@cache
def _library() -> ctypes.CDLL | None:
    try:
        library = ctypes.PyDLL(PETSc.__file__)  # already loaded, and linked to the PETSc in use
    except OSError:
        return None
    found = all(hasattr(library, name) for name in ("MatSetOperation", "PetscError", "PetscObjectReference"))
    return library if found else None


@ctypes.CFUNCTYPE(ctypes.c_int)
def _refuse() -> int:
    if library := _library():
        comm = ctypes.c_void_p(MPI._handleof(MPI.COMM_SELF))
        library.PetscError(comm, 0, b"shell", b"parhodge", _ERR_SUP, 0, NO_ENTRIES.encode())
    return _ERR_SUP


def guard(shell: PETSc.Mat) -> None:
    """Protect a new shell from both crashes. `forget` must be called when PETSc destroys it."""
    _live_shells.add(shell.handle)
    _set_get_row(shell.handle, _refuse)


def forget(handle: int) -> None:
    """Note that PETSc has destroyed the guarded shell with this handle."""
    _live_shells.discard(handle)


@contextmanager
def convertible(shell: PETSc.Mat) -> Iterator[None]:
    """Lift the guard on rows within the block, since MatConvert turns to products only if a matrix offers no rows."""
    _set_get_row(shell.handle, None)
    try:
        yield
    finally:
        if shell.handle in _live_shells:
            _set_get_row(shell.handle, _refuse)


def _set_get_row(handle: int, function: object) -> None:
    if library := _library():
        library.MatSetOperation(ctypes.c_void_p(handle), _MATOP_GET_ROW, function)


def keep_for_ever(thing: object) -> None:
    """Keep Python's shutdown from dropping an object, and with it the PETSc objects that it holds."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(thing))


@atexit.register
def _keep_live_shells() -> None:
    if (library := _library()) and not PETSc.Sys.isFinalized():
        for handle in _live_shells:
            library.PetscObjectReference(ctypes.c_void_p(handle))
