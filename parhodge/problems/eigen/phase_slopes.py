"""How the eigenvalues between Floquet walls change with the phases, from the flow of power of each mode."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import dot, physical_components, wedge_terms
from parhodge.base.parallel.agreement import agree
from parhodge.case import Case
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.discrete.forms.sampling import chunks, gauss
from parhodge.problems.eigen.mode_groups import ModeGroups
from parhodge.results.postprocess.maxwell_fields import beta_of, gamma_of, radius
from parhodge.results.postprocess.space_fields import SpaceFields, Vector


def phase_slopes(case: Case, fields: SpaceFields, groups: ModeGroups) -> list[list[Array]]:
    """Collective. For each translation and each group, the Hermitian matrix whose eigenvalues are d(lambda)/d(phase).

    A mode is exp(-i q . x) times a periodic field. A change of q adds -i dq ^ E to its derivative.
    """
    wave_vectors = _wave_vectors(case)
    n = wave_vectors.shape[1]
    k = fields.k
    terms = wedge_terms(physical_components(n, k), physical_components(n, k + 1))
    masses = np.zeros(len(groups.left), dtype=complex)
    flows = np.zeros((n, len(groups.left)), dtype=complex)
    everything = slice(None)
    with agree(fields.complex.comm):
        for chunk in chunks(fields.complex, gauss(1)):
            measure = chunk.full(chunk.weights * chunk.metric.volume * radius(case, chunk))
            beta = chunk.metric.value(beta_of(case))
            gamma = chunk.metric.value(gamma_of(case))
            values = fields.modes_on(chunk, everything, derivative=False)
            derivatives = fields.modes_on(chunk, everything, derivative=True)
            for field, derivative in zip(values, derivatives):
                masses += _integrals(groups, field, apply_coefficient(beta, field), measure)
                flux = apply_coefficient(gamma, derivative)
                for upper, lower, axis, sign in terms:
                    flows[axis] += -1j * sign * _integrals(groups, [flux[upper]], [field[lower]], measure)
    masses = fields.complex.comm.allreduce(masses)
    flows = fields.complex.comm.allreduce(flows)
    # The normalised matrices are Hermitian parts, and the flow enters the stiffness with its adjoint.
    return [groups.normalised(2 * flow, masses) for flow in wave_vectors @ flows]


def _wave_vectors(case: Case) -> Array:
    """For each translation, the change of q that advances its phase by 1, and no other's."""
    periods = case.domain.periods
    if case.body is not None:  # whose vectors lie along r, the angle and z
        periods = periods[:, :1] * [0.0, 0.0, 1.0]
    return np.linalg.pinv(periods).T


def _integrals(groups: ModeGroups, left: Vector, right: Vector, measure: Array) -> Array:
    """Of conj(left) . right, for each pair of modes."""

    def rows(vector: Vector, modes: Sequence[int]) -> list[Entry]:
        return [entry[modes] if np.ndim(entry) else entry for entry in vector]

    conjugate = [np.conj(entry) if np.ndim(entry) else entry for entry in rows(left, groups.left)]
    density = dot(conjugate, rows(right, groups.right))
    if not np.ndim(density):
        return np.zeros(len(groups.left))
    return (density * measure).reshape(len(groups.left), -1).sum(axis=1)
