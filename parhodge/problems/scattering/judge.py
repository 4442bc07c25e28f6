"""The error of S at each frequency.

The equations are symmetric, so the error of an entry of S is the product of the errors of two fields. The fields of a
whole band are combinations of a few, and the indicators of those give the error of every combination.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, span_starts
from parhodge.adaptivity.error_estimate import ErrorEstimate, least_parts, round_off_error
from parhodge.adaptivity.estimates import SAFETY, estimated
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.indicators import Indicators, indicators
from parhodge.adaptivity.shares import error_shares
from parhodge.adaptivity.wavelengths import following_waves
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.case import Case
from parhodge.problems.energy_terms import energy_terms
from parhodge.problems.judge import Judge, Stage, Verdict
from parhodge.problems.scattering.checks import require_band_fits
from parhodge.problems.scattering.keys import band_of
from parhodge.problems.scattering.solve import SweepOutcome
from parhodge.problems.start import EarlierForms
from parhodge.results.evaluation import BASIS, MODES
from parhodge.results.model import ModeLabels
from parhodge.results.model.scattering import ScatteringResult
from parhodge.results.model.small_model import NO_ROW, SmallModel

SWEEP_SHARE = 1e-3
"""Of the accuracy: the tolerance of a stage's sweep. A few more vectors cost little."""
MOST_FIELDS = 10
"""Of each part's principal fields, so many are judged."""
WEAK_FIELD = 0.03
"""One that is weaker than this share of the first is not."""
STEERING_FREQUENCIES = 24
"""The band is cut into so many pieces, and the worst frequency of each steers the next mesh."""
UNUSED = 1e-3
"""As a share of the accuracy: what the fields may lose along a direction in which they do not vary."""


def first_mesh(planner: MeshPlanner) -> list[AxisClass]:
    """A mesh that follows the waves of the highest frequency, and is graded towards the corners."""
    lines = planner.coarsest()
    require_band_fits(planner.case, planner.mesh(lines))
    lines = following_waves(planner, lines, band_of(planner.case)[1] ** 2)
    if max(port.modes for port in planner.case.ports) > 1:
        lines = planner.with_least_functions(lines)
    return planner.graded(lines)


class _Principal(NamedTuple):
    """The few real fields of which those of all frequencies mostly consist."""

    mixing: Array
    """Of shape (field, basis)."""
    squares: Array
    """The squared coefficients of each, of shape (frequency, row, field)."""
    rest: Array
    """The energy that they leave out, of shape (frequency, row)."""


class ScatteringJudge(Judge):
    """Its errors are the absolute ones of the worst entry of S."""

    def __init__(self, planner: MeshPlanner) -> None:
        super().__init__(planner)
        self._s = np.empty(0, dtype=complex)
        self._indicated = np.empty(0)
        """Both are those of the last stage."""

    def stage_case(self, history: StageHistory) -> Case:
        """The case on the next mesh, with the full Gauss rule, as the ports have it."""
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
        principal = stage.discrete.comm.bcast(_principal_fields(outcome, result))
        found = self._indicators(outcome, result, principal.mixing, lines)
        shares = error_shares(found, lines, eigen=False, lagging=False)
        weights = _weights(principal, found.energies.sum(axis=0), shares.errors.sum(axis=1))
        if any(row.impedance_ohm for row in result.ports):
            # An impedance is as wrong as the energy of its wave, however short the body is against the wavelength.
            weights[-1] /= min(weights[-1].sum(), 1.0)
        indicated = weights @ shares.errors.sum(axis=1)

        is_confirmed = self._s.shape == result.s.shape
        errors = SAFETY * indicated
        if is_confirmed:
            errors = estimated(indicated, self._indicated, np.abs(result.s - self._s).max(axis=(1, 2)))
        floor = round_off_error(lines) * max(float(weights.sum(axis=1).max()), 1.0)
        errors = np.maximum(errors + outcome.model_errors, floor)
        self._s = result.s
        self._indicated = indicated

        pieces = np.array_split(np.arange(len(errors)), min(STEERING_FREQUENCIES, len(errors)))
        worst = [piece[errors[piece].argmax()] for piece in pieces]
        estimate = ErrorEstimate(
            shares=shares._replace(errors=weights[worst] @ shares.errors),
            errors=errors[worst],
            allowed=np.full(len(worst), self.planner.accuracy),
            floor=floor,
            least_parts=least_parts(shares, misses_data=bool(stage.unresolved)),
            believed=is_confirmed and not stage.unresolved,
            unused=self._unused_classes(found, weights[worst], lines),
        )
        return Verdict(estimate, outcome, errors)

    def _indicators(
        self, outcome: SweepOutcome, result: ScatteringResult, mixing: Array, lines: list[AxisClass]
    ) -> Indicators:
        """Collective. Those of some combinations of the basis, with the mass weighted as at the highest frequency."""
        forms = {
            name.replace(BASIS, MODES): basis._replace(local=mixing @ basis.local)
            for name, basis in outcome.forms.items()
        }
        labels = ModeLabels()
        if result.section is not None:
            labels = ModeLabels(orders=result.section.orders[np.abs(mixing).argmax(axis=1)].tolist())
        k = band_of(self.case)[1]
        terms = [
            term if term.stiff else term._replace(forms=term.forms._replace(local=k * term.forms.local))
            for term in energy_terms(self.case, forms, labels)
        ]
        return indicators(terms, self.planner.classes, span_starts(lines))

    def _unused_classes(self, found: Indicators, weights: Array, lines: list[AxisClass]) -> tuple[int, ...]:
        """The classes along which no field varies. A port with several rows needs its mesh to rank their modes."""
        relative = found.losses[:, :, -1].sum(axis=0) / (found.energies.sum(axis=0)[:, None] + ALMOST_ZERO)
        lost = np.add.reduceat((weights @ relative).max(axis=0), span_starts(lines)[:-1])
        has_one_row_each = all(port.modes == 1 for port in self.case.ports)
        return tuple(
            number
            for number, (line, given) in enumerate(zip(lines, self.planner.given))
            if lost[number] < UNUSED * self.planner.accuracy and (has_one_row_each or line.size == given.size)
        )

    def state(self) -> dict[str, Any]:
        """The last stage's S and indicators."""
        return {"s": [self._s.real.tolist(), self._s.imag.tolist()], "indicated": self._indicated.tolist()}

    def restore(self, state: dict[str, Any], has_last_stage: bool) -> None:
        """Take a checkpoint's state up again. It holds whatever the stored forms are."""
        self._s = np.array(state["s"][0]) + 1j * np.array(state["s"][1])
        self._indicated = np.array(state["indicated"])


def _principal_fields(outcome: SweepOutcome, result: ScatteringResult) -> _Principal:
    """The basis is orthonormal in the energy, so they are the singular vectors of the coefficients."""
    model = result.model
    assert isinstance(model, SmallModel)
    size = sum(part.junction.size for part in model.parts)
    fields = np.zeros((len(result.s), len(result.ports), size), dtype=complex)
    mixing = []
    first = 0
    for (junction, places), response in zip(model.parts, outcome.responses):
        own = np.flatnonzero(places != NO_ROW)
        growth = np.exp(-response.beta[:, own].imag * model.shifts[places[own]])  # of a decaying wave that is shifted
        vectors = response.fields[:, :, own].transpose(0, 2, 1) * growth[:, :, None]
        block = slice(first, first + junction.size)
        fields[:, places[own], block] = vectors
        columns = vectors.reshape(-1, junction.size)
        squares, directions = np.linalg.eigh((columns.conj().T @ columns).real)
        strong = directions[:, squares > WEAK_FIELD**2 * squares[-1]][:, -MOST_FIELDS:]
        mixing.append(np.pad(strong.T, ((0, 0), (first, size - block.stop))))
        first = block.stop
    squares = np.abs(fields @ np.vstack(mixing).T) ** 2
    return _Principal(np.vstack(mixing), squares, np.sum(np.abs(fields) ** 2, axis=-1) - squares.sum(axis=-1))


def _weights(principal: _Principal, energies: Array, errors: Array) -> Array:
    """Of shape (frequency, field): what the fields' relative `errors` add to that of S, for the worst row.

    A field is 2 i times the solution for a unit load, and S is 2 i times a product of two such solutions.
    """
    weights = principal.squares * energies / 2
    worst = int(np.argmax(errors * energies))
    weights[:, :, worst] += np.maximum(principal.rest, 0) * energies[worst] / 2
    rows = (weights @ errors).argmax(axis=1)
    return weights[np.arange(len(rows)), rows]
