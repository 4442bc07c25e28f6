"""The matrices of a cross-section. Its unknowns are the edge and node functions that no electric wall removes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.solvers.waves.orientation import centred, plane_axes, reference_fields

_SAME_MATERIAL = 1e-10
"""Coefficients that differ by less than this share differ by round-off."""


class Medium(NamedTuple):
    """One isotropic material, relative to vacuum."""

    permittivity: float
    permeability: float


class SectionSamples(NamedTuple):
    """The basis functions and the materials of a flat cross-section, at its quadrature points."""

    points: Array
    """Shape (point, 3)."""
    weights: Array
    """They add up to the area."""
    normal: Array
    edges: Sequence[sparse.spmatrix]
    """The x, y and z components, each of shape (point, edge). A part along the normal is ignored."""
    curls: sparse.spmatrix
    """Along the normal or against it, of shape (point, edge)."""
    nodes: sparse.spmatrix
    """Shape (point, node)."""
    permittivity: Array
    reluctivity: Array
    """The inverse permeability. Either material has the shape (point,) or (point, 3, 3)."""


@dataclass(frozen=True, eq=False)
class CrossSection:
    """A 2D complex with its materials. Below, e is a transverse field and n is the normal."""

    gradient: sparse.csr_matrix
    """From nodes to edges, with the entries 1 and -1."""
    curl: sparse.csr_matrix
    curl_mass: sparse.csr_matrix
    """Weighs what `curl` gives with the inverse permeability along n."""
    mass: sparse.csr_matrix
    """Of the edges, with no material."""
    electric_mass: sparse.csr_matrix
    """Of the edges, with the permittivity."""
    magnetic_mass: sparse.csr_matrix
    """Of n x e, with the inverse permeability."""
    axial_mass: sparse.csr_matrix
    """Of the nodes, with the permittivity along n."""
    moments: Array
    """The integrals of the edge functions against the reference fields of `orientation`, of shape (field, edge)."""
    medium: Medium | None
    """None unless one isotropic material fills the section."""
    highest_index_squared: float
    """No wave has a larger (beta / k)^2."""
    radius: float
    """Of gyration. Its inverse is the scale of the lowest cut-offs."""

    @classmethod
    def of_samples(cls, samples: SectionSamples, gradient: sparse.spmatrix) -> Self:
        """Integrate the matrices. A material that couples the plane with its normal is refused."""
        weights = samples.weights
        axes = plane_axes(samples.normal)
        permittivity = _in_frame(samples.permittivity, axes, "permittivity")
        reluctivity = _in_frame(samples.reluctivity, axes, "permeability")
        in_plane = [_combination(samples.edges, axis) for axis in axes]
        turned = [-in_plane[1], in_plane[0]]
        nodes = sparse.csr_matrix(samples.nodes)
        points, radius = centred(samples.points @ axes.T, weights)
        references = reference_fields(points, weights)
        mass = _mass(in_plane, weights[:, None, None] * np.eye(2))
        if (medium := medium_of(permittivity, reluctivity)) is None:
            electric_mass = _mass(in_plane, weights[:, None, None] * permittivity)
            magnetic_mass = _mass(turned, weights[:, None, None] * reluctivity)
            highest_index_squared = _highest_index_squared(permittivity, reluctivity)
        else:
            electric_mass = mass * medium.permittivity
            magnetic_mass = mass / medium.permeability
            highest_index_squared = medium.permittivity * medium.permeability
        return cls(
            gradient=sparse.csr_matrix(gradient),
            curl=sparse.csr_matrix(samples.curls),
            curl_mass=sparse.diags(weights * reluctivity[:, 2, 2], format="csr"),
            mass=mass,
            electric_mass=electric_mass,
            magnetic_mass=magnetic_mass,
            axial_mass=_mass([nodes], weights[:, None, None] * permittivity[:, 2:, 2:]),
            moments=np.array([in_plane[direction].T @ (weights * values) for direction, values in references]),
            medium=medium,
            highest_index_squared=highest_index_squared,
            radius=radius,
        )

    @cached_property
    def stiffness(self) -> sparse.csr_matrix:
        """The matrix of curl (1 / mu) curl."""
        return sparse.csr_matrix(self.curl.T @ self.curl_mass @ self.curl)

    @cached_property
    def independent_gradient(self) -> sparse.csr_matrix:
        """The gradient with independent columns: a part of the section that has no electric wall loses one node."""
        laplacian = self.gradient.T @ self.gradient
        if not laplacian.shape[0]:
            return self.gradient
        part = connected_components(laplacian, directed=False)[1]
        grounding = np.bincount(part, np.abs(laplacian @ np.ones(len(part))))
        firsts = np.unique(part, return_index=True)[1]
        return self.gradient[:, np.setdiff1d(np.arange(len(part)), firsts[grounding == 0])]

    def curl_energies(self, fields: Array) -> Array:
        """fields^T stiffness fields. Taking the curl first keeps the round-off of a field without one far smaller."""
        curls = self.curl @ fields
        return curls.T @ (self.curl_mass @ curls)

    def norms(self, fields: Array) -> Array:
        """The root of the integral of |e|^2, for each column."""
        return np.sqrt(energies(self.mass, fields))


def energies(matrix: sparse.spmatrix, columns: Array) -> Array:
    """x^H matrix x, for each column x."""
    return np.sum(columns.conj() * (matrix @ columns), axis=0).real


def medium_of(permittivity: Array, reluctivity: Array) -> Medium | None:
    """The one isotropic material, if there is no other, from scalars or tensors at some points."""
    for values in (permittivity, reluctivity):
        first = values.flat[0]
        uniform = first if values.ndim == 1 else first * np.eye(3)
        if np.abs(values - uniform).max() > _SAME_MATERIAL * first:
            return None
    return Medium(float(permittivity.flat[0]), float(1 / reluctivity.flat[0]))


def _combination(components: Sequence[sparse.spmatrix], direction: Array) -> sparse.csr_matrix:
    return sparse.csr_matrix(sum(share * component for share, component in zip(direction, components) if share))


def _in_frame(material: Array, axes: Array, name: str) -> Array:
    """A material as tensors of shape (point, 3, 3), along u, v and the normal."""
    if material.ndim == 1:
        return material[:, None, None] * np.eye(3)
    frame = np.vstack([axes, np.cross(*axes)])
    tensors = frame @ material @ frame.T
    if np.abs(tensors[:, :2, 2]).max() > _SAME_MATERIAL * np.abs(tensors).max():
        raise InputError(
            f"materials: the {name} on a cross-section must have the direction of the guide as a principal axis"
        )
    return tensors


def _mass(components: Sequence[sparse.csr_matrix], weights: Array) -> sparse.csr_matrix:
    size = components[0].shape[1]
    total = sparse.csr_matrix((size, size))
    for i, left in enumerate(components):
        for j, right in enumerate(components):
            if weights[:, i, j].any():
                total += left.T.tocsr() @ (sparse.diags(weights[:, i, j]) @ right)
    return total


def _highest_index_squared(permittivity: Array, reluctivity: Array) -> float:
    return float(np.max(np.linalg.eigvalsh(permittivity)[:, -1] / np.linalg.eigvalsh(reluctivity)[:, 0]))
