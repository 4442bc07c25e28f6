"""How well time steps see a current, and rules that integrate it over the steps that do not.

Every rank does all of this, on a few functions of time alone.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Formula, evaluate
from parhodge.discrete.data_checks.cells import TINY, gauss_shares
from parhodge.discrete.data_checks.looks import look
from parhodge.discrete.data_checks.regions import time_lines
from parhodge.discrete.data_checks.search import Cleared, Spans, subdivide

WINDOW = 4096
"""Steps are looked at so many at a time."""
MOST_WINDOWS = 64
"""Of a longer run, only these many, evenly spread, decide about the step and the warning."""
BUDGET = 16 * WINDOW
"""The cells that the search of one signal may make in a window."""
POINTS = 5
"""Of Gauss's rule on each smooth piece."""
ROUGH_STEP = 0.02
"""With this misfit a step takes the mean of the current instead of its value in the middle."""
FAINT_MISFIT = 1e-3
"""Unless the misfit is below this share both of the window's integral and of a step at the peak."""
WINDOW_GAP = 1e-10
TIME_ROUND_OFF = 1e-13
"""A signal is read on both sides of an edge, these shares of the window's length and of its end away."""
SMALLEST_JUMP = 1e-3
"""It jumps there if the two readings differ by this share of its peak."""
SWITCH_WEIGHT = 0.2
"""A step that holds a jump counts less: its mean is exact, and no shorter step would make the jump smooth."""
PROBED_STEPS = 256
FEWEST_PROBED = 8
"""How many steps are cut up to judge a shorter step. The more parts each gets, the fewer are taken."""
NEAR_WORST = 0.9
"""A warning names the first step with this share of the largest misfit, so that round-off does not choose."""
MERGED = 1e-5
"""The share of a step's integral that joining two pieces may cost."""


class Signal(NamedTuple):
    """Formulas of time at some fixed points, of shape (points, n)."""

    formulas: tuple[Formula, ...]
    points: Array

    def __call__(self, times: Array) -> Array:
        """Shape (line, *times.shape)."""
        x = [column.reshape(-1, *[1] * times.ndim) for column in self.points.T]
        values = [np.broadcast_to(v, (len(self.points), *times.shape)) for v in evaluate(self.formulas, [*x, times])]
        return np.nan_to_num(np.concatenate(values), posinf=0.0, neginf=0.0)


class Pieces(NamedTuple):
    """Gauss points on the pieces of some intervals. `interval` says to which one each piece belongs."""

    interval: Array
    times: Array
    """Shape (piece, point), like the weights."""
    weights: Array


def pieces(edges: Array, starts: Array, ends: Array) -> Pieces:
    """Gauss's rule on intervals, each cut at the edges inside it."""
    first = np.searchsorted(edges, starts, side="right")
    stop = np.searchsorted(edges, ends)
    counts = np.maximum(stop - first, 0) + 1
    interval = np.repeat(np.arange(len(starts)), counts)
    place = np.arange(len(interval)) - (np.cumsum(counts) - counts - first)[interval]
    padded = np.concatenate([[-np.inf], edges, [np.inf]])
    low = np.maximum(padded[place], starts[interval])
    high = np.minimum(padded[place + 1], ends[interval])
    nodes, weights = gauss_shares(POINTS)
    return Pieces(interval, low[:, None] + (high - low)[:, None] * nodes, (high - low)[:, None] * weights)


class Course:
    """One signal over some consecutive steps."""

    def __init__(self, signal: Signal, times: Array) -> None:
        self.signal = signal
        self.times = times
        region = time_lines(signal.points, times[0], times[-1])
        whole = Spans(region.start, look(signal.formulas, region, region.start), len(region.start), Cleared())
        cells, looks, doubt = subdivide(signal.formulas, region, whole, BUDGET)
        self.edges = times[0] + (times[-1] - times[0]) * np.unique(cells.low[cells.low > 0])
        """Between them the signal is smooth."""
        self.doubt = float(doubt.sum())
        self._peak = float(looks.peak.max())
        self.size, self.misfit, self.switched = self.measure(times[:-1], times[1:])

    def measure(self, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
        """Per interval, the integrals of |f| and of its distance from the best line, and whether f jumps in it."""
        interval, times, weights = pieces(self.edges, starts, ends)
        firsts = np.searchsorted(interval, np.arange(len(starts)))
        lengths = ends - starts

        def sums(values: Array) -> Array:
            return np.add.reduceat((values * weights).sum(axis=-1), firsts, axis=-1)

        values = self.signal(times)
        ramp = (2 * times - (starts + ends)[interval, None]) / lengths[interval, None]
        mean = sums(values) / lengths
        slope = 3 * sums(values * ramp) / lengths
        misfit = sums(np.abs(values - mean[:, interval, None] - slope[:, interval, None] * ramp)).sum(axis=0)
        gap = WINDOW_GAP * (self.times[-1] - self.times[0]) + TIME_ROUND_OFF * self.times[-1]
        changes = np.abs(self.signal(self.edges + gap) - self.signal(self.edges - gap)).max(axis=0)
        jumps = self.edges[changes > SMALLEST_JUMP * self._peak]
        switched = np.searchsorted(jumps, ends) > np.searchsorted(jumps, starts, side="right")
        return sums(np.abs(values)).sum(axis=0), misfit, switched

    @cached_property
    def rough(self) -> Array:
        """Per step, whether the signal's value in the middle is too far from standing for its mean."""
        step = self.times[1] - self.times[0]
        cut = np.diff(np.searchsorted(self.edges, self.times)) > 0
        floor = FAINT_MISFIT * min(self.size.sum(), self._peak * step)
        return cut & (self.switched | (self.misfit > np.maximum(ROUGH_STEP * self.size, floor)))

    def unresolved(self, parts: int = 1) -> float:
        """The integral of the misfit, if each step were cut into parts. A weighted sample of steps stands for all."""
        misfit = self.misfit * np.where(self.switched, SWITCH_WEIGHT, 1.0)
        if parts == 1 or not misfit.sum() > 0:
            return float(misfit.sum())
        count = max(min(PROBED_STEPS, WINDOW // parts), FEWEST_PROBED)
        draws = (np.arange(count) + 0.5) / count * misfit.sum()
        steps, repeats = np.unique(np.searchsorted(np.cumsum(misfit), draws), return_counts=True)
        times = np.linspace(self.times[steps], self.times[steps + 1], parts + 1, axis=1)
        _, finer, switched = self.measure(times[:, :-1].ravel(), times[:, 1:].ravel())
        left = (finer * np.where(switched, SWITCH_WEIGHT, 1.0)).reshape(len(steps), parts).sum(axis=1)
        return float(misfit.sum() * np.average(left / misfit[steps], weights=repeats))


class Timeline:
    """The signals of a current over all the steps of a run."""

    def __init__(self, signals: Sequence[Signal], time_step: float, steps: int) -> None:
        self.signals = signals
        self.time_step = time_step
        self.steps = steps
        self._windows: dict[int, list[Course]] = {}

    def window(self, number: int) -> list[Course]:
        """The course of each signal over one window of `WINDOW` steps."""
        if number not in self._windows:
            times = self.time_step * np.arange(number * WINDOW, min((number + 1) * WINDOW, self.steps) + 1)
            if len(self._windows) > MOST_WINDOWS:
                self._windows.popitem()
            with np.errstate(all="ignore"):
                self._windows[number] = [Course(signal, times) for signal in self.signals]
        return self._windows[number]

    @cached_property
    def _courses(self) -> list[tuple[Course, ...]]:
        """Per signal, its courses in the windows that decide."""
        numbers = np.unique(np.linspace(0, (self.steps - 1) // WINDOW, MOST_WINDOWS).round().astype(int))
        return list(zip(*map(self.window, numbers.tolist())))

    def _shares(self, parts: int) -> list[float]:
        return [
            sum(course.unresolved(parts) for course in courses) / max(sum(c.size.sum() for c in courses), TINY)
            for courses in self._courses
        ]

    def unresolved(self, parts: int = 1) -> float:
        """The misfit as a share of the integral of |f|, for the worst signal. It is (omega dt)^2 / 31 for a sine."""
        return max(self._shares(parts), default=0.0)

    def parts_for(self, share: float, most: int) -> int | None:
        """The least power of two of parts for each step that leaves no more than a share unresolved."""
        return next((2**k for k in range(most.bit_length()) if self.unresolved(2**k) <= share), None)

    @property
    def doubt(self) -> float:
        """The share of a window's integral that the budget left in doubt, at worst."""
        return max((course.doubt for courses in self._courses for course in courses), default=0.0)

    def worst_time(self) -> float:
        """When the worst resolved signal peaks within its step of most misfit."""
        course = max(self._courses[int(np.argmax(self._shares(1)))], key=lambda course: course.misfit.max())
        step = int(np.argmax(course.misfit >= NEAR_WORST * course.misfit.max()))
        _, times, _ = pieces(course.edges, course.times[[step]], course.times[[step + 1]])
        return float(times.ravel()[np.abs(course.signal(times)).max(axis=0).argmax()])

    def rule(self, start: float, end: float) -> tuple[Array, Array] | None:
        """Times, and weights that sum to 1, for a part of one step. None if its middle will do."""
        number, step = divmod(min(int((start + end) / 2 / self.time_step), self.steps - 1), WINDOW)
        rough = [course for course in self.window(number) if course.rough[step]]
        if not rough:
            return None
        edges = np.unique(np.concatenate([c.edges[slice(*np.searchsorted(c.edges, [start, end]))] for c in rough]))
        edges = _fewest(edges, [course.signal for course in rough], start, end)
        _, times, weights = pieces(edges, np.array([start]), np.array([end]))
        return times.ravel(), weights.ravel() / (end - start)


def _fewest(edges: Array, signals: Sequence[Signal], start: float, end: float) -> Array:
    """Drop the edges that the signals' integrals do not need: each point of a rule may cost an integral in space."""

    def integrals(starts: Array, ends: Array) -> Array:
        nodes, weights = gauss_shares(POINTS)
        times = starts[:, None] + (ends - starts)[:, None] * nodes
        return np.concatenate([signal(times) @ weights for signal in signals]) * (ends - starts)

    ends = np.concatenate([[start], edges, [end]])
    parts = integrals(ends[:-1], ends[1:])
    allowed = MERGED * np.abs(parts).sum(axis=1, keepdims=True)
    totals = np.pad(np.cumsum(parts, axis=1), [(0, 0), (1, 0)])
    idle = 0
    while idle < 2:  # every other edge is tried, in turn
        tried = np.arange(1 + idle, len(ends) - 1, 2)
        error = integrals(ends[tried - 1], ends[tried + 1]) - (totals[:, tried + 1] - totals[:, tried - 1])
        spare = tried[np.all(np.abs(error) <= allowed, axis=0)]
        ends = np.delete(ends, spare)
        totals = np.delete(totals, spare, axis=1)
        idle = 0 if len(spare) else idle + 1
    return ends[1:-1]
