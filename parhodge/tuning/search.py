"""The solves of a tuning."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parhodge.case import Case
from parhodge.errors import InputError, NotConvergedError
from parhodge.loading import load_together
from parhodge.parallel.agreement import agree
from parhodge.parallel.runtime import MPI
from parhodge.parallel.watch import logger, quiet, say
from parhodge.runner import Files, run_case
from parhodge.tuning.following import ALIKE, Match, Modes
from parhodge.tuning.numbers import value_of
from parhodge.tuning.steps import OutOfReach, Steps

TOLERANCE = 1e-7
MOST_SOLVES, MOST_WIDENINGS, MOST_LOSSES = 40, 3, 5
RANGE = 30
"""Without a range, a number is changed by at most this many times its size."""


class Goal(NamedTuple):
    keys: Sequence[str]
    """The first is the value that is reported, and the others move by as much."""
    hertz: float
    mode: int | None
    """Counted from 1."""
    tolerance: float | None
    """In Hz."""
    between: tuple[float, float] | None


class Trial(NamedTuple):
    value: float
    changes: dict[str, Any]
    """The settings that turn the case into this one."""
    modes: Modes
    match: Match

    @property
    def hertz(self) -> float:
        return float(self.modes.frequencies[self.match.mode])


class Tuner:
    """All methods are collective."""

    def __init__(self, comm: MPI.Comm, case: Case, goal: Goal) -> None:
        self._comm, self._case, self._goal = comm, case, goal
        self._selection: dict[str, Any] = {}
        self.history: list[dict[str, Any]] = []
        with agree(comm):
            if case.problem.kind != "eigen":
                raise InputError(f'problem.kind: tune needs "eigen", and this case is "{case.problem.kind}"')
            if case.metres_per_unit is None:
                raise InputError("geometry.unit: tune needs it, to turn eigenvalues into frequencies")
            self._starts = {key: value_of(case, key) for key in goal.keys}
            self.start = self._starts[goal.keys[0]]
            if goal.between and not goal.between[0] <= self.start <= goal.between[1]:
                raise InputError(f"--between: it must hold the case's own value, {self.start:.10g}")

    def tune(self) -> Trial:
        goal, best = self._goal, self._first()
        least = (
            float(best.modes.extent.min()) / 20 if goal.keys[0].startswith("geometry") else 1e-6 if self.start else 1
        )
        size = RANGE * max(abs(self.start), least)
        steps = Steps(goal.hertz, least, goal.between or (self.start - size, self.start + size))
        steps.add(best.value, best.hertz)
        widenings = losses = idle = 0
        try:
            while not self._is_close(best, idle):
                if len(self.history) >= MOST_SOLVES:
                    raise OutOfReach(f"{MOST_SOLVES} solves did not get there")
                value = self._comm.bcast(_short(steps.next()))
                try:
                    trial = self._follow(best, value)
                    while trial.match.likeness < 0.5 and widenings < MOST_WIDENINGS and widenings <= losses:
                        self._widen(best)
                        trial, widenings = self._follow(best, value), widenings + 1
                except InputError as error:
                    steps.forbid(value, str(error))
                    continue
                if trial.match.likeness < ALIKE:
                    if (losses := losses + 1) > MOST_LOSSES:
                        raise OutOfReach(f"near {value:.7g} the mode mixes with others, and cannot be followed")
                    steps.shorten(value - best.value)
                    continue
                steps.add(value, trial.hertz)
                idle = 0 if abs(trial.hertz - goal.hertz) < abs(best.hertz - goal.hertz) / 2 else idle + 1
                best = trial if steps.best == value else best
        except OutOfReach as cause:
            raise NotConvergedError(
                f"--to: {goal.hertz / 1e6:.9g} MHz is out of reach of {goal.keys[0]}: {cause}. The closest was "
                f"{best.hertz / 1e6:.9g} MHz, at {best.value:.10g}"
            ) from None
        for message in best.modes.summary["warnings"]:
            self._warn(message)
        return best

    def _first(self) -> Trial:
        modes, goal = self._solve(self._case, self.start), self._goal
        mode, count = (goal.mode or 1) - 1, len(modes.frequencies)
        if mode >= count or np.isnan(modes.frequencies[mode]):
            raise InputError(f"--mode: mode {mode + 1} has no frequency; the case gives {count}, counted from 1")
        misses = np.abs(modes.frequencies - goal.hertz)
        if goal.mode is None and np.nanmin(misses) < 0.99 * misses[0]:
            self._warn(f"--mode: mode 1 is tuned, though mode {np.nanargmin(misses) + 1} is closer to the goal")
        return self._noted(Trial(self.start, {}, modes, modes.starting_with(mode)))

    def _follow(self, earlier: Trial, value: float) -> Trial:
        changes = {key: _short(start + (value - self.start)) for key, start in self._starts.items()} | self._selection
        modes = self._solve(load_together(self._comm, self._case, changes), value)
        return self._noted(Trial(value, changes, modes, modes.successor(earlier.modes, earlier.match)))

    def _solve(self, case: Case, value: float) -> Modes:
        try:
            with quiet():
                return Modes(run_case(self._comm, case, Files()))
        except NotConvergedError as error:
            raise NotConvergedError(f"{error} (in the solve with {self._goal.keys[0]} = {value:.10g})") from None

    def _noted(self, trial: Trial) -> Trial:
        found = trial.match.likeness >= ALIKE
        mode, hertz = (trial.match.mode + 1, trial.hertz) if found else (None, None)
        self.history.append({"value": trial.value, "mode": mode, "frequency_hz": hertz})
        outcome = (
            f"mode {mode} at {trial.hertz / 1e6:#.10g} MHz" if found else "no mode is like the one that is followed"
        )
        say(self._comm, f"solve {len(self.history)}: {self._goal.keys[0]} = {trial.value:.10g}: {outcome}")
        return trial

    def _widen(self, best: Trial) -> None:
        """The mode may have left those that the case asks for."""
        count = 2 * max(len(best.modes.frequencies), self._selection.get("problem.modes", 0)) + 2
        self._selection = {"problem.modes": count}
        if (selection := self._case.problem.selection).band or selection.target:
            middle = _short(float(np.clip(self._goal.hertz, best.hertz / 1.1, best.hertz * 1.1)))
            self._selection |= {"problem.band": None, "problem.target": None, "problem.frequency": middle}

    def _is_close(self, best: Trial, idle: int) -> bool:
        """With problem.accuracy each solve has a mesh of its own, and progress may end at its error."""
        miss = abs(best.hertz / self._goal.hertz - 1)
        if self._goal.tolerance:
            return miss * self._goal.hertz <= self._goal.tolerance
        return miss <= max(TOLERANCE, (self._case.problem.accuracy or 0) * (idle >= 2))

    def _warn(self, message: str) -> None:
        if self._comm.rank == 0:
            logger.warning(message)


def _short(value: float) -> float:
    """To the digits that are written, so that the tuned case is the one that was solved."""
    return float(f"{value:.11g}") if math.isfinite(value) else value
