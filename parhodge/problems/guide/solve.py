"""Solving a guide on one mesh."""

from dataclasses import dataclass, field

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.parallel.agreement import agree
from parhodge.base.units import DECIBELS_PER_NEPER, LIGHT_SPEED, MU_0, frequency_of, frequency_text
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.guide.keys import frequencies_of, settings_of, wavenumbers_of
from parhodge.problems.guide.losses import edge_warnings
from parhodge.problems.guide.section import WholeSection
from parhodge.problems.guide.sweep import Sweep, WaveSums
from parhodge.problems.outcome import Outcome
from parhodge.results.evaluation import AXIAL, IMAGINARY_AXIAL, IMAGINARY_MODES, MODES
from parhodge.results.model import GuideResult, WaveLabel
from parhodge.results.model.frequencies import middle_place, spread_places
from parhodge.solvers.waves.cutoffs import CutoffModes, cutoff_modes
from parhodge.solvers.waves.model import DEGENERATE, Waves, forward_root

JUDGED_FREQUENCIES = 5
"""The fields change slowly with the frequency, so these few show where the mesh is too coarse."""
STRONG_LOSS = 0.1
"""Of (k n)^2. Beyond this, what first-order losses leave out of beta passes a part in a thousand."""
NO_CURRENT = 1e6
"""In ohms. A wave with a higher impedance has no current on the conductors but for the mesh's error."""


@dataclass
class GuideOutcome(Outcome):
    """Also has what a judge needs."""

    sums: WaveSums | None = None
    highest_index_squared: float = 1.0
    judged_places: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    """Among the frequencies."""
    judged: tuple[Forms, ...] = ()
    """There, wave after wave: the transverse E, E along the guide, and the transverse curl E turned by 90 degrees."""


def solve_guide(discrete: Discretisation) -> GuideOutcome:
    """Collective. The figures of the wanted waves at every frequency, and their fields at the middle one."""
    case, comm = discrete.case, discrete.comm
    wavenumbers = wavenumbers_of(case)
    shown = middle_place(len(wavenumbers))
    judged_places = spread_places(len(wavenumbers), JUDGED_FREQUENCIES)
    # A group's waves get the mean of their cut-offs at worst, which must not spoil a fine accuracy.
    degenerate = min(DEGENERATE, settings_of(case).accuracy or DEGENERATE)
    with discrete.phase("assemble"), agree(comm):
        section = WholeSection(case, discrete.mesh)
        warnings = edge_warnings(case, section)
    with discrete.phase("solve"):
        with agree(comm):
            modes = cutoff_modes(section.matrices, case.problem.selection.modes, degenerate=degenerate)
        sweep = Sweep(case, section, modes, degenerate)
        sums, waves = sweep.run(comm, wavenumbers, {shown, *judged_places.tolist()})
    highest = section.matrices.highest_index_squared
    for warning in [*warnings, *_doubts(case, sums, highest)]:
        discrete.warn(warning)
    return GuideOutcome(
        result=_figures(case, sums, modes),
        forms=_shown_forms(discrete, section, waves[shown], wavenumbers[shown]),
        sums=sums,
        highest_index_squared=highest,
        judged_places=judged_places,
        judged=_judged_forms(discrete, section, [waves[place] for place in judged_places]),
    )


@np.errstate(divide="ignore")
def _figures(case: Case, sums: WaveSums, modes: CutoffModes) -> GuideResult:
    metres = case.metres_per_unit
    assert metres is not None
    k = wavenumbers_of(case)[:, None]
    vacuum_ohms = MU_0 * LIGHT_SPEED
    is_uniform = modes.section.medium is not None
    count = sums.beta.shape[1]
    propagates = sums.beta.imag == 0
    admittances = np.where(propagates, sums.admittances.real, np.nan)
    is_complex = (sums.beta.real != 0) & ~propagates
    decay = -forward_root(sums.beta**2 - 1j * np.where(is_complex, 0, sums.losses), 0.0).imag

    impedances = case.symmetry.copies * k * vacuum_ohms * admittances / sums.currents**2
    is_tem = np.array([family == "TEM" for family in modes.families[:count]])
    names = {"TEM": "quasi-TEM", "TE": "hybrid", "TM": "hybrid"}
    labels = [
        WaveLabel(family if is_uniform else names[family], float(frequency_of(cutoff**2, metres)))
        for family, cutoff in zip(modes.families[:count], modes.cutoffs)
    ]
    return GuideResult(
        frequencies_hz=frequencies_of(case),
        waves=labels,
        propagation_constant_per_m=sums.beta.real / metres,
        group_velocity=admittances / (k * sums.electric),
        attenuation_db_per_m=DECIBELS_PER_NEPER * np.abs(decay) / metres,
        impedance_ohm=np.where(is_tem & (impedances < NO_CURRENT), impedances, np.nan),
        wave_impedance_ohm=np.where(is_uniform, k * vacuum_ohms / admittances, np.nan),
    )


def _doubts(case: Case, sums: WaveSums, highest_index_squared: float) -> list[Diagnostic]:
    """Warnings of losses that are too strong for their first order, and of a guide in which nothing propagates."""
    warnings = []
    propagates = sums.beta.imag == 0
    shares = sums.losses / (wavenumbers_of(case)[:, None] ** 2 * highest_index_squared)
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
    transverse = np.hstack([own.fields.real + own.fields.imag for own in waves])
    axial = np.hstack([own.axial.real + own.axial.imag for own in waves])
    sizes = np.abs(np.concatenate([own.beta for own in waves]))
    return (
        section.shared_forms(discrete, 1, transverse),
        section.shared_forms(discrete, 0, sizes * axial),
        section.shared_forms(discrete, 1, sizes * (transverse + section.matrices.gradient @ axial)),
    )
