"""The goals' values as a function on the unit box of the varied parameters, with its derivatives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError, NotConvergedError
from parhodge.base.parallel.runtime import MPI
from parhodge.workflows.optimisation.designs import Designs, ModeLost, Solved, Values
from parhodge.workflows.optimisation.scores import Scoring
from parhodge.workflows.tuning.numbers import rounded

SMALL_STEP = 1e-4
"""Of a parameter's range, for a difference on one mesh. Figures of a field have about eight digits there."""
LARGE_STEP = 2e-2
"""Likewise between two meshes, whose errors differ."""


class Point(NamedTuple):
    """A design that was solved."""

    place: Array
    """In the unit box."""
    solved: Solved
    values: Array


class SearchEnded(Exception):
    """Ends one of SciPy's optimisers from within. Its text is the cause."""


Observer = Callable[[Values, Point | str, str], None]
"""Is told of each solve: its values, its point or why it has none, and its purpose."""


class Landscape:
    """Solves each place once. All methods are collective, and give all ranks the same numbers."""

    def __init__(self, comm: MPI.Comm, designs: Designs, scoring: Scoring, start: Solved, observe: Observer) -> None:
        """`start` is a fresh solve, to whose figures the kept mesh is calibrated."""
        self._comm = comm
        self._designs = designs
        self._scoring = scoring
        self._observe = observe
        ranges = scoring.goals.ranges
        self._names = [varied.parameter.name for varied in ranges]
        self._lows = np.array([varied.low for varied in ranges])
        self._widths = np.array([varied.high - varied.low for varied in ranges])
        self._points: dict[tuple[float, ...], Point | None] = {}
        self._jacobians: dict[tuple[float, ...], Array] = {}
        self.start = (np.array([start.values[name] for name in self._names]) - self._lows) / self._widths

        self._offsets = np.zeros(scoring.size)
        first = self.point(self.start)
        if first is None:
            raise SearchEnded("the case cannot be solved again on the mesh of its own first solve")
        if not scoring.is_sweep:  # where the nulls of S move, and their offsets would not
            self._offsets = comm.bcast(scoring.values(start.case, start.figures)) - first.values
            self._points[self._key(self.start)] = first._replace(values=first.values + self._offsets)

    @property
    def points(self) -> list[Point]:
        """All designs that an optimiser has asked for, and that could be solved."""
        return [point for point in self._points.values() if point is not None]

    def point(self, place: Array) -> Point | None:
        """None if the case is refused there, or its mode is lost."""
        key = self._key(place)
        if key not in self._points:
            self._points[key] = self._solve(key, is_probe=False)
        return self._points[key]

    def jacobian(self, place: Array) -> Array:
        """Of the values, by sensitivities where they exist and else by differences. Shape (value, parameter)."""
        key = self._key(place)
        point = self.point(place)
        if point is None:
            raise SearchEnded("every step from the closest design is refused, or loses the mode")
        if key not in self._jacobians:
            self._jacobians[key] = np.column_stack([self._column(point, axis) for axis in range(len(place))])
        return self._jacobians[key]

    def _key(self, place: Array) -> tuple[float, ...]:
        """The values at a place, as they would be written."""
        values = self._lows + self._widths * np.clip(self._comm.bcast(place), 0, 1)
        return tuple(map(rounded, values.tolist()))

    def _column(self, point: Point, axis: int) -> Array:
        if self._scoring.has_slopes:
            slopes = self._scoring.slopes(point.solved.case, point.solved.figures, self._names[axis])
            if np.isfinite(slopes := self._comm.bcast(slopes)).all():
                return slopes * self._widths[axis]
        inwards = 1 if point.place[axis] < 0.5 else -1
        for step in (inwards * SMALL_STEP, inwards * LARGE_STEP, -inwards * LARGE_STEP):
            place = point.place.copy()
            place[axis] += step
            if not 0 <= place[axis] <= 1:
                continue
            probe = self._solve(self._key(place), is_probe=True)
            if probe is not None and (probe.solved.on_kept_mesh or abs(step) > SMALL_STEP):
                return (probe.values - point.values) / (probe.place[axis] - point.place[axis])
        raise SearchEnded(f"no step of {self._names[axis]} from the closest design can be solved")

    def _solve(self, key: tuple[float, ...], is_probe: bool) -> Point | None:
        if self._designs.solves >= self._scoring.goals.max_solves - 1:  # the last is the check
            raise SearchEnded(f"{self._scoring.goals.table}.max_solves allows no more")
        values = dict(zip(self._names, key))
        found: Point | str
        try:
            solved = self._designs.moved(values, self._scoring.has_slopes and not is_probe, is_probe)
        except ModeLost:
            found = "no mode is like the one that is followed"
        except (InputError, NotConvergedError) as error:
            found = str(error)
        else:
            numbers = self._comm.bcast(self._scoring.values(solved.case, solved.figures)) + self._offsets
            found = Point((np.array(key) - self._lows) / self._widths, solved, numbers)
            if not np.isfinite(numbers).all():
                found = "a figure has no value"
        self._observe(values, found, "difference" if is_probe else "step")
        return None if isinstance(found, str) else found
