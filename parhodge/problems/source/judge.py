"""The error of a source problem's solution, in the norm of H(d)."""

from dataclasses import replace
from typing import Any

import numpy as np

from parhodge.adaptivity.axis_classes import span_starts
from parhodge.adaptivity.error_estimate import ErrorEstimate, least_parts, round_off_error
from parhodge.adaptivity.estimates import SAFETY, estimated
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.indicators import EnergyTerm, indicators
from parhodge.adaptivity.oscillation import source_oscillation
from parhodge.adaptivity.shares import error_shares
from parhodge.base.formulas import as_coefficient
from parhodge.case import Case
from parhodge.discrete.forms.carried import squared_distance
from parhodge.discrete.forms.distributed import Forms
from parhodge.geometry.domain import Material
from parhodge.problems.judge import Judge, Stage, ToleranceRule, Verdict
from parhodge.problems.start import EarlierForms
from parhodge.results.model import SourceResult

TOLERANCE = ToleranceRule(share=1e-4, tightest=1e-14, loosest=1e-4)
"""A residual hides the smooth part of the error, so it is kept far below the mesh's."""
ROUND_OFF_GROWTH = 10.0
"""A solution loses this much more to round-off than an eigenvalue on the same mesh."""


class SourceJudge(Judge):
    """Its errors are the squares of the relative errors of the solution."""

    def __init__(self, planner: MeshPlanner) -> None:
        super().__init__(planner)
        self._indicated: list[float] = []
        """What the indicators showed at the last stage."""

    def stage_case(self, history: StageHistory) -> Case:
        """The case on the next mesh, with the full Gauss rule."""
        return replace(
            self.planner.classes.case_on(history.lines, reduced=False),
            problem=replace(self.case.problem, accuracy=None),
            solver=TOLERANCE.solver(self.case, history.aim),
        )

    def judge(self, stage: Stage, history: StageHistory, earlier: EarlierForms | None) -> Verdict:
        """Collective. Estimate the error from the indicators, and from the change since the stage before."""
        problem, result = self.case.problem, stage.outcome.result
        assert isinstance(result, SourceResult)
        solution = stage.outcome.forms["solution"]
        starts = span_starts(history.lines)

        found = indicators(_norm_terms(solution), self.planner.classes, starts)
        squared_norm = float(found.energies.sum())
        shares = error_shares(found, history.lines, eigen=False, lagging=problem.hodge == "l2")
        shares.errors[0] += source_oscillation(problem, solution.complex, self.planner.classes, starts, squared_norm)
        indicated = shares.errors.sum(axis=1)

        errors = SAFETY * indicated
        confirmed = bool(self._indicated)
        if confirmed and earlier is not None and squared_norm > 0:
            before = earlier.stored(earlier.first_name, solution.complex)
            change = squared_distance(solution, before) / squared_norm
            errors = estimated(indicated, np.array(self._indicated), np.array([change]))
        floor = (ROUND_OFF_GROWTH * round_off_error(history.lines)) ** 2
        errors = np.maximum(errors, max(floor, result.residual**2))
        exact_is_the_solution = problem.source is None
        if result.errors is not None and exact_is_the_solution and squared_norm > 0:
            errors = np.maximum(errors, result.errors.hd**2 / squared_norm)

        # A wall that has moved by a share of its patch moves the solution by about that share.
        of_geometry = self.planner.geometry_errors(found.by_patch.sum(axis=0, keepdims=True)) ** 2
        errors = errors + of_geometry

        self._indicated = indicated.tolist()
        estimate = ErrorEstimate(
            shares=shares,
            errors=errors,
            allowed=np.array([self.planner.accuracy**2]),
            floor=floor,
            least_parts=least_parts(shares, misses_data=bool(stage.unresolved)),
            believed=confirmed and not stage.unresolved,
            geometry=of_geometry,
        )
        return Verdict(estimate, stage.outcome, np.sqrt(errors))

    def state(self) -> dict[str, Any]:
        """The last stage's indicators."""
        return {"indicated": self._indicated}

    def restore(self, state: dict[str, Any], has_last_stage: bool) -> None:
        """Take up the last stage's indicators, unless the stored solution is half solved and can confirm nothing."""
        self._indicated = state["indicated"] if has_last_stage else []


def _norm_terms(solution: Forms) -> list[EnergyTerm]:
    """The squares of the solution and of its derivative."""
    n = solution.complex.n

    def term(forms: Forms, stiff: bool) -> EnergyTerm:
        return EnergyTerm.of(forms, Material.uniform(as_coefficient(1.0, n, forms.k, "coefficient")), stiff)

    terms = [term(solution, stiff=False)]
    if solution.k < n:
        terms.append(term(solution.derivative(), stiff=True))
    return terms
