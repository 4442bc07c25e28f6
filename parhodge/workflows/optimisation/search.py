"""SciPy's optimisers on a landscape: least squares to meet the holds, and SLSQP to improve the objective."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares, minimize

from parhodge.base.arrays import Array, Entry
from parhodge.workflows.optimisation.landscape import Landscape, Point, SearchEnded
from parhodge.workflows.optimisation.scores import Scoring

FIRST_STEP = 0.3
"""In the unit box. SLSQP's first step is as long as the gradient, so the objective is scaled to this."""
LEAST_GAIN = 1e-6
"""A step that improves the objective by a smaller share ends the search."""
STALLED = 1e-4
"""A step that lessens the squared misses by a smaller share shows that the holds cannot be met nearby."""
FAILURE = 1e6
"""What SLSQP is told of a design that cannot be solved, so that it steps back."""


class _HoldsMet(Exception):
    """Ends the least squares from within."""


class Search:
    """One search from the landscape's start. All methods are collective."""

    def __init__(self, landscape: Landscape, scoring: Scoring, margins: Array) -> None:
        """The search stays inside the inequalities by `margins`, and is content with half of them."""
        self._landscape = landscape
        self._scoring = scoring
        self._margins = margins
        self._emphasis = np.ones(len(margins))
        """The weight of each miss."""
        self.cut_short = ""
        """Why the search ended before an optimiser was content, if it did."""
        self.is_proved_best = True
        """Whether SLSQP, if it ran, found that no small step improves the objective."""

    def best(self) -> Point:
        """Search, and return the best design that meets the holds, or else the closest."""
        try:
            if self._scoring.goals.objective is not None:
                self._improve(self._landscape.start)
            if not self.is_met(self._best_so_far()):
                self._meet_holds(self._best_so_far().place)
                if self._scoring.goals.objective is not None and self.is_met(self._best_so_far()):
                    self._improve(self._best_so_far().place)
        except SearchEnded as ended:
            self.cut_short = str(ended)
        return self._best_so_far()

    def is_met(self, point: Point) -> bool:
        """Whether a design meets all holds."""
        return bool(self._scoring.holds_met(point.values, self._scoring.tolerances, self._margins / 2).all())

    def _best_so_far(self) -> Point:
        return min(
            self._landscape.points, key=lambda point: rank(self._scoring, point, self.is_met(point), self._emphasis)
        )

    def _meet_holds(self, start: Array) -> None:
        """Stops at the first design that meets them."""
        scoring = self._scoring
        # A miss counts by the distance that would mend it. A frequency would else be lost beside a flatness.
        steepness = scoring.per_hold(np.linalg.norm(self._excess_slopes(start), axis=1))
        self._emphasis = 1 / np.where(steepness > 0, steepness, 1)

        def misses(shifted: Array) -> Array:
            point = self._landscape.point(shifted - origin)
            if point is None:
                return np.full(len(scoring.weights), np.nan)
            if self.is_met(point):
                raise _HoldsMet
            return self._emphasis * scoring.misses(point.values, self._margins)

        def jacobian(shifted: Array) -> Array:
            counts = scoring.is_equality | (misses(shifted) > 0)
            return (self._emphasis * counts)[:, None] * self._excess_slopes(shifted - origin)

        # SciPy's first trust region is as large as the start is far from 0.
        origin = FIRST_STEP / len(start) ** 0.5 - start
        try:
            least_squares(misses, start + origin, jacobian, (origin, origin + 1), "dogbox", STALLED, gtol=None)
        except _HoldsMet:
            return

    def _excess_slopes(self, place: Array) -> Array:
        return self._scoring.weights[:, None] * self._landscape.jacobian(place)[self._scoring.held]

    def _improve(self, start: Array) -> None:
        """Make the largest cost small. With several, a last variable bounds them all."""
        scoring = self._scoring
        first = self._landscape.point(start)
        assert first is not None
        costs = scoring.costs(first.values)
        steepness = float(np.linalg.norm(scoring.costs(self._landscape.jacobian(start))[costs.argmax()]))
        size = np.abs(costs).max()
        scale = steepness / FIRST_STEP or size or 1.0
        precision = LEAST_GAIN * max(size, steepness) / scale or LEAST_GAIN
        program = _Program(self._landscape, scoring, self._margins, scale, precision, has_bound=len(costs) > 1)
        bounds = [(0.0, 1.0)] * len(start)
        if len(costs) > 1:
            start = np.append(start, costs.max() / scale)
            bounds.append((-np.inf, np.inf))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP says so when it clips a step to the bounds
            result = minimize(
                program.cost,
                start,
                jac=program.gradient,
                method="SLSQP",
                bounds=bounds,
                constraints=program.constraints(),
                options={"ftol": precision, "maxiter": scoring.goals.max_solves},
            )
        self.is_proved_best = bool(result.success)


def rank(scoring: Scoring, point: Point, is_met: bool, emphasis: Entry = 1.0) -> tuple[bool, float]:
    """Sorts first the designs that meet the holds, by their objective, and then the others by their misses."""
    if is_met:
        return False, float(scoring.costs(point.values).max(initial=-np.inf))
    return True, float(np.sum((emphasis * scoring.misses(point.values)) ** 2))


class _Program:
    """The functions that SLSQP takes. It has one precision for all, so the holds are scaled by their tolerances."""

    def __init__(
        self, landscape: Landscape, scoring: Scoring, margins: Array, scale: float, precision: float, has_bound: bool
    ) -> None:
        self._landscape = landscape
        self._scoring = scoring
        self._margins = np.where(scoring.is_equality, 0.0, margins)
        self._factors = precision / np.where(scoring.is_equality, scoring.tolerances, margins / 2)
        self._scale = scale
        self._has_bound = has_bound

    def cost(self, x: Array) -> float:
        point = self._landscape.point(self._place(x))
        if point is None:
            return FAILURE
        return x[-1] if self._has_bound else self._scoring.costs(point.values)[0] / self._scale

    def gradient(self, x: Array) -> Array:
        if self._has_bound:
            return np.eye(len(x))[-1]
        return self._scoring.costs(self._landscape.jacobian(x))[0] / self._scale

    def constraints(self) -> list[dict[str, Any]]:
        is_equality = self._scoring.is_equality
        if self._has_bound:
            is_equality = np.append(is_equality, np.zeros(self._scoring.objective.stop, dtype=bool))

        def some(function: Callable[[Array], Array], rows: Array) -> Callable[[Array], Array]:
            return lambda x: function(x)[rows]

        return [
            {"type": kind, "fun": some(self._slacks, rows), "jac": some(self._slack_slopes, rows)}
            for kind, rows in (("eq", is_equality), ("ineq", ~is_equality))
            if rows.any()
        ]

    def _place(self, x: Array) -> Array:
        return x[:-1] if self._has_bound else x

    def _slacks(self, x: Array) -> Array:
        """Positive where a hold is met, followed by those of the bound on the costs."""
        scoring = self._scoring
        point = self._landscape.point(self._place(x))
        if point is None:
            return np.full(scoring.size if self._has_bound else len(self._factors), -FAILURE)
        slacks = -self._factors * (scoring.excesses(point.values) + self._margins)
        if self._has_bound:
            return np.append(slacks, x[-1] - scoring.costs(point.values) / self._scale)
        return slacks

    def _slack_slopes(self, x: Array) -> Array:
        scoring = self._scoring
        jacobian = self._landscape.jacobian(self._place(x))
        slopes = -(self._factors * scoring.weights)[:, None] * jacobian[scoring.held]
        if not self._has_bound:
            return slopes
        of_costs = -scoring.costs(jacobian) / self._scale
        return np.block([[slopes, np.zeros((len(slopes), 1))], [of_costs, np.ones((len(of_costs), 1))]])
