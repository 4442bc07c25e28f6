"""The error of a loaded mode's external Q, beside those that any mode has.

A weak coupler holds next to none of a mode's energy, so the error of the frequency says little of it. But the
imaginary part of an eigenvalue is off by the product of the errors of the mode's real and imaginary parts.
"""

import numpy as np

from parhodge.adaptivity.axis_classes import span_starts
from parhodge.adaptivity.balanced_shares import balanced_shares
from parhodge.adaptivity.error_estimate import PeakErrors
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.imbalances import imbalances
from parhodge.adaptivity.mode_terms import mode_balances
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.problems.eigen.earlier_modes import imaginary_name
from parhodge.problems.eigen.judge import EigenJudge
from parhodge.problems.judge import Stage, Verdict
from parhodge.problems.outcome import Outcome
from parhodge.problems.start import EarlierForms
from parhodge.results.evaluation import IMAGINARY_MODES
from parhodge.results.model import EigenResult, FigureErrors, ModeLabels

NOISE = 3.0
"""A Q with a larger relative error is that of a mode which only the mesh couples to the ports. None is spent on it."""


class LoadedJudge(EigenJudge):
    """It also refines for each external Q, to the root of the accuracy. Like a peak field, that decides no success."""

    def judge(self, stage: Stage, history: StageHistory, earlier: EarlierForms | None) -> Verdict:
        """Collective."""
        verdict = super().judge(stage, history, earlier)
        result = verdict.outcome.result
        assert isinstance(result, EigenResult)
        leaking = np.flatnonzero(result.eigenvalues.imag > 0)
        if not len(leaking):
            return verdict
        shares = self._shares(verdict.outcome, result, leaking, history)
        errors = shares.sum(axis=1)
        for mode, error in zip(leaking, errors):
            if verdict.figure_errors:
                _raise_to(verdict.figure_errors[mode], min(float(error), 1.0))

        goal = self.planner.accuracy**0.5
        peaks = verdict.estimate.peaks or PeakErrors(np.empty((0, shares.shape[1])), goal)
        scaled = shares[errors < NOISE] * peaks.goal**2 / goal  # a peak's shares are those of its squared error
        peaks = peaks._replace(shares=np.vstack([peaks.shares, scaled]))
        return verdict._replace(estimate=verdict.estimate._replace(peaks=peaks))

    def _shares(self, outcome: Outcome, result: EigenResult, modes: Array, history: StageHistory) -> Array:
        """Collective. The spans' shares of the relative error of the Q of some modes."""
        parts = {
            name: real._replace(local=np.vstack([real.local[modes], outcome.forms[imaginary_name(name)].local[modes]]))
            for name, real in outcome.forms.items()
            if not name.startswith(IMAGINARY_MODES)
        }
        orders = result.labels.take(np.tile(modes, 2)).orders
        balances = mode_balances(self.case, parts, ModeLabels(orders), np.tile(result.eigenvalues.real[modes], 2))
        found = imbalances(balances, self.planner, span_starts(history.lines))
        energies = found.by_patch[0].sum(axis=-1)
        real, imaginary = np.split(balanced_shares(found, history.lines).of_fields * energies[:, None], 2)
        masses = sum(np.split(energies, 2))
        values = result.eigenvalues[modes]
        return 2 * np.sqrt(real * imaginary) * (values.real / (masses * values.imag + ALMOST_ZERO))[:, None]


def _raise_to(figure_errors: FigureErrors, least: float) -> None:
    """No figure that holds the external Q is better known than this."""
    by_port = figure_errors.get("q_external_by_port") or {}
    for errors, keys in ((figure_errors, ("q_external", "q_total", "frequency_imag_hz")), (by_port, list(by_port))):
        for key in keys:
            if isinstance(errors.get(key), float):
                errors[key] = max(errors[key], least)
