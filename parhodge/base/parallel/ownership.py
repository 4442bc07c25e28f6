"""Explicit lifetimes for PETSc objects: their destructors are collective, so no garbage collector may run them."""

from types import TracebackType
from typing import Any, Self, TypeVar

from parhodge.base.errors import ParhodgeError
from parhodge.base.parallel.runtime import MPI

T = TypeVar("T")


class Owner:
    """Holds PETSc objects, and destroys them in the reverse of the order in which it got them."""

    def __init__(self) -> None:
        self._kept: list[Any] = []

    def keep(self, thing: T) -> T:
        """Take charge of anything that has a `destroy` method, and return it."""
        self._kept.append(thing)
        return thing

    def destroy(self) -> None:
        """Collective. Destroy all that is kept. A second call does nothing."""
        while self._kept:
            self._kept.pop().destroy()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.destroy_after(error)

    def destroy_after(self, error: BaseException | None) -> None:
        """Destroy, unless the error may be this rank's alone: then a collective call would hang."""
        if error is None or isinstance(error, ParhodgeError) or MPI.COMM_WORLD.size == 1:
            self.destroy()
