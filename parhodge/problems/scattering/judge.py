"""The error of S at each frequency.

The equations are symmetric, so the error of an entry of S is the product of the errors of two fields. The fields of a
whole band are combinations of a few, and the indicators of those give the error of every combination.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from parhodge.adaptivity.axis_classes import LEAST_DEGREE, AxisClass, span_starts
from parhodge.adaptivity.balanced_shares import balanced_shares
from parhodge.adaptivity.error_estimate import ErrorEstimate, least_parts, round_off_error
from parhodge.adaptivity.estimates import SAFETY, estimated
from parhodge.adaptivity.first_mesh import MeshPlanner, split
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.imbalances import Imbalances, imbalances
from parhodge.adaptivity.mode_terms import mode_balances
from parhodge.adaptivity.shares import Shares
from parhodge.adaptivity.wavelengths import following_waves
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.base.parallel.agreement import on_root
from parhodge.case import Case
from parhodge.problems.judge import Judge, Stage, Verdict
from parhodge.problems.scattering.checks import require_band_fits
from parhodge.problems.scattering.keys import band_of, wave_numbers
from parhodge.problems.scattering.principal import PrincipalFields, principal_fields
from parhodge.problems.scattering.solve import SweepOutcome
from parhodge.problems.start import EarlierForms
from parhodge.results.evaluation import BASIS, MODES
from parhodge.results.model import ModeLabels
from parhodge.results.model.port_lines import UniformLine
from parhodge.results.model.scattering import ScatteringResult
from parhodge.results.model.small_model import SmallModel

SWEEP_SHARE = 1e-3
"""Of the accuracy: the tolerance of a stage's sweep. A few more vectors cost little."""
STEERING_FREQUENCIES = 24
"""The band is cut into so many pieces, and the worst frequency of each steers the next mesh."""
SATURATED = 1.0
"""A larger estimate only says that S is still unknown, and is no reason for a more timid next mesh."""
CLOSE_RIVAL = 0.02
"""A first mesh may put a cut-off too high by this share. If two lie closer, the next stage halves all spans."""
TIE = 1e-9
"""Cut-offs that lie as close as this are equal by a symmetry of the mesh."""
UNUSED = 0.02
"""As a share of the accuracy: what the fields may lose along all directions in which they hardly vary."""


def first_mesh(planner: MeshPlanner) -> list[AxisClass]:
    """A mesh that follows the waves of the highest frequency, and is graded towards the corners."""
    case = planner.case
    require_band_fits(case, planner.mesh(planner.coarsest()))

    def for_the_waves(lines: list[AxisClass]) -> list[AxisClass]:
        lines = following_waves(planner, lines, band_of(case)[1] ** 2)
        if any(port.modes > 1 for port in case.ports):
            return planner.with_least_functions(lines)
        return lines

    return planner.first(for_the_waves, may_scout=True)


def _relative_shares(found: Imbalances, lines: list[AxisClass], weights: Array) -> Shares:
    """Of each field's energy. In the rates of convergence a field counts by its weight, so one of noise does not."""
    weights = np.maximum(weights, np.finfo(float).eps * weights.max())[:, None]
    shares = balanced_shares(found._replace(by_patch=found.by_patch / weights), lines).of_values
    return shares._replace(errors=shares.errors / weights)


def _has_close_rival(model: SmallModel) -> bool:
    """Whether a port's first mode without a row could get one on a finer mesh. No field would ask for that mesh."""
    lines = [line for part in model.parts for line in part.junction.lines if isinstance(line, UniformLine)]
    pairs = [line.cutoffs[line.rows - 1 : line.rows + 1] for line in lines if 0 < line.rows < len(line.cutoffs)]
    return any(TIE * last < rival - last < CLOSE_RIVAL * last for last, rival in pairs)


class ScatteringJudge(Judge):
    """Its errors are the absolute ones of the worst entry of S."""

    def __init__(self, planner: MeshPlanner) -> None:
        super().__init__(planner)
        self._s = np.empty(0, dtype=complex)
        self._indicated = np.empty(0)
        """Both are those of the last stage."""
        self._flat: list[int] = []
        """The classes along which no field varies."""

    def stage_case(self, history: StageHistory) -> Case:
        """The case on the next mesh, with the full Gauss rule, as the ports have it."""
        for number in self._flat:  # whatever was planned for them
            history.lines[number] = split(self.planner.given[number], 1.0, LEAST_DEGREE)
        tolerance = SWEEP_SHARE * self.planner.accuracy
        if "tolerance" in self.case.resolved["solver"]:
            tolerance = min(tolerance, self.case.solver.tolerance)
        return replace(
            self.planner.classes.case_on(history.lines, reduced=False),
            problem=replace(self.case.problem, accuracy=None),
            solver=replace(self.case.solver, tolerance=tolerance),
        )

    def judge(self, stage: Stage, history: StageHistory, earlier: EarlierForms | None) -> Verdict:
        """Collective. Estimate the errors from the indicators, and from the change of S since the stage before."""
        outcome, result, lines = stage.outcome, stage.outcome.result, history.lines
        assert isinstance(outcome, SweepOutcome) and isinstance(result, ScatteringResult)
        model = result.model
        assert model is not None
        k = wave_numbers(self.case)
        principal = on_root(stage.discrete.comm, lambda: principal_fields(model, outcome.responses, k))
        found = self._imbalances(outcome, result, principal, lines)
        energies = found.by_patch[0].sum(axis=-1)
        # A field is 2 i times the solution for a unit load, and S is 2 i times a product of two such solutions.
        by_row = principal.squares * energies / 2
        shares = _relative_shares(found, lines, by_row.max(axis=(0, 1)))
        self._flat = self._flat_classes(found, by_row.max(axis=1) / (energies + ALMOST_ZERO), history)
        is_ranking_unsure = not history.stages and _has_close_rival(model)
        if is_ranking_unsure:
            self._flat = []
        weights = by_row[np.arange(len(k)), (by_row @ shares.errors.sum(axis=1)).argmax(axis=1)]
        if any(row.impedance_ohm for row in result.ports):
            # An impedance is as wrong as the energy of its wave, however short the body is against the wavelength.
            weights[-1] /= min(weights[-1].sum(), 1.0)
        indicated = weights @ shares.errors.sum(axis=1)

        is_confirmed = self._s.shape == result.s.shape
        errors = SAFETY * indicated
        if is_confirmed:
            errors = estimated(indicated, self._indicated, np.abs(result.s - self._s).max(axis=(1, 2)))
        floor = round_off_error(lines) * max(float(weights.sum(axis=1).max()), 1.0)
        of_geometry = weights @ np.broadcast_to(self.planner.geometry_errors(found.by_patch), energies.shape)
        errors = np.maximum(errors + outcome.model_errors, floor) + of_geometry
        self._s = result.s
        self._indicated = indicated + outcome.model_errors

        pieces = np.array_split(np.arange(len(errors)), min(STEERING_FREQUENCIES, len(errors)))
        worst = [piece[errors[piece].argmax()] for piece in pieces]
        estimate = ErrorEstimate(
            shares=shares._replace(errors=weights[worst] @ shares.errors),
            errors=np.minimum(errors[worst], SATURATED),
            allowed=np.full(len(worst), self.planner.accuracy),
            floor=floor,
            least_parts=least_parts(shares, misses_data=bool(stage.unresolved) or is_ranking_unsure),
            believed=is_confirmed and not stage.unresolved,
            geometry=np.minimum(of_geometry[worst], SATURATED / 2),
        )
        return Verdict(estimate, outcome, errors)

    def _imbalances(
        self, outcome: SweepOutcome, result: ScatteringResult, principal: PrincipalFields, lines: list[AxisClass]
    ) -> Imbalances:
        """Collective. Those of the principal fields. The mass is weighted by k^2, and both parts count the whole."""
        mixing = principal.mixing
        forms = {
            name.replace(BASIS, MODES): basis._replace(local=mixing @ basis.local)
            for name, basis in outcome.forms.items()
            if name.startswith(BASIS)
        }
        labels = ModeLabels()
        if result.section is not None:
            labels = ModeLabels(orders=result.section.orders[np.abs(mixing).argmax(axis=1)].tolist())
        balances = mode_balances(self.case, forms, labels, principal.k**2)
        found = imbalances(balances, self.planner, span_starts(lines), with_variation=True)
        weights = np.array([principal.k**2, np.ones(len(mixing))])[:, :, None]
        found = Imbalances(*(weights * figure for figure in found))
        return found._replace(by_patch=np.array([found.by_patch.sum(axis=0)] * 2))

    def _flat_classes(self, found: Imbalances, weights: Array, history: StageHistory) -> list[int]:
        """Those along which one span of the least degree holds the fields. One that has varied is never among them.

        A port with several rows needs its mesh in every direction, to rank its modes.
        """
        if any(port.modes > 1 for port in self.case.ports):
            return []
        by_span = weights @ (found.variation + found.errors).sum(axis=0)
        lost = np.add.reduceat(by_span, span_starts(history.lines)[:-1], axis=1).max(axis=0)
        candidates = self._flat if history.stages else range(len(lost))
        return [number for number in candidates if lost[number] < UNUSED * self.planner.accuracy / len(lost)]

    def state(self) -> dict[str, Any]:
        """The last stage's S and indicators."""
        s = [self._s.real.tolist(), self._s.imag.tolist()]
        return {"s": s, "indicated": self._indicated.tolist(), "flat": self._flat}

    def restore(self, state: dict[str, Any], has_last_stage: bool) -> None:
        """Take a checkpoint's state up again. It holds whatever the stored forms are."""
        self._s = np.array(state["s"][0]) + 1j * np.array(state["s"][1])
        self._indicated = np.array(state["indicated"])
        self._flat = state["flat"]
