"""Where to solve next. No MPI here."""

import math
from dataclasses import dataclass

import numpy as np

from parhodge.base.arrays import Array

# Steps and distances are relative to the size of the value.
LEAST_FIRST_STEP, MOST_FIRST_STEP = 1e-3, 0.05
FIRST_STRIDE, MOST_STRIDE = 0.2, 0.6
"""The longest step, which grows with each success. A longer one would change the field beyond recognition."""
FLAT_REACH = 0.3
"""A number has no effect only if it has none this far to both sides. A stationary point has none nearby."""
NARROWEST = 1e-4
"""Values closer than this are not told apart in the search for a turning point, or for a case that is valid."""
ROUND_OFF = 1e-9
"""A relative change of the frequency that means nothing."""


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
        self._limits = {-1: Limit(limits[0]), 1: Limit(limits[1])}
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
        self._stride = min(1.5 * self._stride, MOST_STRIDE)

    def forbid(self, value: float, cause: str) -> None:
        """Record that the case is refused at a value. It is then taken to be refused beyond it too."""
        if min(self._frequencies) < value < max(self._frequencies):
            raise OutOfReach(f"at {value:.10g}, between values that work, {cause}")
        side = 1 if value > self.best else -1
        self._limits[side] = Limit(value, f"at {value:.7g} the case is refused: {cause}", is_refused=True)

    def shorten(self, step: float) -> None:
        """Record that a step was too long to follow the mode."""
        self._stride = min(self._stride, abs(step) / self._scale) / 3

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
        return 1 - ratio if self._half_turn else 1 / ratio - 1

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
            side = 1 if -self._half_turn / 2 > self._start or 0 <= self._start < self._half_turn / 2 else -1
        else:  # a smaller size gives a higher frequency
            side = -1 if self._miss(self._start) > 0 else 1
        return side, -side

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
        return change < max(ROUND_OFF, min(self._noise, abs(self._miss(self.best)) / 100))

    def _step_further_out(self) -> float:
        scale = self._scale if self._half_turn else max(abs(self._start), 10 * self._least_scale)
        step = min(8 * (max(self._frequencies) - min(self._frequencies)), self._stride * scale, FLAT_REACH * scale)
        for side in self._sides():
            outermost = max(self._frequencies) if side > 0 else min(self._frequencies)
            limit = self._limits[side]
            room = abs(limit.value - outermost)
            if abs(outermost - self._start) > 0.99 * FLAT_REACH * scale or room < 100 * NARROWEST * scale:
                continue
            return outermost + side * min(step, room / 2 if limit.is_refused else room)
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
        is_creeping = len(self._gaps) > 2 and self._gaps[-1] > self._gaps[-3] / 2 and recent[-1] > recent[0] / 10
        if is_creeping or not low < guess < high:
            guess = (low + high) / 2
        return self.best + self._within_stride(guess)

    def _turning_point(self, values: Array) -> float:
        """The frequency comes closest between two values. It may yet reach the goal there."""
        misses = [self._frequencies[value] / self._goal - 1 for value in values]
        a, b, c = np.polyfit(values - values[1], misses, 2)
        vertex = float(values[1] - b / (2 * a))
        miss_left = 1 - b * b / (4 * a * c)  # at the vertex, as a share of the best one
        if miss_left > 0.8 or np.ptp(values) < NARROWEST * self._scale:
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
        limit = self._limits[1 if guess > self.best else -1]
        is_distant = not limit.is_refused and abs(guess - self.best) > abs(limit.value - self.best)
        far_to_go = not 0.5 < self._frequencies[self.best] / self._goal < 2
        if not (self._may_give_up and is_distant and far_to_go):
            self._distant_guesses.clear()
            return
        self._distant_guesses.append(abs(guess - self._start))
        recent = self._distant_guesses[-3:]
        if len(set(recent)) == 3 and recent[-1] > 0.9 * recent[0]:
            raise OutOfReach(f"at this rate it takes {guess:.3g}, beyond the range that is searched; --between sets it")

    def _within_stride(self, wanted: float) -> float:
        longest = self._stride * self._scale
        return float(np.clip(wanted - self.best, -longest, longest))

    def _towards(self, wanted: float) -> float:
        """A value on the way from the best one, as far as the stride and the limits allow."""
        step = self._within_stride(wanted)
        side = 1 if step > 0 else -1
        if self._half_turn:  # a band turns at the zone's edge, so a step across it could miss the goal
            edge = side * (math.floor(side * self.best / self._half_turn + NARROWEST) + 1) * self._half_turn
            step = min(step, edge - self.best, key=abs)
        limit = self._limits[side]
        room = abs(limit.value - self.best)
        if abs(step) < 0.999 * room:
            return self.best + step
        if not limit.is_refused and room > ROUND_OFF * self._scale:
            return self.best + side * min(abs(step), room)
        is_far_beyond = room < 0.01 * self._scale and abs(wanted - self.best) > 5 * room
        if is_far_beyond or room < NARROWEST / 10 * self._scale:
            raise OutOfReach(limit.cause)
        return self.best + side * MOST_STRIDE * room


def _interpolated(values: Array, misses: Array) -> float:
    """The value at which there is no miss, from the two or three with the least."""
    closest = np.sort(np.argsort(np.abs(misses))[:3])
    if len(set(np.sign(np.diff(misses[closest])))) > 1:
        closest = np.argsort(np.abs(misses))[:2]
    x, y = values[closest], misses[closest]
    if len(set(y)) < len(y):
        return float(x.mean())
    return float(sum(x[i] * math.prod(y[j] / (y[j] - y[i]) for j in range(len(y)) if j != i) for i in range(len(y))))
