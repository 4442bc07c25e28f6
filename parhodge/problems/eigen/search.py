"""The search for the modes of a case: those of its subproblems, merged. Most cases have only one."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.case import Case
from parhodge.case.section import MAX_ORDER
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.earlier_modes import EarlierModes
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.spectrum import merged_spectrum
from parhodge.problems.eigen.subproblem_solver import Mode, SubproblemSolver, Window
from parhodge.problems.eigen.subproblems import Subproblem, Subproblems
from parhodge.problems.eigen.teams import teams_for
from parhodge.problems.outcome import Outcome
from parhodge.problems.start import EarlierForms
from parhodge.results.model import EigenResult
from parhodge.solvers.eigen.options import with_requested_type
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.planning.plan import Method
from parhodge.solvers.tracking import Stopped, Tracker


class _SearchStopped(Stopped):
    """A signal has stopped a search. `modes` are those of finished subproblems, and the vectors of unfinished ones."""

    def __init__(self, modes: list[Mode]) -> None:
        super().__init__(np.empty(0))
        self.modes = modes


class ModeSearch:
    """Finds the modes that it is called with. A later call starts from those of the one before."""

    def __init__(self, discrete: Discretisation, earlier: EarlierForms | None, tracker: Tracker) -> None:
        """Collective."""
        self._discrete = discrete
        self._tracker = tracker
        self._plan = with_requested_type(discrete.plan)
        self._subproblems = Subproblems(discrete.case, discrete.mesh)
        self._teams = teams_for(discrete, tracker)
        self._earlier = EarlierModes(needs_vectors=self._plan.has(Method.DAVIDSON) or _may_count(discrete))
        if earlier is not None:
            self._earlier.load(earlier, discrete, self._subproblems, self._teams)

    def __call__(self, wanted: Wanted) -> Spectrum:
        """Collective. Ascending by real part. It gives fewer modes if the mesh has no more.

        The subproblems are solved in rounds. What has been found rules out high orders, and spares a search in others.
        """
        comm = self._discrete.comm
        wanted = _as_stage_asks(self._discrete.case, wanted)
        team_tracker = self._teams.begin(self._plan)
        waiting = iter(self._subproblems)
        modes: list[Mode] = []
        has_begun = False
        with SubproblemSolver(self._discrete, self._subproblems, self._plan, self._earlier, team_tracker) as solver:
            while subproblems := self._next_round(waiting, _top(modes, wanted)):
                if has_begun and self._tracker.should_stop():  # a dense solve does not look for signals
                    raise _SearchStopped(modes)
                has_begun = True
                found = self._teams.solve_round(
                    subproblems, partial(self._solve, solver, wanted, _window(modes, wanted))
                )
                if comm.allreduce(solver.was_stopped, op=MPI.LOR):
                    raise _SearchStopped(modes + found)
                modes = _chosen(modes + found + self._turned_copies(found), wanted)
        self._require_last_order_reached(_top(modes, wanted))
        self._teams.finish()
        proved = comm.allreduce(solver.proved, op=MPI.LAND)
        return merged_spectrum(self._discrete, self._subproblems, self._teams, modes, proved)

    def interrupted(self, stopped: Stopped) -> Outcome:
        """Collective. What a checkpoint keeps of a search that a signal has stopped."""
        assert isinstance(stopped, _SearchStopped)
        kept = merged_spectrum(self._discrete, self._subproblems, self._teams, stopped.modes, proved=False)
        result = None
        if kept.labels.orders is not None:  # only they tell which subproblem a form belongs to
            result = EigenResult(len(self._tracker.history), kept.values.astype(complex), kept.residuals, kept.labels)
        return Outcome(result, kept.forms, stopped=True)

    def _next_round(self, waiting: Iterator[Subproblem], top: float) -> list[Subproblem]:
        """One for each team, but none whose modes all lie above `top`. Orders ascend, so then all later ones do."""
        with agree(self._discrete.comm):
            some = [one for one in islice(waiting, self._teams.count) if self._subproblems.bound(one.order) <= top]
        return some

    def _solve(self, solver: SubproblemSolver, wanted: Wanted, window: Window | None, one: Subproblem) -> list[Mode]:
        lowest = max(self._subproblems.bound(one.order), self._discrete.case.solver.lowest)
        return solver.solve(one, wanted, window, lowest)

    def _turned_copies(self, modes: list[Mode]) -> list[Mode]:
        """All orders together stand for the body in 3D, which has each mode of a positive order twice."""
        if not self._subproblems.takes_all_orders:
            return []
        return [mode._replace(turned=True) for mode in modes if mode.subproblem.order]

    def _require_last_order_reached(self, top: float) -> None:
        if self._subproblems.takes_all_orders and self._subproblems.bound(MAX_ORDER + 1) <= top:
            raise InputError(
                f'problem.azimuthal: "all" would take orders beyond {MAX_ORDER}; list the orders that you want'
            )


def _may_count(discrete: Discretisation) -> bool:
    """Whether shift-and-invert could go on from earlier modes."""
    problem = discrete.case.problem
    wants_lowest = not problem.selection.target and problem.selection.band is None
    return wants_lowest and problem.hodge != "local" and discrete.capabilities.mumps


def _as_stage_asks(case: Case, wanted: Wanted) -> Wanted:
    """A stage's own tolerance is only a stand-in for the error of its eigenvalues. One that the user gave holds."""
    solver = case.solver
    bound = case.resolved["solver"].get("tolerance", np.inf)
    return replace(wanted, value_error=solver.value_error, residual_bound=bound, provisional=solver.provisional)


def _window(modes: list[Mode], wanted: Wanted) -> Window | None:
    """The eigenvalues outside which no further mode is wanted, once that can be told."""
    if wanted.band is None and len(modes) < wanted.modes:
        return None
    return wanted.window(np.array([mode.value for mode in modes]))


def _top(modes: list[Mode], wanted: Wanted) -> float:
    """The eigenvalue above which no further mode is wanted."""
    window = _window(modes, wanted)
    return np.inf if window is None else window[1]


def _chosen(modes: list[Mode], wanted: Wanted) -> list[Mode]:
    chosen = [modes[i] for i in wanted.select(np.array([mode.value for mode in modes]))]
    return sorted(chosen, key=lambda mode: (mode.value.real, mode.value.imag, mode.subproblem, mode.turned))
