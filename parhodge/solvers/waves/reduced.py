"""A cross-section reduced to what its waves at a few frequencies span, which gives those at all frequencies between.

The reduced edges hold the gradients of the reduced nodes, and beyond those only fields that are orthogonal to every
gradient. So they are a complex of their own, with no false modes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.solvers.waves.hybrid import hybrid_waves
from parhodge.solvers.waves.model import Waves
from parhodge.solvers.waves.section import CrossSection
from parhodge.solvers.waves.subspace import factorised

_NEGLIGIBLE = 1e-14
"""Of the largest energy. A direction with less is round-off."""
_LOWEST = 1e-2
"""Of k times the radius. Round-off grows with its inverse square."""


class ReducedSection:
    """It needs an electric wall in every part of the section, so that no potential lacks a gradient."""

    def __init__(self, section: CrossSection) -> None:
        self._section = section
        self._divergence = section.gradient.T @ section.electric_mass
        self._laplacian = self._divergence @ section.gradient
        self._potential_of = factorised(self._laplacian)
        edges, nodes = section.gradient.shape
        self._solenoidal = np.empty((edges, 0))
        self._potentials = np.empty((nodes, 0))

    def add(self, snapshots: Sequence[Waves]) -> None:
        """Widen the space by some waves of the whole section."""
        section = self._section
        fields = _real_parts(np.hstack([waves.fields for waves in snapshots]))
        axial = _real_parts(np.hstack([np.abs(waves.beta) * section.radius * waves.axial for waves in snapshots]))
        potentials = self._potential_of(self._divergence @ fields)
        self._solenoidal = np.hstack([self._solenoidal, fields - section.gradient @ potentials])
        self._potentials = np.hstack([self._potentials, potentials, axial])

        self._nodes = _orthonormal(self._potentials, self._laplacian)
        solenoidal = _orthonormal(self._solenoidal, section.electric_mass + section.radius**2 * section.stiffness)
        self._edges = np.hstack([solenoidal, section.gradient @ self._nodes])
        split = solenoidal.shape[1]
        size = self._edges.shape[1]
        self._small = replace(
            section,
            gradient=sparse.eye(size, size - split, -split, format="csr"),
            curl=sparse.eye(split, size, format="csr"),
            curl_mass=sparse.csr_matrix(section.curl_energies(solenoidal)),
            mass=_projected(section.mass, self._edges),
            electric_mass=_projected(section.electric_mass, self._edges),
            magnetic_mass=_projected(section.magnetic_mass, self._edges),
            axial_mass=_projected(section.axial_mass, self._nodes),
            moments=section.moments @ self._edges,
        )

    def serves(self, k: float) -> bool:
        """False at the lowest frequencies, where the round-off of the reduced curl would swamp a quasi-TEM beta^2."""
        return bool(k * self._section.radius >= _LOWEST)

    def waves(self, k: float, count: int, degenerate: float) -> Waves:
        """As `hybrid_waves`, in the unknowns of the whole section."""
        small = hybrid_waves(self._small, k, count, degenerate)
        curls = self._edges @ small.curls
        loads = self._section.magnetic_mass @ curls * small.beta / small.admittances
        return replace(
            small, fields=self._edges @ small.fields, axial=self._nodes @ small.axial, loads=loads, curls=curls
        )


def _real_parts(columns: Array) -> Array:
    return np.hstack([columns.real, columns.imag[:, columns.imag.any(axis=0)]])


def _orthonormal(columns: Array, matrix: sparse.spmatrix) -> Array:
    """A basis of what the columns span. The second pass removes the round-off that the first has magnified."""
    for _ in range(2):
        energies, directions = np.linalg.eigh(columns.T @ (matrix @ columns))
        kept = energies > _NEGLIGIBLE * max(energies.max(initial=0), 1.0)
        columns = columns @ (directions[:, kept] / np.sqrt(energies[kept]))
    return columns


def _projected(matrix: sparse.spmatrix, basis: Array) -> sparse.csr_matrix:
    return sparse.csr_matrix(basis.T @ (matrix @ basis))
