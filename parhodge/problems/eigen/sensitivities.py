"""The derivatives of the eigenvalues with no further solve: d(lambda) = x* (dA - lambda dB) x on the moved patches.

The coefficients x stay as they are while the maps and the materials change. That is exact for the discrete problem,
and needs no field on a wall, so it holds at sharp corners and at moving interfaces too.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from parhodge.adaptivity.indicators import EnergyTerm
from parhodge.adaptivity.mode_terms import energy_terms
from parhodge.base.arrays import Array
from parhodge.base.exterior import is_zero
from parhodge.base.parallel.agreement import agree
from parhodge.case import Case
from parhodge.discrete.forms.metric import grid_metric
from parhodge.discrete.forms.sampling import Chunk, chunks, gauss
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.mode_groups import ModeGroups
from parhodge.problems.eigen.phase_slopes import phase_slopes
from parhodge.problems.nearby import NearbyCases, Neighbours
from parhodge.problems.outcome import Outcome
from parhodge.results.evaluation import IMAGINARY_MODES, MODES
from parhodge.results.model import CavityResult, EigenResult
from parhodge.results.model.sensitivities import Sensitivities

PARAMETERS_AT_ONCE = 16
"""They share one evaluation of the modes. Each holds two more copies of the domain."""


def with_slopes(
    discrete: Discretisation, found: Spectrum, physical: Array, outcome: Outcome, nearby: NearbyCases
) -> Outcome:
    """Collective. The outcome with its sensitivities and its group velocities.

    `found` has all modes that the search gave, so that no group is cut, and `physical` their real eigenvalues.
    """
    case = discrete.case
    result = outcome.result
    assert isinstance(result, EigenResult)
    if not len(result):
        return outcome
    with discrete.phase("sensitivities"):
        groups = ModeGroups(case, found, physical, result)
        by_phase = []
        if case.boundary.phases:
            by_phase = phase_slopes(case, groups.spectrum.fields(), groups)
        if by_phase and result.cavity is not None:
            result = replace(result, cavity=_with_group_velocities(case, result, [*map(groups.slopes, by_phase)]))
        if nearby.parameters:
            slopes = _eigenvalue_slopes(nearby.case, groups, by_phase, nearby.neighbours(discrete.warn))
            if result.frequencies_hz is not None:
                hertz_per_eigenvalue = result.frequencies_hz / (2 * result.eigenvalues.real)
                slopes = {name: hertz_per_eigenvalue * own for name, own in slopes.items()}
            result = replace(result, sensitivities=Sensitivities.of(nearby.parameters, slopes, (len(result),)))
    return replace(outcome, result=result)


def _with_group_velocities(case: Case, result: EigenResult, slopes: Sequence[Array]) -> CavityResult:
    """As a fraction of c: the slope of the wave number against the phase, times the length of the translation."""
    assert result.cavity is not None
    lengths = np.linalg.norm(case.domain.periods, axis=1)
    wave_numbers = np.sqrt(np.where(result.eigenvalues.real > 0, result.eigenvalues.real, np.nan))
    velocities = np.transpose(slopes) * lengths / (2 * wave_numbers[:, None])
    modes = [
        replace(mode, listed=(*mode.listed, "group_velocity"), group_velocity=own.tolist() if is_physical else None)
        for mode, own, is_physical in zip(result.cavity.modes, velocities, np.isfinite(velocities).all(axis=1))
    ]
    return replace(result.cavity, modes=modes)


def _eigenvalue_slopes(
    case: Case, groups: ModeGroups, by_phase: Sequence[Sequence[Array]], neighbours: Iterator[Neighbours]
) -> dict[str, Array]:
    """By parameter, the derivative of each reported eigenvalue."""
    slopes = {}
    while some := list(islice(neighbours, PARAMETERS_AT_ONCE)):
        cases = [case, *(side for pair in some for side in (pair.below, pair.above))]
        masses, stiffnesses = _energies(cases, groups)
        residuals = stiffnesses - groups.eigenvalues * masses
        for pair, below, above in zip(some, residuals[1::2], residuals[2::2]):
            matrices = groups.normalised((above - below) / pair.distance, masses[0])
            phase_changes = np.subtract(pair.above.boundary.phases, pair.below.boundary.phases) / pair.distance
            for change, per_phase in zip(phase_changes, by_phase):
                matrices = [matrix + change * own for matrix, own in zip(matrices, per_phase)]
            slopes[pair.parameter.name] = groups.slopes(matrices)
    return slopes


def _energies(cases: Sequence[Case], groups: ModeGroups) -> Array:
    """Collective. x* B y and x* A y for each pair of modes, in the shape (mass or stiffness, case, pair)."""
    is_complex = IMAGINARY_MODES in groups.spectrum.forms
    spectrum = _with_parts_as_modes(groups.spectrum) if is_complex else groups.spectrum
    complex_ = spectrum.forms[MODES].complex
    terms = [_terms(case, spectrum) for case in cases]
    sums = np.zeros((2, len(cases), len(groups.left)), dtype=complex if is_complex else float)
    with agree(complex_.comm):
        for chunk in chunks(complex_, gauss(1)):
            products = [_products(term, chunk, groups, is_complex) for term in terms[0]]
            for number, (case, own_terms) in enumerate(zip(cases, terms)):
                metric = grid_metric(case.domain, chunk.patches, chunk.grid, check=False)
                for term, own_products in zip(own_terms, products):
                    weights = [entry for row in term.weights(metric) for entry in row]
                    for weight, product in zip(weights, own_products):
                        if not is_zero(weight):
                            sums[int(term.stiff), number] += product @ chunk.full(weight).ravel()
    return complex_.comm.allreduce(sums)


def _terms(case: Case, spectrum: Spectrum) -> list[EnergyTerm]:
    return [term for term in energy_terms(case, spectrum.forms, spectrum.labels) if term.has_energy]


def _with_parts_as_modes(spectrum: Spectrum) -> Spectrum:
    """Real modes: the real parts of the complex ones, and then their imaginary parts."""
    forms = {
        name: real._replace(local=np.vstack([real.local, spectrum.forms[name.replace(MODES, IMAGINARY_MODES)].local]))
        for name, real in spectrum.forms.items()
        if not name.startswith(IMAGINARY_MODES)
    }
    twice = np.tile(np.arange(len(spectrum.values)), 2)
    return spectrum._replace(forms=forms, labels=spectrum.labels.take(twice))


def _products(term: EnergyTerm, chunk: Chunk, groups: ModeGroups, is_complex: bool) -> list[Array]:
    """What multiplies each entry of the lower triangle of weights, in the shape (pair, point)."""
    components = chunk.parametric(term.forms.k, term.forms.local)
    if is_complex:
        components = [real + 1j * imaginary for real, imaginary in (np.split(entry, 2) for entry in components)]
    left = [np.conj(entry[groups.left]) * chunk.weights for entry in components]
    right = [entry[groups.right] for entry in components]
    products = []
    for c in range(len(components)):
        products += [left[c] * right[d] + left[d] * right[c] for d in range(c)]
        products.append(left[c] * right[c])
    return [product.reshape(len(groups.left), -1) for product in products]
