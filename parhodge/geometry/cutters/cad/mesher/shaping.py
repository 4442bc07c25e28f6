"""The quality of curved tetrahedra, and moving what is free to move so that none folds."""

from functools import cache
from itertools import product

import numpy as np
from numpy.polynomial.legendre import leggauss

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.corners import cusps
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.tetrahedra import PER_EDGE, Curved, Skeleton, shape_slopes

_REGULAR = np.array([[1, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]]) / 4.0
"""A column for each of three orthogonal directions in a regular tetrahedron, in barycentric coordinates."""
_CHECKED_LATTICE = 7
_SHAPED_LATTICE = 4
"""The steps along an edge between the points at which a Jacobian is checked, and at which it is improved."""
_VOLUME_POINTS = 5
_CUSP_ERROR = 1e-3
"""By this share of its mean, a Jacobian may fall below 0 at a cusp, since the model's curves are not exact."""
_QUADRATIC = np.array([0, 1, 2, 3, *(4 + PER_EDGE * np.arange(6))])
"""Among a tetrahedron's functions, those of its vertices and the first of each edge."""
_EVEN_ENOUGH = 0.35
_ROUND_ENOUGH = 0.08
"""Tetrahedra that are all as good as this are left alone, which saves half a second."""
_SOFTNESS = (0.1, 0.01)
"""In each round, the share of a tetrahedron's volume over which the barrier against folds is smoothed."""
_EVENNESS = 4.0
"""The weight of a change of volume within a tetrahedron, beside that of a change of shape."""
_STEPS = 25
"""Of the optimiser in each round. The first few bring most of the gain."""


def _lattice(steps: int) -> Array:
    """Barycentric coordinates at equal steps. The vertices come first."""
    counts = [row for row in product(range(steps), repeat=4) if sum(row) == steps]
    return np.vstack([np.eye(4), np.array(counts) / steps])


@cache
def _slopes(steps: int) -> Array:
    """The `shape_slopes` on a lattice, along the directions of `_REGULAR`, with place and direction on one axis."""
    slopes = shape_slopes(_lattice(steps), _REGULAR.T)
    return slopes.reshape(-1, slopes.shape[-1])


def _cofactors(jacobians: Array) -> Array:
    """Of matrices on the last two axes."""
    rows = [jacobians[..., i, :] for i in range(3)]
    return np.stack([np.cross(rows[i - 2], rows[i - 1]) for i in range(3)], axis=-2)


def _jacobians(tetrahedra: Curved, steps: int) -> Array:
    """Shape (tetrahedron, place, direction, coordinate), turned over where needed to be right-handed."""
    jacobians = (_slopes(steps) @ tetrahedra.terms).reshape(len(tetrahedra.skeleton.signs), -1, 3, 3)
    return jacobians * tetrahedra.skeleton.signs[:, None, None, None]


def qualities(tetrahedra: Curved) -> tuple[Array, Array]:
    """Per tetrahedron its evenness and its roundness, which are 1 at best, and not positive if it folds.

    Evenness is the least Jacobian over the mean. Roundness is the least over that of a regular one with such edges.
    A cusp of the model, where the Jacobian must vanish, does not count.
    """
    jacobians = _jacobians(tetrahedra, _CHECKED_LATTICE)
    volumes = np.linalg.det(jacobians)
    shares = volumes / np.abs(volumes).mean(axis=1, keepdims=True)
    counts = np.ones(volumes.shape, dtype=bool)
    counts[:, :4] = ~cusps(tetrahedra) | (shares[:, :4] < -_CUSP_ERROR)
    roundness = volumes / (np.sum(jacobians**2, axis=(2, 3)) / 3) ** 1.5
    return shares.min(axis=1, where=counts, initial=1), roundness.min(axis=1, where=counts, initial=1)


def volumes(tetrahedra: Curved) -> Array:
    """The volume of each tetrahedron, by Gauss's rule on a collapsed cube."""
    nodes, weights = leggauss(_VOLUME_POINTS)
    u, v, w = (axis.ravel() for axis in np.meshgrid(*[(1 + nodes) / 2] * 3))
    places = np.column_stack([(1 - u) * (1 - v) * (1 - w), u * (1 - v) * (1 - w), v * (1 - w), w])
    slopes = shape_slopes(places, np.eye(4)[1:] - np.eye(4)[0])
    jacobians = (slopes.reshape(3 * len(places), -1) @ tetrahedra.terms).reshape(-1, len(places), 3, 3)
    weights = np.einsum("i,j,k->ijk", *[weights / 2] * 3).ravel() * (1 - v) * (1 - w) ** 2
    return np.abs(np.linalg.det(jacobians) @ weights)


def shaped(model: Model, tetrahedra: Curved, pinned: set[int]) -> Curved:
    """The tetrahedra with their distortion made least, by moving vertices and bowing edges.

    What lies within a volume is free, and what lies within a flat face may slide along it, unless that is `pinned`.
    """
    evenness, roundness = qualities(tetrahedra)
    if evenness.min() >= _EVEN_ENOUGH and roundness.min() >= _ROUND_ENOUGH:
        return tetrahedra
    from scipy.optimize import minimize

    mesh = tetrahedra.skeleton
    count = len(mesh.points)
    freedom = _freedom(model, mesh, pinned)
    if not tetrahedra.edge_terms.any():  # a body with flat faces keeps straight tetrahedra
        freedom[count:] = 0.0
    free = np.flatnonzero(freedom.any(axis=(1, 2)))
    if not len(free):
        return tetrahedra
    owners = np.hstack([mesh.tetrahedra, count + mesh.edges_of])
    slopes = _slopes(_SHAPED_LATTICE)[:, _QUADRATIC]
    start = _jacobians(tetrahedra, _SHAPED_LATTICE)
    signs = mesh.signs[:, None, None]
    typical = np.abs(np.linalg.det(start)).mean(axis=1, keepdims=True)

    counts = np.ones(start.shape[:2])
    counts[:, :4] = ~cusps(tetrahedra)

    def moves(unknowns: Array) -> Array:
        every = np.zeros((len(freedom), 3))
        every[free] = np.einsum("nij,nj->ni", freedom[free], unknowns.reshape(-1, 3))
        return every

    def distortion(unknowns: Array, softness: float) -> tuple[float, Array]:
        jacobians = start + (signs * (slopes @ moves(unknowns)[owners])).reshape(start.shape)
        total, by_jacobian = _distortion(jacobians, softness * typical, counts)
        by_owner = signs * (slopes.T @ by_jacobian.reshape(len(start), -1, 3))
        gradient = np.column_stack([np.bincount(owners.ravel(), by_owner[..., i].ravel()) for i in range(3)])
        return np.log(total), np.einsum("nji,nj->ni", freedom[free], gradient[free]).ravel() / total

    unknowns = np.zeros(3 * len(free))
    for softness in _SOFTNESS:
        unknowns = minimize(distortion, unknowns, (softness,), "L-BFGS-B", jac=True, options={"maxiter": _STEPS}).x
    found = moves(unknowns)
    edge_terms = tetrahedra.edge_terms.copy()
    edge_terms[:, 0] += found[count:]
    return tetrahedra._replace(skeleton=mesh.moved(mesh.points + found[:count]), edge_terms=edge_terms)


def _distortion(jacobians: Array, width: Array, counts: Array) -> tuple[float, Array]:
    """How far each tetrahedron's Jacobians are from rotations of one size, in sum, and the derivatives of that.

    It grows without bound as a determinant nears 0. Smoothed over a width, after Garanzha, it also leads out of a fold.
    """
    cofactors = _cofactors(jacobians)
    volumes = np.sum(cofactors[..., 0, :] * jacobians[..., 0, :], axis=-1)
    squares = np.sum(jacobians**2, axis=(2, 3)) / 3
    root = np.hypot(volumes, width)
    inverse = 2 * counts * (root - volumes) / width**2  # of the smoothed volume
    each = (squares**1.5 + _EVENNESS * root.mean(axis=1, keepdims=True)) * inverse
    by_squares = np.sqrt(squares) * inverse
    by_volume = (_EVENNESS * volumes * inverse.mean(axis=1, keepdims=True) - each) / root
    return float(each.sum()), by_squares[..., None, None] * jacobians + by_volume[..., None, None] * cofactors


def _freedom(model: Model, mesh: Skeleton, pinned: set[int]) -> Array:
    """For each vertex and then each edge, the matrix that keeps of a move what is allowed, in units of its own size."""
    count = len(mesh.points)
    freedom = np.tile(np.eye(3), (count + len(mesh.edges), 1, 1))
    for tag, face in model.faces.items():
        rows = mesh.face_tags == tag
        own = np.concatenate([mesh.faces[rows], count + mesh.edges_of_faces[rows]], axis=None)
        freedom[own] = 0.0
        if face.flat_normal is not None and tag not in pinned:
            freedom[own] = np.eye(3) - np.outer(face.flat_normal, face.flat_normal)
    freedom[mesh.lines[:, :2]] = 0.0
    freedom[mesh.corners[:, 0]] = 0.0
    freedom[count + np.flatnonzero(mesh.curve_tags)] = 0.0
    shortest = np.full(count, np.inf)
    np.minimum.at(shortest, mesh.edges, mesh.lengths[:, None])
    return freedom * np.concatenate([shortest, mesh.lengths])[:, None, None]
