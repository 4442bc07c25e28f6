"""The solves of a tuning."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parhodge.base.errors import InputError, Interrupted, NotConvergedError
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import logger, quiet, say
from parhodge.case import Case
from parhodge.results.model import EigenResult
from parhodge.results.model.run import RESULT_CLASSES
from parhodge.workflows.tuning.following import ALIKE, DEGENERATE, MAY_MIX, Match, SolvedModes
from parhodge.workflows.tuning.numbers import find_number, rounded, settings_for
from parhodge.workflows.tuning.steps import OutOfReach, Steps
from parhodge.workflows.tuning.window import Window
from parhodge.workflows.variants import Variants

TOLERANCE = 1e-7
"""The relative miss that meets the goal, unless --tolerance says otherwise."""
MOST_SOLVES = 40
"""Several times as many as a search that converges usually takes."""
MOST_VALUES = 100
"""Those at which the case is refused count too."""
MOST_LOSSES = 5
"""Steps in a row at which the mode is not found."""
MOST_WIDENINGS = 3
"""Each doubles the modes of a solve."""
MOST_IDLE_STEPS = 2
"""After so many steps in a row that did not halve the miss, the search has stalled."""
RANGE = 30
"""Without a range, a number is changed by at most this many times its size."""
FARTHEST_GOAL = 100
"""Without a range, a goal that is so many times too high or too low is taken for a slip of the unit."""
CLEARLY_CLOSER = 0.99
"""A mode whose miss is less than this share of another's is not merely its twin."""
LENGTHS_PER_DOMAIN = 20
"""A length near 0 takes its steps as if it were this part of the domain's least extent."""
LEAST_SIZE = 1e-6
"""Any other number takes its steps as if it were at least this large."""
STANDING_WAVE = 0.01
"""At a phase whose sine is less, the modes are standing waves."""


class Goal(NamedTuple):
    """What is to be changed, and to what end."""

    keys: Sequence[str]
    """The first is the value that is reported, and the others move by as much."""
    hertz: float
    mode: int | None
    """Counted from 1."""
    tolerance: float | None
    """In Hz."""
    between: Sequence[str | float] | None
    """Two values of the first key, which may carry a unit."""


class Trial(NamedTuple):
    """One solve, and the mode in it that is most like the followed one."""

    value: float
    changes: dict[str, Any]
    """The settings that turn the case into this one."""
    modes: SolvedModes
    match: Match

    @property
    def is_found(self) -> bool:
        """Whether that mode is like enough to be the followed one."""
        return self.match.likeness >= ALIKE

    @property
    def hertz(self) -> float:
        """That mode's frequency."""
        return float(self.modes.frequencies[self.match.mode])


class SolveRecord(NamedTuple):
    """One solve as the report lists it. It has no mode and no frequency if the followed mode was not found."""

    value: float
    mode: int | None
    """Counted from 1."""
    frequency_hz: float | None


class Tuner:
    """Solves a case for one value after another, until its mode meets the goal. All methods are collective."""

    def __init__(self, comm: MPI.Comm, case: Case, goal: Goal) -> None:
        self._comm = comm
        self._case = case
        self._variants = Variants(comm, case)
        self._goal = goal
        self.history: list[SolveRecord] = []
        with agree(comm):
            gives_modes = issubclass(RESULT_CLASSES[case.problem.kind], EigenResult)
            if not gives_modes:
                raise InputError(f'problem.kind: tune needs "eigen", and this case is "{case.problem.kind}"')
            if case.metres_per_unit is None:
                raise InputError("geometry.unit: tune needs it, to turn eigenvalues into frequencies")
            self._numbers = [find_number(case, key) for key in goal.keys]
            self.number = self._numbers[0]
            self._given_range = self._read_range()

    def tune(self) -> Trial:
        """The solve that meets the goal. Raises NotConvergedError if it is out of reach."""
        self._best = self._first()
        try:
            self._search()
        except OutOfReach as cause:
            verdict = f"--to: {self._goal.hertz / 1e6:.9g} MHz is out of reach of {self.number.key}"
            raise NotConvergedError(f"{verdict}: {cause}. {self._closest()}") from None
        except NotConvergedError as error:
            raise NotConvergedError(f"{error}. {self._closest()}") from None
        except Interrupted:
            raise Interrupted(f"stopped by a signal. {self._closest()}") from None
        for message in self._best.modes.warnings:
            self._warn(message)
        return self._best

    def _read_range(self) -> tuple[float, float] | None:
        if self._goal.between is None:
            return None
        metres = self._case.metres_per_unit
        low, high = sorted(rounded(self.number.read(str(end), metres, "--between")) for end in self._goal.between)
        if not low <= rounded(self.number.start) <= high:
            raise InputError(f"--between: it must hold the case's own value, {self.number.text(self.number.start)}")
        return low, high

    def _closest(self) -> str:
        return f"The closest was {self._best.hertz / 1e6:.9g} MHz, at {self.number.text(self._best.value)}"

    def _first(self) -> Trial:
        modes = self._solve(self._case, self.number.start)
        mode = (self._goal.mode or 1) - 1
        count = len(modes.frequencies)
        if mode >= count or np.isnan(modes.frequencies[mode]):
            raise InputError(f"--mode: mode {mode + 1} has no frequency; the case gives {count}, counted from 1")
        misses = np.abs(modes.frequencies - self._goal.hertz)
        if self._goal.mode is None and np.nanmin(misses) < CLEARLY_CLOSER * misses[0]:
            self._warn(f"--mode: mode 1 is tuned, though mode {np.nanargmin(misses) + 1} is closer to the goal")
        selection = self._case.problem.selection
        self._window = Window(count, is_centred=bool(selection.band or selection.target), is_given=True)
        return self._noted(Trial(self.number.start, {}, modes, modes.starting_with(mode, DEGENERATE)))

    def _search(self) -> None:
        self._refuse_far_goal()
        self._steps = self._new_steps()
        self._steps.add(self._best.value, self._best.hertz)
        losses = idle = 0
        for _ in range(MOST_VALUES):
            if self._is_close(idle):
                return
            if len(self.history) >= MOST_SOLVES:
                break
            value = self._comm.bcast(rounded(self._steps.next()))
            try:
                trial = self._look_for_mode(value, widenings=min(losses + 1, MOST_WIDENINGS))
            except InputError as error:
                self._steps.forbid(value, str(error))
                continue
            if not trial.is_found:
                losses += 1
                if losses > MOST_LOSSES:
                    raise OutOfReach(f"near {value:.7g} the mode mixes with others, and cannot be followed")
                self._steps.shorten(value - self._best.value)
                continue
            losses = 0
            has_halved = abs(trial.hertz - self._goal.hertz) < abs(self._best.hertz - self._goal.hertz) / 2
            idle = 0 if has_halved else idle + 1
            self._steps.add(value, trial.hertz)
            if self._steps.best == value:
                self._best = trial
        raise OutOfReach(f"{len(self.history)} solves did not get there")

    def _refuse_far_goal(self) -> None:
        ratio = self._goal.hertz / self._best.hertz
        factor = max(ratio, 1 / ratio)
        if self._given_range is None and factor > FARTHEST_GOAL:
            direction = "high" if ratio > 1 else "low"
            raise OutOfReach(
                f"it is {factor:.3g} times too {direction}. A bare number is in Hz, so give a "
                'unit as in "1300 MHz", and check geometry.unit; if the goal is meant, give a range with --between'
            )

    def _new_steps(self) -> Steps:
        number = self.number
        # A value at or near 0 says nothing about the size of a step.
        if number.is_length:
            least_scale = float(self._best.modes.extent.min()) / LENGTHS_PER_DOMAIN / number.unit_size
        elif number.is_phase:
            least_scale = math.pi / 2 / number.unit_size
        elif not number.start:
            least_scale = 1 / number.unit_size
        else:
            least_scale = LEAST_SIZE
        reach = RANGE * max(abs(number.start), least_scale)
        return Steps(
            self._goal.hertz,
            least_scale,
            self._given_range or (number.start - reach, number.start + reach),
            half_turn=math.pi / number.unit_size if number.is_phase else None,
            noise=self._case.problem.accuracy or 0.0,
            may_give_up=self._given_range is None,
        )

    def _look_for_mode(self, value: float, widenings: int) -> Trial:
        """Solve at a value, and again for more modes if the followed one, or an equal one that moves, is missing."""
        trial = self._follow(value, self._window)
        wider = self._window.widened(widenings)
        may_lack_partner = not self._best.changes and not self._case.problem.selection.band
        has_moved = trial.is_found and abs(trial.hertz / self._best.hertz - 1) > DEGENERATE
        partners = len(self._best.match.mixture)
        if may_lack_partner and not has_moved:
            self._complete_start(wider)
        if trial.is_found and len(self._best.match.mixture) == partners:
            return trial
        trial = self._follow(value, wider)
        if trial.is_found:
            self._window = wider
        return trial

    def _complete_start(self, window: Window) -> None:
        """The start may be a chance mixture of modes of one frequency, of which the case asked for only some."""
        start = self._best
        changes = window.settings(self._case, start.hertz)
        modes = self._solve(self._variants.load(changes), start.value)
        trial = self._noted(Trial(start.value, changes, modes, modes.same_as(start.modes, start.match)))
        if trial.is_found:
            self._best = trial._replace(match=modes.starting_with(trial.match.mode, MAY_MIX))

    def _follow(self, value: float, window: Window) -> Trial:
        expected = self._comm.bcast(self._steps.expected_frequency(value))
        changes = settings_for(self._numbers, value) | window.settings(self._case, expected)
        modes = self._solve(self._variants.load(changes), value)
        earlier = self._best
        match = modes.successor(earlier.modes, earlier.match, self._goal.hertz)
        if match.likeness < ALIKE and self._is_standing_wave(earlier):
            match = modes.on_same_band(earlier.modes, earlier.match) or match
        return self._noted(Trial(value, changes, modes, match))

    def _is_standing_wave(self, trial: Trial) -> bool:
        return self.number.is_phase and abs(math.sin(trial.value * self.number.unit_size)) < STANDING_WAVE

    def _solve(self, case: Case, value: float) -> SolvedModes:
        try:
            with quiet():
                return SolvedModes(self._variants.solve(case))
        except NotConvergedError as error:
            raise NotConvergedError(f"{error} (in the solve with {self.number.text(value)})") from None

    def _noted(self, trial: Trial) -> Trial:
        if trial.is_found:
            self.history.append(SolveRecord(trial.value, trial.match.mode + 1, trial.hertz))
            outcome = f"mode {trial.match.mode + 1} at {trial.hertz / 1e6:#.10g} MHz"
        else:
            self.history.append(SolveRecord(trial.value, None, None))
            outcome = "no mode is like the one that is followed"
        say(self._comm, f"solve {len(self.history)}: {self.number.text(trial.value)}: {outcome}")
        return trial

    def _is_close(self, idle: int) -> bool:
        """With problem.accuracy each solve has a mesh of its own, and progress may end at its error."""
        miss = abs(self._best.hertz / self._goal.hertz - 1)
        if self._goal.tolerance:
            return miss * self._goal.hertz <= self._goal.tolerance
        has_stalled = idle >= MOST_IDLE_STEPS
        return miss <= TOLERANCE or (has_stalled and miss <= (self._case.problem.accuracy or 0))

    def _warn(self, message: str) -> None:
        if self._comm.rank == 0:
            logger.warning(message)
