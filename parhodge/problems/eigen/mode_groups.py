"""Modes of one eigenvalue, whose derivatives are the eigenvalues of a small matrix over the whole group."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.problems.eigen.cavity_modes import mode_clusters
from parhodge.problems.eigen.found import Spectrum
from parhodge.results.model import EigenResult


class ModeGroups:
    """The groups that hold the reported modes, with those of their partners that were found and are not reported.

    A group's modes have one eigenvalue, and on a section they vary alike round the axis. Collective to make.
    """

    def __init__(self, case: Case, found: Spectrum, physical: Array, reported: EigenResult) -> None:
        """`physical` holds the real eigenvalues of `found`, and NaN for the others."""
        places = np.abs(found.values[None] - reported.eigenvalues[:, None]).argmin(axis=1)
        cluster_of = np.arange(len(physical))
        for cluster in mode_clusters(case, found, physical, np.isin(cluster_of, places)):
            cluster_of[cluster] = cluster.start
        found_keys = list(zip(cluster_of.tolist(), found.labels.kinds(len(physical)).tolist()))
        self._keys = list(zip(cluster_of[places].tolist(), reported.labels.kinds(len(reported)).tolist()))
        self._group_keys = list(dict.fromkeys(self._keys))
        members = [[place for place, own in enumerate(found_keys) if own == key] for key in self._group_keys]

        kept = np.concatenate(members)
        self.spectrum = found.take(kept)
        """The modes of all groups, one group after another."""
        self._sizes = [len(group) for group in members]
        starts = np.cumsum([0, *self._sizes]).tolist()
        pairs = [pair for start, stop in zip(starts, starts[1:]) for pair in product(range(start, stop), repeat=2)]
        self.left = [i for i, _ in pairs]
        self.right = [j for _, j in pairs]
        """With `left`, the places in `spectrum` of all pairs of modes within a group."""
        self.eigenvalues = np.sqrt(physical[kept][self.left] * physical[kept][self.right])
        """For each pair."""

    def normalised(self, entries: Array, masses: Array) -> list[Array]:
        """From values for each pair, each group's Hermitian matrix in a basis in which its mass is the identity."""
        stops = np.cumsum(np.square(self._sizes))[:-1]
        matrices = []
        for size, own, mass in zip(self._sizes, np.split(entries, stops), np.split(masses, stops)):
            inverse = np.linalg.inv(np.linalg.cholesky(mass.reshape(size, size)))
            matrix = inverse @ own.reshape(size, size) @ inverse.conj().T
            matrices.append((matrix + matrix.conj().T) / 2)
        return matrices

    def slopes(self, matrices: Sequence[Array]) -> Array:
        """For each reported mode, an eigenvalue of its group's matrix.

        They ascend within a group, as its modes do once the parameter has grown a little.
        """
        values = {key: iter(_eigenvalues(matrix)) for key, matrix in zip(self._group_keys, matrices)}
        return np.array([next(values[key]) for key in self._keys])


def _eigenvalues(matrix: Array) -> Array:
    if not np.isfinite(matrix).all():  # the mode is not physical
        return np.full(len(matrix), np.nan)
    return np.linalg.eigvalsh(matrix)
