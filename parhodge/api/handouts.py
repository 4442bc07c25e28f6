"""The matrices that an `Operators` has given out. Each caller gets a reference of its own, to keep or to destroy."""

import copy
from collections.abc import Callable, Hashable
from typing import Any

from parhodge.api.lifetime import Lease
from parhodge.api.shell import as_shell
from parhodge.base.parallel.runtime import MPI, PETSc


class Handouts:
    """A cache of matrices that notices when a caller has changed one."""

    def __init__(self, lease: Lease) -> None:
        self._lease = lease
        self._given: dict[Hashable, tuple[PETSc.Mat, Any]] = {}

    def matrix(self, key: Hashable | None, make: Callable[[], PETSc.Mat]) -> PETSc.Mat:
        """Collective. A caller's reference to a matrix, which is made once for each key and again if it has changed.

        With no key it is made every time. An assembled matrix is taken away from its maker, so nothing else may use it.
        """
        matrix, state = self._given.get(key, (None, None))
        if matrix is None or self._lease.group.comm.allreduce(_state(matrix) != state, op=MPI.LOR):
            matrix = made = make()
            if made.getType() != "python":
                matrix = copy.copy(made)  # a second reference to the same entries
                made.destroy()
            if key is not None:
                self._given[key] = matrix, _state(matrix)
        if matrix.getType() == "python":
            return as_shell(matrix, self._lease)
        return copy.copy(matrix)

    def close(self) -> None:
        """Not collective. Drop the matrices, but do not destroy them: only some ranks might hold the last reference."""
        self._given.clear()
        del self._lease


def _state(matrix: PETSc.Mat) -> Any:
    return matrix.stateGet(), matrix.getType(), matrix.getSizes()
