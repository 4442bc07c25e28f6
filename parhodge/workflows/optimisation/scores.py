"""How well a design meets the goals, in the plain numbers that an optimiser takes. No MPI here."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.case import Case
from parhodge.case.parameters.figure_formula import FigureFormula
from parhodge.case.parameters.goals import Goals, Hold
from parhodge.workflows.figures import Figures

FREQUENCY_TOLERANCE = 1e-7
"""The relative miss that meets a frequency, as in `parhodge tune`."""
FIGURE_TOLERANCE = 1e-4
"""Likewise for any other figure. Those come from the field, which has half the digits."""
FIRST_MARGIN = 1e-4
"""The search stays this far inside an inequality, relative to its bound, so that the fresh mesh agrees."""
_BAND_ROUND_OFF = 1e-12


class Rows(NamedTuple):
    """Where one goal's values stand among all: one, or one for each of its frequencies."""

    formula: FigureFormula
    places: slice
    frequencies: Array | slice
    """Which of a solve's."""
    has_pieces: bool
    """Whether they are the smooth pieces of one figure, whose least is to be large."""


class Scoring:
    """Turns a solve into a vector of values: those of the objective, and then those of each hold."""

    def __init__(self, goals: Goals, case: Case, figures: Figures) -> None:
        """`figures` are those of the case as it is given, against which the goals' names are checked."""
        self.goals = goals
        self._derived = {name for name, parameter in case.parameters.items() if parameter.uses}
        self._parameters = set(case.parameters)
        self._rows: list[Rows] = []
        self.objective = slice(0, 0)
        if goals.objective is not None:
            self.objective = self._add(goals.objective, None, goals.maximises, figures)
        self.holds = [self._add(hold.formula, hold.band, hold.relation == ">=", figures) for hold in goals.holds]
        self.size = self._rows[-1].places.stop
        names = {name for rows in self._rows for name in rows.formula.names}
        self.has_slopes = names.isdisjoint(self._derived) and all(map(figures.has_slopes, names - self._parameters))
        """Whether the sensitivities give the derivatives of all values."""
        self.is_sweep = figures.frequencies_hz is not None

        start = self.values(case, figures)
        for rows in self._rows:
            if not np.isfinite(start[rows.places]).all():
                raise InputError(f"{rows.formula.key}: {brief(rows.formula.text)} has no value in the case as given")
        self._describe_holds(start, case.problem.accuracy or 0.0)

    def values(self, case: Case, figures: Figures) -> Array:
        """Those of one solve. One that does not exist is NaN."""
        parts = []
        for rows in self._rows:
            value = figures.pieces(rows.formula.text) if rows.has_pieces else None
            if value is None:
                value = rows.formula.value(self._named(rows.formula, case, figures))
            parts.append(self._picked(rows, value))
        return np.concatenate(parts)

    def slopes(self, case: Case, figures: Figures, parameter: str) -> Array:
        """Their derivatives, for one of the parameter's own units."""

        def slope(name: str) -> Entry:
            if name not in self._parameters:
                return figures.slope(name, parameter)
            return case.parameters[name].unit_size if name == parameter else 0.0

        parts = []
        for rows in self._rows:
            named = self._named(rows.formula, case, figures)
            parts.append(self._picked(rows, rows.formula.slope(named, {name: slope(name) for name in named})))
        return np.concatenate(parts)

    def costs(self, values: Array) -> Array:
        """The objective's values, turned so that the largest is to be made small. It is linear."""
        return -values[self.objective] if self.goals.maximises else values[self.objective]

    def excesses(self, values: Array) -> Array:
        """For each value of a hold, how far it is beyond its target, in its own scale. A margin is not counted."""
        return self.weights * (values[self.held] - self._targets)

    def misses(self, values: Array, margins: Entry = 0.0) -> Array:
        """The excesses, with zero for each inequality that holds with a margin."""
        excesses = self.excesses(values)
        return np.where(self.is_equality, excesses, np.maximum(excesses + margins, 0.0))

    def holds_met(self, values: Array, tolerances: Array, margins: Entry = 0.0) -> Array:
        """For each value of a hold, whether it is met."""
        return np.abs(self.misses(values, margins)) <= np.where(self.is_equality, tolerances, 0.0)

    def worst_values(self, values: Array) -> list[float]:
        """For the objective and each hold, the value that is furthest from what is wanted."""
        badness = np.where(self.is_equality, np.abs(self.excesses(values)), self.excesses(values))
        badness = np.concatenate([self.costs(values), badness])
        return [float(values[rows.places][badness[rows.places].argmax()]) for rows in self._rows]

    def per_hold(self, sizes: Array) -> Array:
        """For each value of a hold, the largest of some sizes among all values of that hold."""
        starts = [places.start - self.held.start for places in self.holds]
        return np.repeat(np.maximum.reduceat(sizes, starts), np.diff([*starts, len(sizes)]))

    def _add(
        self, formula: FigureFormula, band: tuple[float, float] | None, is_raised: bool, figures: Figures
    ) -> slice:
        for name in formula.names:
            self._check_name(name, formula.key, figures)
        frequencies: Array | slice = slice(None)
        pieces = figures.pieces(formula.text) if is_raised else None
        count = 1 if pieces is None else len(pieces)
        if figures.frequencies_hz is not None:
            low, high = band or (0.0, np.inf)
            hertz = figures.frequencies_hz
            frequencies = (hertz >= low * (1 - _BAND_ROUND_OFF)) & (hertz <= high * (1 + _BAND_ROUND_OFF))
            count = int(np.sum(frequencies))
            if not count:
                raise InputError(f"{formula.key}.band: none of the case's frequencies lies in it")
        elif band is not None:
            raise InputError(f'{formula.key}.band: applies only to kind = "scattering"')
        start = self._rows[-1].places.stop if self._rows else 0
        self._rows.append(Rows(formula, slice(start, start + count), frequencies, pieces is not None))
        return self._rows[-1].places

    def _check_name(self, name: str, key: str, figures: Figures) -> None:
        is_figure = figures.value(name) is not None
        if is_figure and name in self._parameters:
            raise InputError(f"{key}: {name} is both a figure and a parameter; give the parameter another name")
        if not is_figure and name not in self._parameters:
            known = figures.names()
            raise InputError(
                f"{key}: this case has no figure {brief(name)}; {suggestion(name, known)}"
                f"its figures are {', '.join(known)}"
            )

    def _describe_holds(self, start: Array, accuracy: float) -> None:
        self.held = slice(self.objective.stop, self.size)
        counts = [places.stop - places.start for places in self.holds]
        holds = self.goals.holds
        scales = [abs(hold.target) or np.abs(start[own]).max() or 1.0 for hold, own in zip(holds, self.holds)]
        self._targets = np.repeat([hold.target for hold in holds], counts)
        self.weights = np.repeat([(-1 if hold.relation == ">=" else 1) / s for hold, s in zip(holds, scales)], counts)
        """What turns the change of a held value into that of its excess."""
        self.is_equality = np.repeat([hold.relation == "=" for hold in holds], counts).astype(bool)
        self.tolerances = np.repeat([_tolerance(hold, s, 0.0) for hold, s in zip(holds, scales)], counts)
        """Of the excesses of equalities, on one mesh."""
        self.final_tolerances = np.repeat([_tolerance(hold, s, accuracy) for hold, s in zip(holds, scales)], counts)
        """Likewise on a fresh mesh, which has an error of its own."""

    def _named(self, formula: FigureFormula, case: Case, figures: Figures) -> Mapping[str, Entry]:
        named = {}
        for name in formula.names:
            value = case.parameters[name].value if name in self._parameters else figures.value(name)
            named[name] = np.nan if value is None else value
        return named

    def _picked(self, rows: Rows, value: Entry) -> Array:
        if np.ndim(value):
            return np.asarray(value, dtype=float)[rows.frequencies]
        return np.full(rows.places.stop - rows.places.start, value, dtype=float)


def _tolerance(hold: Hold, scale: float, accuracy: float) -> float:
    if hold.tolerance is not None:
        return hold.tolerance / scale
    is_frequency = set(hold.formula.names) <= {"frequency_hz", "eigenvalue"}
    return max(FREQUENCY_TOLERANCE if is_frequency else FIGURE_TOLERANCE, accuracy)
