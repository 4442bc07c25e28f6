"""How the ranks share the subproblems: all of them solve each one together, or each rank solves one alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree, callback_errors_unwrapped
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import Progress, quiet, say
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.layout.partition import Partition, slices
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.subproblems import Subproblem
from parhodge.solvers.planning.plan import Method, SolverPlan
from parhodge.solvers.tracking import Tracker

T = TypeVar("T")


class Teams(ABC):
    """Groups of ranks, each of which solves one subproblem in a round. The methods are collective on all ranks."""

    count: int
    partition: Partition
    """Of the mesh among the ranks of this one's team."""

    @abstractmethod
    def begin(self, plan: SolverPlan) -> Tracker:
        """Start a search, and return the tracker of this rank's team."""

    @abstractmethod
    def solve_round(self, subproblems: Sequence[Subproblem], solve: Callable[[Subproblem], list[T]]) -> list[T]:
        """Solve at most `count` subproblems, and give every rank what all teams have found."""

    def finish(self) -> None:
        """End a search, and bring the teams' records into that of the run."""
        return

    def held_by_team(self, forms: Forms) -> Array:
        """The local arrays of some forms in the team's partition."""
        return forms.local

    def held_by_run(self, local: Array, components: int) -> Array:
        """Not collective. From local arrays in the team's partition, those in the run's."""
        return local


class OneTeam(Teams):
    """All ranks solve each subproblem together."""

    count = 1

    def __init__(self, discrete: Discretisation, tracker: Tracker) -> None:
        self.partition = discrete.partition
        self._tracker = tracker

    def begin(self, plan: SolverPlan) -> Tracker:
        """The run's own tracker."""
        return self._tracker

    def solve_round(self, subproblems: Sequence[Subproblem], solve: Callable[[Subproblem], list[T]]) -> list[T]:
        """Solve the one subproblem."""
        (subproblem,) = subproblems
        return solve(subproblem)


class SingleRanks(Teams):
    """A section is small, so each of its subproblems is solved by one rank, which holds the whole mesh."""

    def __init__(self, discrete: Discretisation, tracker: Tracker) -> None:
        self.count = discrete.comm.size
        self.partition = Partition(MPI.COMM_SELF, discrete.mesh)
        self._comm = discrete.comm
        self._shared = discrete.partition
        self._tracker = tracker

    def begin(self, plan: SolverPlan) -> Tracker:
        """Name the eigensolver once, since the teams' own lines are dropped."""
        name = "Generalized Davidson" if plan.has(Method.DAVIDSON) else "Krylov-Schur with shift-and-invert"
        say(self._comm, f"eigensolver: {name}, for each azimuthal order by a sparse factorisation")
        self._progress = Progress(self._comm)
        self._own_tracker = Tracker(MPI.COMM_SELF, self._tracker.limit)
        return self._own_tracker

    def solve_round(self, subproblems: Sequence[Subproblem], solve: Callable[[Subproblem], list[T]]) -> list[T]:
        """Each rank takes the subproblem of its own number. An error on one ends all."""
        self._progress.report(f"azimuthal order {subproblems[0].order}")
        found = []
        with agree(self._comm), quiet(), callback_errors_unwrapped():
            if self._comm.rank < len(subproblems):
                found = solve(subproblems[self._comm.rank])
        return [one for share in self._comm.allgather(found) for one in share]

    def finish(self) -> None:
        """Gather the residuals and the warnings of all ranks."""
        for history, diagnostics in self._comm.allgather((self._own_tracker.history, self._own_tracker.diagnostics)):
            self._tracker.history += history
            self._tracker.diagnostics += diagnostics

    def held_by_team(self, forms: Forms) -> Array:
        """The whole of each form, on every rank."""
        whole = np.zeros((len(forms.local), forms.components * self.partition.size))
        for batch, box, values in forms.own_shares():
            view, window = self._within(whole, forms.components, batch.patches, box)
            view[window] = values
        return self._comm.allreduce(whole)

    def held_by_run(self, local: Array, components: int) -> Array:
        """This rank's share of whole forms."""
        share = np.empty((len(local), components * self._shared.size), dtype=local.dtype)
        for batch in self._shared.batches:
            view, window = self._within(local, components, batch.patches, batch.functions)
            batch.view(share, components)[...] = view[window]
        return share

    def _within(self, whole: Array, components: int, patches: Array, box: Sequence[range]) -> tuple[Array, tuple]:
        """A view of whole forms, and the index in it of a box of functions on some patches of one shape."""
        batch = next(batch for batch in self.partition.batches if patches[0] in batch.patches)
        members = np.searchsorted(batch.patches, patches)
        return batch.view(whole, components), (slice(None), members, ..., *slices(box, batch.functions))


def teams_for(discrete: Discretisation, tracker: Tracker) -> Teams:
    """The teams that suit a case."""
    if discrete.case.body is None:
        return OneTeam(discrete, tracker)
    return SingleRanks(discrete, tracker)
