"""The checks of every sweep: reciprocity, the balance of power, and waves that S does not show. No MPI here."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.units import frequency_text
from parhodge.case import Case
from parhodge.problems.scattering.keys import sweep_of, wave_numbers
from parhodge.problems.scattering.rows import Wave
from parhodge.results.model.junction import Response
from parhodge.results.model.small_model import NO_ROW, SmallModel

BROKEN = 1e-6
"""Reciprocity and the balance of power hold on any mesh, so a larger defect is a loss of digits."""
NOTABLE_POWER = 1e-4
"""The share of the power that may leave in waves without a row, as it does through a mesh that lacks a symmetry."""
AT_CUTOFF = 1e-5
"""Within this relative distance of a cut-off, S is hundreds of times as sensitive as elsewhere."""
UNSETTLED = 1e-3
"""On a given mesh, a larger error of the small model deserves a warning."""
MOST_NEPERS = 10.0
"""A shift along a wave that decays by more than this magnifies its error beyond use."""


class Findings(NamedTuple):
    """The largest defects over all frequencies, and the warnings."""

    reciprocity: float
    power_balance: float
    diagnostics: list[Diagnostic]


def review(
    case: Case, model: SmallModel, responses: Sequence[Response], waves: Sequence[Wave], errors: Array
) -> Findings:
    """Check the responses of a model's parts. `errors` are those of the model itself, at each frequency."""
    k = wave_numbers(case)
    reciprocity = 0.0
    balance = 0.0
    unlisted = np.zeros((len(k), len(case.ports)))
    nepers = np.zeros(len(waves))
    for (junction, places), response in zip(model.parts, responses):
        scale = np.maximum(np.abs(response.s).max(axis=(1, 2), keepdims=True), 1)  # below cut-off S has no bound
        reciprocity = max(reciprocity, float(np.max(np.abs(response.s - response.s.transpose(0, 2, 1)) / scale)))
        has_row = places != NO_ROW
        carries_power = (np.abs(response.beta.real) > np.abs(response.beta.imag)) & has_row
        accounted = response.leaving.sum(axis=1) + junction.absorbed(k, response.fields)
        balance = max(balance, float(np.abs(accounted - 1)[carries_power].max(initial=0)))
        ports = np.repeat(np.arange(len(case.ports)), [line.rows for line in junction.lines])
        powers = np.abs(response.s) ** 2 * carries_power[:, :, None]
        for port in range(len(case.ports)):
            rest = (response.leaving[:, port] - powers[:, ports == port].sum(axis=1)) * carries_power
            unlisted[:, port] = np.maximum(unlisted[:, port], rest.max(axis=1))
        nepers[places[has_row]] = np.abs(response.beta.imag[:, has_row]).max(axis=0) * model.shifts[places[has_row]]

    diagnostics = [*_unlisted_waves(case, unlisted), *_cutoffs(case, waves), *_shifts(case, waves, nepers)]
    key = sweep_of(case).key
    if not max(reciprocity, balance) <= BROKEN:
        cause = (
            f"round-off has left S reciprocal only to {reciprocity:.1e}, and its power balanced only to {balance:.1e}; "
            "a frequency may be extremely low, or a span of the mesh extremely short"
        )
        diagnostics.append(Diagnostic(Code.UNBALANCED, key, cause))
    if not case.resolved["problem"].get("accuracy") and errors.max() > max(UNSETTLED, case.solver.tolerance):
        cause = (
            f"their modes that are not matched may move S by {errors.max():.0e}, as a sharp edge lies in a port or "
            "right beside it; lengthen that guide, and move the reference plane back with a shift"
        )
        diagnostics.append(Diagnostic(Code.UNLISTED_WAVE, "ports", cause))
    return Findings(reciprocity, balance, diagnostics)


def _unlisted_waves(case: Case, unlisted: Array) -> Iterator[Diagnostic]:
    hertz = sweep_of(case).hertz
    for port, shares in zip(case.ports, unlisted.T):
        if shares.max() > NOTABLE_POWER:
            cause = (
                f"up to {100 * shares.max():.2g} % of the power leaves through modes that have no row in S, first at "
                f"{frequency_text(hertz[np.argmax(shares > NOTABLE_POWER)])}. They are matched, so S is right but not "
                "unitary; raise this number to see them"
            )
            yield Diagnostic(Code.UNLISTED_WAVE, f"{port.key}.modes", cause)


def _cutoffs(case: Case, waves: Sequence[Wave]) -> Iterator[Diagnostic]:
    sweep = sweep_of(case)
    lowest = min(wave.label.cutoff_hz for wave in waves)
    if sweep.hertz[-1] < lowest * (1 - AT_CUTOFF):
        cause = (
            f"no wave propagates in any port below {frequency_text(lowest)}, and the highest frequency is "
            f"{frequency_text(sweep.hertz[-1])}; check it and geometry.unit"
        )
        yield Diagnostic(Code.BELOW_SPECTRUM, sweep.key, cause)
    for wave in waves:
        cutoff = wave.label.cutoff_hz
        if np.any(np.abs(sweep.hertz - cutoff) < AT_CUTOFF * cutoff):
            cause = (
                f"{frequency_text(cutoff)} is the cut-off of mode {wave.label.mode} of port {wave.label.port}. S has a "
                "branch point there, so the error of the mesh counts as its square root"
            )
            yield Diagnostic(Code.AT_CUTOFF, sweep.key, cause)
            return


def _shifts(case: Case, waves: Sequence[Wave], nepers: Array) -> Iterator[Diagnostic]:
    for number in dict.fromkeys(wave.label.port for wave, own in zip(waves, nepers) if own > MOST_NEPERS):
        cause = "a mode below its cut-off decays so much over this length that its entries of S are mostly error"
        yield Diagnostic(Code.AT_CUTOFF, f"{case.ports[number - 1].key}.shift", cause)
