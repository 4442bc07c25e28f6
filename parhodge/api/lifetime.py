"""When the things behind a user's objects are freed.

Freeing is collective, but each rank's garbage collector runs when it likes. So the collector frees nothing: at a
collective call the ranks compare notes, and free what none of them can reach. PETSc does so for its own objects.
"""

import weakref
from typing import Any

from parhodge.api.crash_guards import keep_for_ever
from parhodge.base.errors import InputError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI, PETSc


class RankGroup:
    """A user's communicator, and what lives on it. MPI tells it when the communicator is freed."""

    def __init__(self, users_comm: MPI.Comm) -> None:
        """Collective."""
        self._users_comm = users_comm
        self._copy: PETSc.Comm | None = None
        self._comm: MPI.Comm | None = users_comm
        if users_comm not in (MPI.COMM_WORLD, MPI.COMM_SELF):
            self._copy = _counted_copy(users_comm)
            self._comm = self._copy.tompi4py()
        self._leased: list[tuple[weakref.ref[Lease], Owner]] = []
        keep_for_ever(self)  # it is small once it is empty

    @property
    def comm(self) -> MPI.Comm:
        """The communicator to build on. It has the same ranks as the user's."""
        if self._comm is None:
            raise InputError("comm: the communicator of this object has been freed; free it only after the last use")
        return self._comm

    def lease(self, owner: Owner) -> "Lease":
        """Collective. The owner is destroyed by the first `sweep` after all ranks have dropped the lease."""
        lease = Lease(self)
        self._leased.append((weakref.ref(lease), owner))
        return lease

    def sweep(self) -> None:
        """Collective. Destroy what no rank can reach any more."""
        if self._comm is None:
            return
        self._destroy_dropped_objects()  # a dropped shell holds its lease until now
        held_here = sum(1 << bit for bit, (lease, _) in enumerate(self._leased) if lease())
        held_anywhere = self._comm.allreduce(held_here, op=MPI.BOR)
        entries = self._leased
        self._leased = []
        for bit, (lease, owner) in enumerate(entries):
            if held_anywhere >> bit & 1:
                self._leased.append((lease, owner))
            else:
                owner.destroy()
        self._destroy_dropped_objects()

    def _destroy_dropped_objects(self) -> None:
        """The user's come first, because a solver of theirs may hold a matrix of ours."""
        PETSc.garbage_cleanup(PETSc.Comm(self._users_comm))
        if self._copy is not None:
            PETSc.garbage_cleanup(self._copy)

    def end(self) -> None:
        """Collective, as freeing a communicator is. Destroy all that is leased, and refuse any further use."""
        self._comm = None
        if PETSc.Sys.isFinalized():
            return
        while self._leased:
            self._leased.pop()[1].destroy()
        if self._copy is not None:
            PETSc.garbage_cleanup(self._copy)
            self._copy.destroy()


def _counted_copy(comm: MPI.Comm) -> PETSc.Comm:
    """Collective. A copy of a communicator that PETSc frees together with the last object on it.

    A matrix remembers the very communicator that it was made with, and makes new vectors on it. So it must not be made
    with one that the user may free.
    """
    go_between = comm.Dup()  # or PETSc would tie the copy to the user's communicator
    counted = PETSc.Comm(go_between).duplicate()
    go_between.Free()
    return counted


class Lease:
    """Keeps the objects of one owner alive for as long as any rank can reach it."""

    def __init__(self, group: RankGroup) -> None:
        self.group = group


_KEY = MPI.Comm.Create_keyval(delete_fn=lambda _comm, _key, group: group.end())
_WORLD = RankGroup(MPI.COMM_WORLD)
_SELF = RankGroup(MPI.COMM_SELF)


def group_of(comm: Any) -> RankGroup:
    """The group of an mpi4py or PETSc communicator. None is the world. The first call for one is collective."""
    if comm is None:
        return _WORLD
    if isinstance(comm, PETSc.Comm):
        comm = comm.tompi4py()
    if isinstance(comm, MPI.Comm) and comm == MPI.COMM_NULL:
        raise InputError("comm: it has been freed, or is COMM_NULL")
    if not isinstance(comm, MPI.Comm) or comm.Is_inter():
        raise InputError(f"comm: expected an mpi4py or PETSc communicator within one group of ranks, got {comm!r}")
    if comm == MPI.COMM_WORLD:
        return _WORLD
    if comm.size == 1:  # so that its objects outlive it
        return _SELF
    if comm.Get_attr(_KEY) is None:
        comm.Set_attr(_KEY, RankGroup(comm))
    return comm.Get_attr(_KEY)
