"""Where to solve next. No MPI here."""

import math

import numpy as np

FIRST_STEP = 1e-3, 0.05
"""The least and the most, relative to the value."""
NO_EFFECT = 1e-9


class OutOfReach(Exception):
    """The message says why."""


class Steps:
    """Interpolates the value as a function of the wavelength, which is a straight line for most sizes."""

    def __init__(self, goal: float, least_scale: float, limits: tuple[float, float]) -> None:
        self._goal, self._least_scale = goal, least_scale
        self._misses: dict[float, float] = {}
        self._limits = [(limit, "the range that is searched ends there; --between sets it") for limit in limits]
        self._open = [True, True]
        """Whether each limit may itself be tried."""
        self._stride = 0.2

    def add(self, value: float, frequency: float) -> None:
        self._misses[value] = self._goal / frequency - 1
        self._stride = min(1.5 * self._stride, 0.6)

    def forbid(self, value: float, cause: str) -> None:
        """The case is refused at this value, and so is taken to be beyond it."""
        if min(self._misses) < value < max(self._misses):
            raise OutOfReach(f"at {value:.10g}, between values that work, {cause}")
        side = value > self.best
        self._limits[side], self._open[side] = (value, f"at {value:.7g} the case is refused: {cause}"), False

    def shorten(self, step: float) -> None:
        self._stride = min(self._stride, abs(step) / self._scale) / 3

    @property
    def best(self) -> float:
        return min(self._misses, key=lambda value: abs(self._misses[value]))

    @property
    def _scale(self) -> float:
        return max(abs(self.best), self._least_scale)

    def next(self) -> float:
        values = np.array(sorted(self._misses))
        misses = np.array([self._misses[value] for value in values])
        if len(values) == 1:
            step = math.copysign(np.clip(abs(misses[0]), *FIRST_STEP), misses[0]) * self._scale
            try:
                return self._allowed(self.best - step)
            except OutOfReach:
                return self._allowed(self.best + step)
        if np.ptp(misses) < NO_EFFECT * (1 + misses[0]):
            raise OutOfReach("the mode's frequency does not depend on it")
        best, guess = int(np.abs(misses).argmin()), _interpolated(values, misses)
        if len(changes := np.flatnonzero(misses[:-1] * misses[1:] < 0)):
            place = changes[np.abs(changes + 0.5 - best).argmin()]
            low, high = values[place : place + 2]
            if high - low < 1e-4 * self._scale * min(abs(misses[place + 1] - misses[place]), 1) + 1e-9 * self._scale:
                raise OutOfReach(
                    f"the frequency jumps past the goal at {low:.10g}, where the mesh changes; ask for a finer "
                    "problem.accuracy, or a wider --tolerance"
                )
            return self._allowed(guess if low < guess < high else (low + high) / 2, exact=True)
        if 0 < best < len(values) - 1:
            return self._turning_point(values[best - 1 : best + 2], misses[best - 1 : best + 2])
        neighbour = 1 if best == 0 else best - 1
        if (guess - values[best]) * (values[best] - values[neighbour]) <= 0:
            guess = _interpolated(values[[best, neighbour]], misses[[best, neighbour]])
        return self._allowed(guess)

    def _turning_point(self, values: np.ndarray, misses: np.ndarray) -> float:
        """The frequency comes closest between two values. It may yet reach the goal there."""
        a, b, c = np.polyfit(values - values[1], misses, 2)
        if 1 - b * b / (4 * a * c) > 0.8 or np.ptp(values) < 1e-4 * self._scale:
            raise OutOfReach(f"the frequency turns back near {values[1] - b / (2 * a):.5g}")
        return float(values[1] - b / (2 * a))

    def _allowed(self, wanted: float, exact: bool = False) -> float:
        step = float(np.clip(wanted - self.best, -self._stride * self._scale, self._stride * self._scale))
        side = step > 0
        limit, cause = self._limits[side]
        if exact or abs(step) < (room := abs(limit - self.best)):
            return self.best + step
        if self._open[side] and room:
            return limit
        if room < 1e-5 * self._scale or (room < 0.01 * self._scale and abs(wanted - self.best) > 5 * room):
            raise OutOfReach(cause)
        return self.best + math.copysign(0.6 * room, step)


def _interpolated(values: np.ndarray, misses: np.ndarray) -> float:
    """The value at which there is no miss, from the two or three with the least."""
    closest = np.sort(np.argsort(np.abs(misses))[:3])
    if len(set(np.sign(np.diff(misses[closest])))) > 1:
        closest = np.argsort(np.abs(misses))[:2]
    x, y = values[closest], misses[closest]
    if len(set(y)) < len(y):
        return float(x.mean())
    return float(sum(x[i] * math.prod(y[j] / (y[j] - y[i]) for j in range(len(y)) if j != i) for i in range(len(y))))
