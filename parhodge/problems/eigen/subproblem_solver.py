"""The modes of one subproblem at a time."""

from dataclasses import replace
from math import ceil, pi, sqrt
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.block_posing import BlockBuilder, BlockSubproblem
from parhodge.problems.eigen.earlier_modes import EarlierModes
from parhodge.problems.eigen.posing import PosedSubproblem, WholeProblem
from parhodge.problems.eigen.subproblems import Subproblem, Subproblems
from parhodge.solvers.eigen.base import Start
from parhodge.solvers.eigen.choice import find_modes
from parhodge.solvers.eigen.complex_modes import complex_pairs
from parhodge.solvers.eigen.slow_modes import GAP
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.base import FactorablePencil, has_inertia
from parhodge.solvers.pencils.ritz import Eigenpairs, rayleigh_quotients, with_fixed_phase
from parhodge.solvers.planning.plan import SolverPlan
from parhodge.solvers.tracking import Stopped, Tracker

WINDOW_MARGIN = 1e-7
"""A window is counted this much wider, since its ends are eigenvalues of other subproblems, and may be this one's."""

Window = tuple[float, float]


class Mode(NamedTuple):
    """An eigenpair of a subproblem."""

    value: complex
    residual: float
    subproblem: Subproblem
    blocks: list[Array]
    """The local array of each of the subproblem's blocks. It may be complex."""
    turned: bool = False
    """Whether it is turned about the axis by a quarter of its period."""
    error: float | None = None
    """The relative error that the solver has left in the eigenvalue. None if the residual tells it."""


class SubproblemSolver(Owner):
    """Collective on the tracker's ranks, to use and to destroy."""

    def __init__(
        self,
        discrete: Discretisation,
        subproblems: Subproblems,
        plan: SolverPlan,
        earlier: EarlierModes,
        tracker: Tracker,
    ) -> None:
        super().__init__()
        self._discrete = discrete
        self._plan = plan
        self._earlier = earlier
        self._tracker = tracker
        self._blocks = self.keep(BlockBuilder(discrete.case, subproblems, tracker.comm))
        self.proved = True
        """Whether inertia has shown that no mode of a band is missing."""
        self.was_stopped = False
        """Whether a signal has cut a solve short. Its modes are then only the vectors to go on from."""

    def solve(self, subproblem: Subproblem, wanted: Wanted, window: Window | None, lowest: float) -> list[Mode]:
        """Modes outside a `window` are of no use. `lowest` is about the lowest eigenvalue, or below it."""
        posed = self._pose(subproblem)
        self._errors: Array | None = None
        start = posed.start(self._earlier.rows(subproblem, posed.unknowns), lowest)
        try:
            pairs = self._all_pairs(posed, wanted, window, start)
        except Stopped as stopped:
            self.was_stopped = True
            pairs = rayleigh_quotients(posed.pencil, stopped.state)
            pairs = pairs._replace(vectors=posed.unknowns.unknowns(stopped.state))
        else:
            pairs = pairs._replace(vectors=with_fixed_phase(posed.pencil, pairs.vectors, self._norm(subproblem)))
            self._earlier.replace(subproblem, pairs, posed.unknowns)
        blocks = posed.unknowns.forms(pairs.vectors)
        errors = [None] * len(pairs.values) if self._errors is None else self._errors.tolist()
        return [
            Mode(value, residual, subproblem, [block[i] for block in blocks], error=errors[i])
            for i, (value, residual) in enumerate(zip(pairs.values.tolist(), pairs.residuals.tolist()))
        ]

    def _pose(self, subproblem: Subproblem) -> PosedSubproblem:
        if self._discrete.case.has_blocks:
            return BlockSubproblem(self._blocks, subproblem)
        return WholeProblem(self._discrete)

    def _norm(self, subproblem: Subproblem) -> float:
        """In the whole domain, of a mode that has the norm 1 in its pencil. A section lacks the integral round it."""
        if self._discrete.case.body is None:
            return 1.0
        return sqrt(pi if subproblem.order else 2 * pi)

    def _all_pairs(self, posed: PosedSubproblem, wanted: Wanted, window: Window | None, start: Start) -> Eigenpairs:
        slow = posed.slow_modes(wanted, self._tracker)
        if len(slow.values):
            wanted = _beyond(wanted, slow)
            start = start._replace(settled=posed.unknowns.real_span(slow.vectors))
        if posed.least_countable:
            wanted, window = _clear_of_round_off(wanted, window, posed.least_countable)
        ordinary = self._ordinary_pairs(posed, wanted, window, start)
        if not len(slow.values):
            return ordinary
        if not len(ordinary.values):
            return slow
        return Eigenpairs(*map(np.concatenate, zip(slow, ordinary)))

    def _ordinary_pairs(
        self, posed: PosedSubproblem, wanted: Wanted, window: Window | None, start: Start
    ) -> Eigenpairs:
        """The wanted modes other than the slow ones."""
        pencil = posed.pencil
        copies = posed.unknowns.copies
        existing = pencil.nonzero_modes - wanted.known
        if wanted.band is None:
            wanted = replace(wanted, modes=min(wanted.modes, ceil(min(_count(pencil, window), existing) / copies)))
        pairs = Eigenpairs.none(pencil)
        if existing and (wanted.modes or wanted.band):
            all_copies = replace(wanted, modes=copies * wanted.modes)
            with Owner() as temporary:
                preconditioner = posed.preconditioner(temporary)
                found = find_modes(pencil, all_copies, start, self._plan.steps, preconditioner, self._tracker)
            pairs = found.pairs
            self._errors = found.errors
            self.proved &= found.proved
            self._tracker.diagnostics += posed.doubts(pairs)
        if posed.unknowns.is_complex and len(pairs.values):
            return complex_pairs(pencil, pairs)
        return pairs._replace(vectors=posed.unknowns.unknowns(pairs.vectors))


def _count(pencil: FactorablePencil, window: Window | None) -> int:
    """The modes in a window, or more if inertia does not tell."""
    if window is None or not has_inertia(pencil):
        return pencil.nonzero_modes

    def below(value: float) -> int | None:
        with Owner() as temporary:
            return pencil.factors(temporary, -value).negative_eigenvalues()

    high = below(window[1] * (1 + WINDOW_MARGIN))
    low: int | None = pencil.space.sizes[1] - pencil.nonzero_modes
    if window[0] > 0:
        low = below(window[0] * (1 - WINDOW_MARGIN))
    if high is None or low is None or high < low:
        return pencil.nonzero_modes
    return high - low


def _beyond(wanted: Wanted, slow: Eigenpairs) -> Wanted:
    """What is still wanted once the slow modes are known. They are complex, so the pencil has each of them twice."""
    count = len(slow.values)
    wanted = replace(wanted, known=2 * count, floor=GAP * float(np.abs(slow.values).max()))
    if wanted.target:
        return wanted
    return replace(wanted, modes=max(wanted.modes - count, 0))


def _clear_of_round_off(wanted: Wanted, window: Window | None, least: float) -> tuple[Wanted, Window | None]:
    """Widen a search among slow modes up to the eigenvalue `least`, since inertia cannot count any lower."""
    if wanted.band is not None:
        low, high = wanted.band
        wanted = replace(wanted, band=(max(low, wanted.floor), max(high, least, GAP * wanted.floor)))
    if window is not None:
        low, high = window
        window = (low if low > least else 0.0, max(high, least))
    return wanted, window
