"""Turns the Maxwell modes of one frequency into those that a lossy cavity has.

Any mixture of such modes solves the lossless problem, and has a Q of its own. The losses pick out the mixtures that
they do not couple, which are the eigenvectors of the loss matrix.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import LIGHT_SPEED, MU_0
from parhodge.case import Case
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.results.evaluation import IMAGINARY_MODES, MODES
from parhodge.results.postprocess.mode_matrices import VolumeMatrices, volume_matrices, wall_matrix
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.results.postprocess.wall_loss import surface_resistance

WIDEST = 2e-4
"""Eigenvalues that are further apart stay distinct on any mesh. The modes of a passband lie closer than a coarse
mesh's error, and are right all the same, since they share that error."""
EQUAL_EIGENVALUES = 1e-10
EQUAL_LOSSES = 1e-4
"""Both are relative. No mixture of modes whose losses are this close has a Q that differs by more."""
NOISE = 10
"""A mode is taken to be off by this many residuals, and its eigenvalue by as many squares of them."""
INDEPENDENT = 1e-6
"""The least eigenvalue of the Gram matrix of modes that can be made orthogonal."""
SIGN_POINTS = 32
"""A mode's sign comes from its values at so many scattered points, which cannot all lie on its nodes."""


class _Criterion(NamedTuple):
    matrix: Callable[[], Array]
    """Collective. Over all modes; those with the larger values come first."""
    tie: float
    """Values within this share of each other leave the choice to the next criterion."""


def solver_doubts(residuals: Array) -> Array:
    """Per mode, the relative distance within which the eigensolver cannot tell eigenvalues apart."""
    return np.maximum(EQUAL_EIGENVALUES, NOISE * residuals**2)


def clusters_of(eigenvalues: Array, doubts: Array) -> list[slice]:
    """The runs of two or more ascending eigenvalues that lie within their relative doubts. NaN joins none."""
    found = []
    start = 0
    for stop in range(1, len(eigenvalues) + 1):
        if stop < len(eigenvalues):
            reach = min(doubts[start : stop + 1].max(), WIDEST)
            if eigenvalues[stop] <= eigenvalues[start] * (1 + reach):
                continue
        if stop - start > 1:
            found.append(slice(start, stop))
        start = stop
    return found


class Turning:
    """Chooses the mixtures of the modes within each cluster. Collective to make and to use."""

    def __init__(
        self, case: Case, fields: SpaceFields, eigenvalues: Array, clusters: Sequence[slice], kinds: Array
    ) -> None:
        """Modes of different `kinds` are never mixed. Where nothing else decides, the lower kind comes first."""
        self._case = case
        self._fields = fields
        self._eigenvalues = eigenvalues
        self._clusters = clusters
        self._kinds = kinds

    def weights(self, residuals: Array) -> Array:
        """A row for each new mode, with its share of each old one."""
        weights = np.eye(self._fields.count, dtype=self._fields.dtype)
        for cluster in self._clusters:
            basis = self._orthogonal(weights[cluster].T, cluster)
            if basis is not None:
                weights[cluster] = self._arranged(basis, self._criteria(residuals[cluster])).T
        rows = np.r_[tuple(self._clusters)]
        marks = weights[rows] @ self._marks()
        phases = np.divide(marks.conj(), np.abs(marks), out=np.ones_like(marks), where=marks != 0)
        weights[rows] *= phases[:, None]
        return weights

    def _criteria(self, residuals: Array) -> list[_Criterion]:
        """What tells the modes of a cluster apart, the most telling first."""
        cavity = self._case.cavity
        noise = NOISE * float(residuals.max())
        tie = max(EQUAL_LOSSES, noise)
        criteria = []
        if cavity.loss_tangent is not None:
            criteria.append(_Criterion(self._inverse_q, tie))
        if cavity.walls:
            criteria.append(_Criterion(lambda: self._walls, tie))
        ascending = -np.diag(np.nan_to_num(self._eigenvalues))
        criteria.append(_Criterion(lambda: ascending, float(solver_doubts(residuals).max())))
        if self._case.body is None:
            criteria.append(_Criterion(lambda: self._volume.round_weight, tie))
            criteria.append(_Criterion(lambda: self._volume.mirror_weight, 0.0))
        return criteria

    def _arranged(self, basis: Array, criteria: Sequence[_Criterion]) -> Array:
        """Other columns for the same space: eigenvectors of the first criterion, and where it ties, of the next."""
        kinds = self._kinds[np.abs(basis).argmax(axis=0)]
        if len(kinds) == 1 or not criteria:
            return basis[:, np.argsort(kinds, kind="stable")]
        matrix = basis.conj().T @ criteria[0].matrix() @ basis
        values = np.zeros(len(kinds))
        turned = np.zeros_like(basis)
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            values[alike], vectors = np.linalg.eigh(matrix[np.ix_(alike, alike)])
            turned[:, alike] = basis[:, alike] @ vectors
        order = np.argsort(-values, kind="stable")
        steps = np.flatnonzero(-np.diff(values[order]) > criteria[0].tie * np.abs(values).max())
        if not len(steps):
            return self._arranged(basis, criteria[1:])
        return np.hstack([self._arranged(turned[:, tied], criteria[1:]) for tied in np.split(order, steps + 1)])

    def _orthogonal(self, basis: Array, cluster: slice) -> Array | None:
        """The modes of the local operator need not be orthogonal. None if they are not even independent."""
        if self._case.problem.hodge != "local":
            return basis
        basis = basis.copy()
        for members in self._sets(cluster):
            gram = self._volume.energy[np.ix_(members, members)]
            values, vectors = np.linalg.eigh(gram / np.mean(gram.diagonal().real))
            if values[0] < INDEPENDENT:
                return None
            basis[np.ix_(members, members - cluster.start)] = (vectors / np.sqrt(values)) @ vectors.conj().T
        return basis

    def _sets(self, cluster: slice) -> list[Array]:
        """The modes of a cluster, kind by kind."""
        kinds = self._kinds[cluster]
        return [cluster.start + np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]

    @cached_property
    def _walls(self) -> Array:
        sets = [members.tolist() for cluster in self._clusters for members in self._sets(cluster)]
        return wall_matrix(self._case, self._fields, self._eigenvalues, sets)

    @cached_property
    def _volume(self) -> VolumeMatrices:
        return volume_matrices(self._case, self._fields, self._clusters)

    def _inverse_q(self) -> Array:
        """The matrix whose diagonal is 1 / Q, for the losses that the case gives."""
        metre = self._case.metres_per_unit
        assert metre is not None
        eigenvalues = np.nan_to_num(self._eigenvalues, nan=1.0)
        omega = LIGHT_SPEED * np.sqrt(eigenvalues) / metre
        resistance = surface_resistance(self._case.cavity, omega)
        if resistance is None:
            resistance = 0.0
        return self._volume.dielectric_loss + self._walls * resistance / (omega * MU_0 * metre * eigenvalues)

    def _marks(self) -> Array:
        """Per mode, a fixed sum of its values at some points. Made positive, it gives a sign that no rank changes."""
        fields = self._fields
        steps = np.arange(1, SIGN_POINTS + 1)
        patches = steps * len(self._case.domain.patches) // (SIGN_POINTS + 1)
        # Irrational steps scatter the points, clear of the faces, with no symmetry that a mode could share.
        parameters = 0.1 + 0.8 * (steps[:, None] * np.sqrt([2, 3, 5][: fields.complex.n]) % 1)
        marks = {}
        for name in fields.mode_parts:
            blocks = [forms for key, forms in fields.forms.items() if key.removesuffix(ANGULAR) == name]
            values = np.hstack([forms.at(patches, parameters).reshape(fields.count, -1) for forms in blocks])
            marks[name] = values @ np.cos(np.arange(values.shape[1]) ** 2)
        if fields.is_complex:
            return marks[MODES] + 1j * marks[IMAGINARY_MODES]
        return marks[MODES]
