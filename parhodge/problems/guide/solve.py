"""Solving a guide on one mesh."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.parallel.agreement import agree
from parhodge.base.units import DECIBELS_PER_NEPER, LIGHT_SPEED, MU_0, frequency_of, frequency_text
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.guide.keys import frequencies_of, wavenumbers_of
from parhodge.problems.guide.losses import edge_warnings
from parhodge.problems.guide.section import WholeSection
from parhodge.problems.guide.sweep import Sweep, WaveSums
from parhodge.problems.nearby import NearbyCases
from parhodge.problems.outcome import Outcome
from parhodge.results.evaluation import AXIAL, IMAGINARY_AXIAL, IMAGINARY_MODES, MODES
from parhodge.results.model import GuideResult, WaveLabel
from parhodge.results.model.frequencies import middle_place
from parhodge.solvers.waves.cutoffs import CutoffModes
from parhodge.solvers.waves.model import Waves, forward_root

JUDGED_FREQUENCIES = 5
"""The fields change slowly with the frequency, so these few show where the mesh is too coarse."""
STRONG_LOSS = 0.1
"""Of (k n)^2. Beyond this, what first-order losses leave out of beta passes a part in a thousand."""
NO_CURRENT = 1e6
"""In ohms. A wave with a higher impedance has no current on the conductors but for the mesh's error."""


class Judged(NamedTuple):
    """What a judge needs: the waves at a few of the frequencies."""

    places: Array
    """Among the frequencies."""
    sums: WaveSums
    forms: tuple[Forms, ...]
    """Wave after wave: E across the guide and along it, and curl E across it, turned by 90 degrees, and along it."""
    cutoffs: Array
    highest_index_squared: float


@dataclass
class GuideOutcome(Outcome):
    """Until it is finished, its result has only the judged frequencies, and no losses."""

    judged: Judged | None = None


def solve_guide(discrete: Discretisation) -> GuideOutcome:
    """Collective. The waves at a few frequencies, and their fields at the middle one. The rest waits for `finish`."""
    case = discrete.case
    wavenumbers = wavenumbers_of(case)
    shown = middle_place(len(wavenumbers))
    places = _judged_places(wavenumbers)
    with discrete.phase("assemble"), agree(discrete.comm):
        section = WholeSection(case, discrete.mesh)
    with discrete.phase("solve"):
        with agree(discrete.comm):
            sweep = Sweep(discrete.comm, case, section)
        waves = sweep.at(places)
        sums = WaveSums.stacked(list(map(sweep.sums, waves, places)))
    highest = section.matrices.highest_index_squared
    return GuideOutcome(
        result=_figures(case, places, sums, np.zeros(sums.beta.shape), sweep.modes),
        forms=_shown_forms(discrete, section, waves[places.tolist().index(shown)], wavenumbers[shown]),
        finish=partial(_at_all_frequencies, discrete, section, sweep),
        judged=Judged(places, sums, _judged_forms(discrete, section, waves), sweep.modes.cutoffs, highest),
    )


def _judged_places(wavenumbers: Array) -> Array:
    """The middle one, and those nearest to some evenly spread frequencies, however the case's own are spread."""
    count = len(wavenumbers)
    if count <= JUDGED_FREQUENCIES:
        return np.arange(count)
    even = np.linspace(wavenumbers[0], wavenumbers[-1], JUDGED_FREQUENCIES)
    return np.union1d(np.abs(wavenumbers - even[:, None]).argmin(axis=1), [middle_place(count)])


def _at_all_frequencies(
    discrete: Discretisation, section: WholeSection, sweep: Sweep, outcome: Outcome, _: NearbyCases
) -> Outcome:
    """Collective. The outcome with the figures of its waves at every frequency, losses included."""
    case = discrete.case
    assert isinstance(outcome.result, GuideResult)
    with discrete.phase("sweep"):
        sums, losses = sweep.everywhere(len(outcome.result.waves))
        with agree(discrete.comm):
            warnings = edge_warnings(case, section)
    for warning in [*warnings, *_doubts(case, sums, losses, section.matrices.highest_index_squared)]:
        discrete.warn(warning)
    return replace(outcome, result=_figures(case, np.arange(len(losses)), sums, losses, sweep.modes))


@np.errstate(divide="ignore")
def _figures(case: Case, places: Array, sums: WaveSums, losses: Array, modes: CutoffModes) -> GuideResult:
    metres = case.metres_per_unit
    assert metres is not None
    k = wavenumbers_of(case)[places, None]
    vacuum_ohms = MU_0 * LIGHT_SPEED
    is_uniform = modes.section.medium is not None
    count = sums.beta.shape[1]
    propagates = sums.beta.imag == 0
    admittances = np.where(propagates, sums.admittances.real, np.nan)
    is_complex = (sums.beta.real != 0) & ~propagates
    decay = -forward_root(sums.beta**2 - 1j * np.where(is_complex, 0, losses), 0.0).imag

    impedances = case.symmetry.copies * k * vacuum_ohms * admittances / sums.currents**2
    is_tem = np.array([family == "TEM" for family in modes.families[:count]])
    names = {"TEM": "quasi-TEM", "TE": "hybrid", "TM": "hybrid"}
    labels = [
        WaveLabel(family if is_uniform else names[family], float(frequency_of(cutoff**2, metres)))
        for family, cutoff in zip(modes.families[:count], modes.cutoffs)
    ]
    return GuideResult(
        frequencies_hz=frequencies_of(case)[places],
        waves=labels,
        propagation_constant_per_m=sums.beta.real / metres,
        group_velocity=admittances / (k * sums.electric),
        attenuation_db_per_m=DECIBELS_PER_NEPER * np.abs(decay) / metres,
        impedance_ohm=np.where(is_tem & (impedances < NO_CURRENT), impedances, np.nan),
        wave_impedance_ohm=np.where(is_uniform, k * vacuum_ohms / admittances, np.nan),
    )


def _doubts(case: Case, sums: WaveSums, losses: Array, highest_index_squared: float) -> list[Diagnostic]:
    """Warnings of losses that are too strong for their first order, and of a guide in which nothing propagates."""
    warnings = []
    propagates = sums.beta.imag == 0
    shares = losses / (wavenumbers_of(case)[:, None] ** 2 * highest_index_squared)
    strong = np.flatnonzero(np.any(propagates & (shares > STRONG_LOSS), axis=1))
    if len(strong):
        cause = (
            f"at {frequency_text(frequencies_of(case)[strong[0]])} a wave loses so much within a wavelength that the "
            "figures are rough: they are those of the guide without losses, and its attenuation is of first order"
        )
        warnings.append(Diagnostic(Code.UNSETTLED_LOSS, "cavity", cause))
    if not propagates.any():
        key = "problem.band" if "band" in case.resolved["problem"] else "problem.frequencies"
        cause = "no wave propagates, as every frequency lies below the first cut-off; check them and geometry.unit"
        warnings.append(Diagnostic(Code.BELOW_SPECTRUM, key, cause))
    return warnings


def _shown_forms(discrete: Discretisation, section: WholeSection, waves: Waves, k: float) -> dict[str, Forms]:
    """Collective. E in V/m at 1 W in the whole guide, or below cut-off at a reactive power of that size."""
    case = discrete.case
    power = case.symmetry.copies * np.abs(waves.admittances) / (2 * k * MU_0 * LIGHT_SPEED)
    amplitudes = 1 / (np.sqrt(power) * case.metres_per_unit)
    transverse = amplitudes * waves.fields
    axial = amplitudes * 1j * waves.beta * waves.axial
    columns = {MODES: (1, transverse.real), AXIAL: (0, axial.real), IMAGINARY_AXIAL: (0, axial.imag)}
    if transverse.imag.any():
        columns[IMAGINARY_MODES] = (1, transverse.imag)
    return {name: section.shared_forms(discrete, degree, values) for name, (degree, values) in columns.items()}


def _judged_forms(discrete: Discretisation, section: WholeSection, waves: list[Waves]) -> tuple[Forms, ...]:
    """Collective. Of a complex wave, a mixture of its two parts serves."""
    sizes = np.abs(np.concatenate([own.beta for own in waves]))

    def forms(k: int, parts: list[Array]) -> Forms:
        columns = np.hstack(parts)
        return section.shared_forms(discrete, k, columns.real + columns.imag)

    axial = forms(0, [own.axial for own in waves])
    curls = forms(1, [own.curls for own in waves])
    axial, turned = (own._replace(local=sizes[:, None] * own.local) for own in (axial, curls))
    return forms(1, [own.fields for own in waves]), axial, turned, curls.derivative()
