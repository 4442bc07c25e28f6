"""Where to solve next. No MPI here."""

import math
from dataclasses import dataclass

import numpy as np

from parhodge.base.arrays import Array

# Steps and distances are relative to the size of the value.
LEAST_FIRST_STEP = 1e-3
MOST_FIRST_STEP = 0.05
"""The first step only measures the slope, so it is as long as the miss, within these bounds."""
FIRST_STRIDE = 0.2
MOST_STRIDE = 0.6
"""The longest step, which grows with each success. A longer one would change the field beyond recognition."""
STRIDE_GROWTH = 1.5
STRIDE_CUT = 3
"""A stride that lost the mode falls faster than it grew, so that it is not soon lost again."""
FLAT_GROWTH = 8
"""While nothing changes, a step is so many times the range that was tried."""
NEGLIGIBLE_CHANGE = 100
"""A change that is so many times less than the miss, and that the mesh's noise explains, is none."""
FLAT_REACH = 0.3
"""A number has no effect only if it has none this far to both sides. A stationary point has none nearby."""
NARROWEST = 1e-4
"""Values closer than this are not told apart in the search for a turning point, or for a case that is valid."""
ROUND_OFF = 1e-9
"""A relative change of the frequency that means nothing."""
HOPELESS_VERTEX = 0.8
"""A turning point that would leave more than this share of the miss is not worth a solve."""
STEADY_GUESS = 0.9
"""Guesses that keep more than this share of their distance over three solves are not coming closer."""
AT_LIMIT = 0.999
"""A step of this share of the room that is left goes to the limit, and leaves no sliver."""
NEAR_REFUSAL = 0.01
FAR_BEYOND = 5
"""This near to a refused value, a guess that lies so many times further off is not pursued."""
DOWN = -1
UP = 1
"""The directions in which a value can change."""


class OutOfReach(Exception):
    """The goal cannot be reached, and the message says why."""


@dataclass
class Limit:
    """One end of the values that are left."""

    value: float
    cause: str = "the range that is searched ends there; --between sets it"
    is_refused: bool = False


class Steps:
    """Proposes values from the frequencies that earlier values gave.

    It interpolates the value as a function of the wavelength, which is a straight line for most sizes, or for a phase
    as one of the frequency.

    `half_turn` marks a phase, and is pi in its unit. `noise` is the relative change of frequency
    that a new mesh may cause. With `may_give_up`, the limits need not be visited if the trend shows them to be in vain.
    """

    def __init__(
        self,
        goal: float,
        least_scale: float,
        limits: tuple[float, float],
        half_turn: float | None = None,
        noise: float = 0.0,
        may_give_up: bool = False,
    ) -> None:
        self._goal = goal
        self._least_scale = least_scale
        self._limits = {DOWN: Limit(limits[0]), UP: Limit(limits[1])}
        self._half_turn = half_turn
        self._noise = noise
        self._may_give_up = may_give_up
        self._frequencies: dict[float, float] = {}
        self._stride = FIRST_STRIDE
        self._distant_guesses: list[float] = []
        self._gaps: list[float] = []

    def add(self, value: float, frequency: float) -> None:
        """Record a solve. The first is that of the start."""
        self._frequencies[value] = frequency
        self._stride = min(STRIDE_GROWTH * self._stride, MOST_STRIDE)

    def forbid(self, value: float, cause: str) -> None:
        """Record that the case is refused at a value. It is then taken to be refused beyond it too."""
        if min(self._frequencies) < value < max(self._frequencies):
            raise OutOfReach(f"at {value:.10g}, between values that work, {cause}")
        side = _side_of(value - self.best)
        self._limits[side] = Limit(value, f"at {value:.7g} the case is refused: {cause}", is_refused=True)

    def shorten(self, step: float) -> None:
        """Record that a step was too long to follow the mode."""
        self._stride = min(self._stride, abs(step) / self._scale) / STRIDE_CUT

    @property
    def best(self) -> float:
        """The value whose frequency is closest to the goal."""
        return min(self._frequencies, key=lambda value: abs(self._miss(value)))

    def expected_frequency(self, value: float) -> float:
        """A guess from the two nearest solves."""
        near = sorted(self._frequencies, key=lambda solved: abs(solved - value))[:2]
        frequency = self._frequencies[near[0]]
        if len(near) == 1:
            return frequency
        slope = math.log(self._frequencies[near[1]] / frequency) / (near[1] - near[0])
        return frequency * math.exp(np.clip(slope * (value - near[0]), -1, 1))

    def next(self) -> float:
        """The value to solve for next. Raises OutOfReach if none is worth it."""
        if len(self._frequencies) == 1:
            return self._first_step()
        if self._is_flat():
            return self._step_further_out()
        values = np.array(sorted(self._frequencies))
        misses = np.array([self._miss(value) for value in values])
        best = int(np.abs(misses).argmin())
        crossings = np.flatnonzero(misses[:-1] * misses[1:] < 0)
        if len(crossings):
            return self._between(values, misses, crossings[np.abs(crossings + 0.5 - best).argmin()])
        if 0 < best < len(values) - 1:
            return self._turning_point(values[best - 1 : best + 2])
        return self._beyond(values, misses, best)

    def _miss(self, value: float) -> float:
        """Positive if the frequency is too low."""
        ratio = self._frequencies[value] / self._goal
        if self._half_turn:
            return 1 - ratio
        return 1 / ratio - 1

    @property
    def _start(self) -> float:
        return next(iter(self._frequencies))

    @property
    def _scale(self) -> float:
        if self._half_turn:  # a phase's size says nothing about how fast the field changes with it
            return self._least_scale
        return max(abs(self.best), self._least_scale)

    def _sides(self) -> tuple[int, int]:
        """The directions from the start, the likelier first."""
        if self._half_turn:  # the two are mirror images at a zone's edge, and users expect a phase from 0 to pi
            quarter_turn = self._half_turn / 2
            goes_up = self._start < -quarter_turn or 0 <= self._start < quarter_turn
        else:  # a smaller size gives a higher frequency
            goes_up = self._miss(self._start) <= 0
        return (UP, DOWN) if goes_up else (DOWN, UP)

    def _first_step(self) -> float:
        size = float(np.clip(abs(self._miss(self._start)), LEAST_FIRST_STEP, MOST_FIRST_STEP))
        rooms = {side: abs(self._limits[side].value - self._start) for side in self._sides()}
        for side, room in rooms.items():
            if room and not self._limits[side].is_refused:
                return self._towards(self._start + side * size * self._scale)
        side = max(rooms, key=rooms.__getitem__)
        if rooms[side] < 10 * NARROWEST * self._scale:
            raise OutOfReach(self._limits[side].cause)
        return self._start + side * min(rooms[side] / 10, self._stride * self._scale)

    def _is_flat(self) -> bool:
        """Whether the frequency has not changed, or only by a noise that is nothing to the way that is left."""
        frequencies = self._frequencies.values()
        change = max(frequencies) / min(frequencies) - 1
        return change < max(ROUND_OFF, min(self._noise, abs(self._miss(self.best)) / NEGLIGIBLE_CHANGE))

    def _step_further_out(self) -> float:
        scale = self._scale
        if not self._half_turn:
            scale = max(abs(self._start), 10 * self._least_scale)
        ends = {DOWN: min(self._frequencies), UP: max(self._frequencies)}
        step = min(FLAT_GROWTH * (ends[UP] - ends[DOWN]), self._stride * scale, FLAT_REACH * scale)
        for side in self._sides():
            limit = self._limits[side]
            room = abs(limit.value - ends[side])
            is_far_enough = abs(ends[side] - self._start) > 0.99 * FLAT_REACH * scale  # values are rounded
            is_at_limit = room < 100 * NARROWEST * scale
            if is_far_enough or is_at_limit:
                continue
            if limit.is_refused:
                room /= 2
            return ends[side] + side * min(step, room)
        raise OutOfReach("the mode's frequency does not depend on it")

    def _between(self, values: Array, misses: Array, place: int) -> float:
        """The goal lies between the value at `place` and the next."""
        low, high = values[place : place + 2]
        change = min(abs(misses[place + 1] - misses[place]), 1)
        if high - low < (NARROWEST * change + ROUND_OFF) * self._scale:
            raise OutOfReach(
                f"the frequency jumps past the goal at {low:.10g}, where the mesh changes; ask for a finer "
                "problem.accuracy, or a wider --tolerance"
            )
        guess = _interpolated(values, misses)
        # Near a stationary point, interpolation creeps up on the goal from one side.
        self._gaps.append(high - low)
        recent = [abs(self._miss(value)) for value in self._frequencies][-3:]
        gap_stays_wide = len(self._gaps) > 2 and self._gaps[-1] > self._gaps[-3] / 2
        miss_stays_large = recent[-1] > recent[0] / 10
        is_creeping = gap_stays_wide and miss_stays_large
        if is_creeping or not low < guess < high:
            guess = (low + high) / 2
        return self.best + self._within_stride(guess)

    def _turning_point(self, values: Array) -> float:
        """The frequency comes closest between two values. It may yet reach the goal there."""
        misses = [self._frequencies[value] / self._goal - 1 for value in values]
        a, b, c = np.polyfit(values - values[1], misses, 2)
        vertex = float(values[1] - b / (2 * a))
        miss_left = 1 - b * b / (4 * a * c)  # at the vertex, as a share of the best one
        if miss_left > HOPELESS_VERTEX or np.ptp(values) < NARROWEST * self._scale:
            raise OutOfReach(f"the frequency turns back near {vertex:.5g}")
        return vertex

    def _beyond(self, values: Array, misses: Array, best: int) -> float:
        """The goal lies past the first or the last value, which is the one at `best`."""
        neighbour = 1 if best == 0 else best - 1
        straight = _interpolated(values[[best, neighbour]], misses[[best, neighbour]])
        self._give_up_if_hopeless(straight)
        curved = _interpolated(values, misses)
        leads_outwards = (curved - values[best]) * (values[best] - values[neighbour]) > 0
        return self._towards(curved if leads_outwards else straight)

    def _give_up_if_hopeless(self, guess: float) -> None:
        """Shapes far from the case's own are slow to solve, so a steady trend to a value out of range is believed."""
        limit = self._limits[_side_of(guess - self.best)]
        is_distant = not limit.is_refused and abs(guess - self.best) > abs(limit.value - self.best)
        far_to_go = not 0.5 < self._frequencies[self.best] / self._goal < 2
        if not (self._may_give_up and is_distant and far_to_go):
            self._distant_guesses.clear()
            return
        self._distant_guesses.append(abs(guess - self._start))
        recent = self._distant_guesses[-3:]
        if len(set(recent)) == 3 and recent[-1] > STEADY_GUESS * recent[0]:
            raise OutOfReach(f"at this rate it takes {guess:.3g}, beyond the range that is searched; --between sets it")

    def _within_stride(self, wanted: float) -> float:
        longest = self._stride * self._scale
        return float(np.clip(wanted - self.best, -longest, longest))

    def _towards(self, wanted: float) -> float:
        """A value on the way from the best one, as far as the stride and the limits allow."""
        step = self._within_stride(wanted)
        side = _side_of(step)
        if self._half_turn:  # a band turns at the zone's edge, so a step across it could miss the goal
            edge = side * (math.floor(side * self.best / self._half_turn + NARROWEST) + 1) * self._half_turn
            step = min(step, edge - self.best, key=abs)
        limit = self._limits[side]
        room = abs(limit.value - self.best)
        if abs(step) < AT_LIMIT * room:
            return self.best + step
        if not limit.is_refused and room > ROUND_OFF * self._scale:
            return self.best + side * min(abs(step), room)
        is_far_beyond = room < NEAR_REFUSAL * self._scale and abs(wanted - self.best) > FAR_BEYOND * room
        if is_far_beyond or room < NARROWEST / 10 * self._scale:
            raise OutOfReach(limit.cause)
        return self.best + side * MOST_STRIDE * room


def _side_of(step: float) -> int:
    return UP if step > 0 else DOWN


def _interpolated(values: Array, misses: Array) -> float:
    """The value at which there is no miss, from the two or three with the least."""
    closest = np.sort(np.argsort(np.abs(misses))[:3])
    is_monotonic = len(set(np.sign(np.diff(misses[closest])))) <= 1
    if not is_monotonic:
        closest = np.argsort(np.abs(misses))[:2]
    x = values[closest]
    y = misses[closest]
    if len(set(y)) < len(y):
        return float(x.mean())
    lagrange_weights = [math.prod(other / (other - own) for other in y if other != own) for own in y]
    return float(sum(value * weight for value, weight in zip(x, lagrange_weights)))
