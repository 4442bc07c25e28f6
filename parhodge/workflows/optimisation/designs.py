"""Solving a case for values of its parameters: on a mesh that moves with them, and for the mode that is followed."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from parhodge.base.errors import InputError
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import nothing_to_save, quiet
from parhodge.case import Case, mesh_keys
from parhodge.case.parameters.goals import Goals
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.results.model import EigenResult, RunResult
from parhodge.results.model.scattering import ScatteringResult
from parhodge.workflows.figures import Figures, ModeFigures, SweepFigures
from parhodge.workflows.loading import load_together
from parhodge.workflows.tuning.following import ALIKE, DEGENERATE, Match, SolvedModes
from parhodge.workflows.tuning.window import Window
from parhodge.workflows.variants import Variants

Values = Mapping[str, float]
"""By the name of each varied parameter, in its own unit."""


class Solved(NamedTuple):
    """One design, solved."""

    values: Values
    case: Case
    result: RunResult
    figures: Figures
    mode: int | None
    """The followed one, from 0. S has none."""
    selection: dict[str, Any]
    """The settings that ask for enough modes to hold it."""
    on_kept_mesh: bool


class ModeLost(Exception):
    """No mode of a solve is like the followed one."""


class Designs:
    """Solves one design after another. All methods are collective.

    Figures are smooth in the parameters only while the patches move and the mesh stays. So the mesh of a fresh solve
    is kept for as long as the patches are glued alike.
    """

    def __init__(self, comm: MPI.Comm, case: Case, goals: Goals, mode: int, selection: dict[str, Any]) -> None:
        """`mode` counts from 0, among those that the case gives with the settings in `selection`."""
        self._comm = comm
        self._case = case
        self._goals = goals
        self._first_mode = mode
        self._selection = selection
        self._followed: tuple[SolvedModes, Match] | None = None
        self.solves = 0

    def settings(self, values: Values) -> dict[str, Any]:
        """What gives the varied parameters these values."""
        parameters = [varied.parameter for varied in self._goals.ranges]
        return {own.key: own.written(values[own.name]) for own in parameters}

    def fresh(self, values: Values, selection: dict[str, Any] | None = None) -> Solved:
        """Solve as a run of the case with these values would: cut anew, and on a mesh of its own."""
        self._selection = self._selection if selection is None else selection
        with nothing_to_save():
            case = load_together(self._comm, self._case, self.settings(values) | self._selection, Cutter())
        self._variants = Variants(self._comm, case)
        return self._keeping_mesh(self._solved(values, case, {}, is_probe=False))

    def moved(self, values: Values, with_slopes: bool, is_probe: bool = False) -> Solved:
        """Solve on the kept mesh if it fits. A probe is a small step for a difference, and changes nothing here."""
        settings = self.settings(values) | {"problem.sensitivities": list(values) if with_slopes else None}
        on_kept_mesh = settings | {"mesh": self._mesh, "problem.accuracy": None}
        try:
            case = self._variants.load(on_kept_mesh | self._selection)
        except InputError:  # the mesh may name patches that this cut has not
            case = None
        if case is not None and _layout(case) == self._layout:
            return self._solved(values, case, on_kept_mesh, is_probe)._replace(on_kept_mesh=True)
        solved = self._solved(values, self._variants.load(settings | self._selection), settings, is_probe)
        return solved if is_probe else self._keeping_mesh(solved)

    def _keeping_mesh(self, solved: Solved) -> Solved:
        accuracy = solved.result.accuracy
        self._mesh = mesh_keys(solved.case.domain, solved.case.mesh) if accuracy is None else accuracy.mesh
        self._layout = _layout(solved.case)
        return solved

    def _solved(self, values: Values, case: Case, settings: dict[str, Any], is_probe: bool) -> Solved:
        """`settings` load the case again, should it need more modes."""
        result, modes = self._solve(case)
        if modes is None:
            assert isinstance(result.problem, ScatteringResult)
            return Solved(values, case, result, SweepFigures(result.problem), None, {}, on_kept_mesh=False)
        selection = self._selection
        match = self._match(modes)
        if match.likeness < ALIKE and (wider := self._wider_selection(case, modes)):
            selection = wider
            case = self._variants.load(settings | wider)
            result, modes = self._solve(case)
            assert modes is not None
            match = self._match(modes)
        if match.likeness < ALIKE:
            raise ModeLost
        if not is_probe:
            self._followed = modes, match
            self._selection = selection
        assert isinstance(result.problem, EigenResult)
        figures = ModeFigures(result.problem, match.mode)
        return Solved(values, case, result, figures, match.mode, selection, on_kept_mesh=False)

    def _solve(self, case: Case) -> tuple[RunResult, SolvedModes | None]:
        self.solves += 1
        with quiet():
            run = self._variants.solve(case)
        return run.result, None if run.result.modes is None else SolvedModes(run)

    def _match(self, modes: SolvedModes) -> Match:
        if self._followed is not None:
            return modes.same_as(*self._followed)
        mode = self._first_mode
        count = len(modes.frequencies)
        if mode >= count or np.isnan(modes.frequencies[mode]):
            raise InputError(
                f"{self._goals.table}.mode: mode {mode + 1} has no frequency; the case gives {count}, counted from 1"
            )
        return modes.starting_with(mode, DEGENERATE)

    def _wider_selection(self, case: Case, modes: SolvedModes) -> dict[str, Any] | None:
        """The settings for about twice as many modes. Those near a frequency need a unit."""
        assert self._followed is not None
        earlier, match = self._followed
        wanted = case.problem.selection
        count = max(len(modes.frequencies), len(earlier.frequencies))
        window = Window(count, is_centred=bool(wanted.band or wanted.target)).widened(1)
        if window.is_centred and case.metres_per_unit is None:
            return None
        return window.settings(self._case, earlier.frequencies[match.mode])


def _layout(case: Case) -> tuple[Any, ...]:
    """What two domains share if one mesh can serve both."""
    domain = case.domain
    return len(domain.patches), domain.walls, [(pair.first, pair.second) for pair in domain.interfaces]
