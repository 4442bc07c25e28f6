"""The corners and edges at which a solution is singular, and how strongly. No MPI here.

Near one of them a potential varies as r^s, and a field as r^(s - 1).
"""

from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.exponents import WEAKEST, exponents
from parhodge.adaptivity.wedges import ENTRY, OTHER, Fans, Neighbours, Wedges, face_mask, fans
from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.geometry.domain import Domain, Material
from parhodge.geometry.domain.cells import HIGH

INSIDE = 1e-5
"""How far into a wedge, in parameters, its map and its material are read."""
PINCH = 0.5
"""Between two cones with one tip a field varies as 1 / r. Its energy within r is then that of this exponent in 2D."""
ON_AXIS = 1e-9
"""As a share of a patch's size, the round-off of a point on the axis."""
TIP_STEPS = 16
"""Points of the midpoint rule that sums a wedge's angle along a collapsed face."""
EXPONENT_DIGITS = 3
"""Exponents are rounded, so that like corners get the same mesh."""


class Corners(NamedTuple):
    """The corners or edges of a domain. Each has a row for every wedge round it."""

    wedges: Wedges
    numbers: Array
    """Equal for the wedges round one corner, and ascending."""
    exponents: Array
    """Near the corner a potential varies as r to this power."""
    pinches: Array
    """Whether it is a point on the axis at which two metal walls touch."""
    on_metal: Array
    """Whether it lies on a wall whose losses and peak fields are reported."""

    @property
    def sharp(self) -> Array:
        """Whether a field has no bound there."""
        return self.exponents < 1


def singular_corners(case: Case, found: Fans | None = None) -> Corners:
    """The corners whose exponents are below `WEAKEST`. `found` holds the case's fans, if they are at hand."""
    if found is None:
        found = fans(case, Neighbours(case.domain))
    least = np.full(len(found.walls), np.inf)
    pinches = np.zeros(len(least), dtype=bool)
    if len(least):
        problem = case.problem
        fixed = found.between(face_mask(case.domain, case.boundary.essential))
        closed = found.walls[:, 0, 0] < 0
        for k, material in ((problem.form, problem.beta), (problem.form + 1, problem.gamma)):
            if 0 < k < case.domain.dimension and not material.is_zero:
                with np.errstate(all="ignore"):
                    angles, weights = _measured(case, found.wedges, k, material)
                    least = np.fmin(least, exponents(angles, weights, found.firsts, closed, fixed))
        if problem.form == 1:
            pinches = _pinches(case, found, fixed.all(axis=1))
        least[pinches] = np.minimum(least[pinches], PINCH)
        least[_kinks_of_the_fit(case, found, fixed)] = np.inf
    on_metal = found.between(face_mask(case.domain, case.cavity.walls)).any(axis=1)
    rows = np.flatnonzero(least[found.numbers] < WEAKEST)
    own = found.numbers[rows]
    return Corners(found.wedges.take(rows), own, least.round(EXPONENT_DIGITS)[own], pinches[own], on_metal[own])


def touching_vertices(domain: Domain, wedges: Wedges) -> Array:
    """Per patch and end of each axis, whether that vertex lies on the edge of one of the wedges, and only it does.

    Round a vertex of a mesh lie many patches that touch an edge there in that one point.
    """
    n = domain.dimension
    shape = (len(domain.patches), *[2] * n)
    if n != 3:
        return np.zeros(shape, dtype=bool)
    cells = domain.cells
    is_vertex = np.all(cells.places <= HIGH, axis=1)
    vertices = cells.master.reshape(shape[0], -1)[:, is_vertex]
    places = cells.places[is_vertex].T
    own = wedges.take(~wedges.at_tip)
    on_edge = np.all([places[own.axes[:, side]] == own.positions(side)[:, None] for side in (ENTRY, OTHER)], axis=0)
    touches = np.isin(vertices, vertices[own.patch][on_edge])
    touches[own.patch] = False
    return touches.reshape(shape)


def _kinks_of_the_fit(case: Case, found: Fans, fixed: Array) -> Array:
    """Per fan, whether it lies where a CAD model's surface is smooth, and where the kind of wall does not change."""
    fit = case.geometry.patch_set.fit
    if fit is None:
        return np.zeros(len(fixed), dtype=bool)
    is_sharp = np.zeros((len(case.domain.patches), *[case.domain.dimension, 2] * 2), dtype=bool)
    is_sharp[tuple(fit.sharp.T)] = True
    is_sharp |= is_sharp.transpose(0, 3, 4, 1, 2)
    entry_is_face, entries = found.wedges.faces(ENTRY)
    other_is_face, others = found.wedges.faces(OTHER)
    may_be_singular = is_sharp[(*entries.T, *others.T[1:])] | ~(entry_is_face & other_is_face)
    return ~np.logical_or.reduceat(may_be_singular, found.firsts) & (fixed[:, 0] == fixed[:, 1])


def _pinches(case: Case, found: Fans, between_metal: Array) -> Array:
    """Per fan, whether it lies between two metal walls that touch on the axis of a body, in a single point."""
    if not between_metal.any() or not (case.body or case.domain.dimension == 3):
        return np.zeros_like(between_metal)
    wedges = found.wedges.take(found.firsts)
    x, jacobian = case.domain.patches.dense_at(wedges.patch, wedges.point)
    speeds = np.linalg.norm(jacobian, axis=1)
    if case.body:
        girth = np.abs(x[:, 1])
    else:
        girth = speeds[np.arange(len(x)), 3 - wedges.axes.sum(axis=1)]
    return between_metal & (girth < ON_AXIS * speeds.max(axis=1))


def _reading_points(wedges: Wedges) -> tuple[Array, Array]:
    """Per point, its wedge and its parameters: just inside the wedge, or in a row along its collapsed face."""
    counts = np.where(wedges.at_tip, TIP_STEPS, 1)
    number = np.repeat(np.arange(len(counts)), counts)
    each = np.arange(len(number))
    own = wedges.take(number)
    points = own.point
    for side in (ENTRY, OTHER):
        points[each, own.axes[:, side]] += INSIDE * own.directions[:, side]
    steps = each - (np.cumsum(counts) - counts)[number]
    points[own.at_tip, own.axes[own.at_tip, ENTRY]] = (steps[own.at_tip] + 0.5) / TIP_STEPS
    return number, points


def _measured(case: Case, wedges: Wedges, k: int, material: Material) -> tuple[Array, Array]:
    """Each wedge's angle and weight, after the change of coordinates that makes its material a scalar."""
    n = case.domain.dimension
    number, points = _reading_points(wedges)
    patch = wedges.patch[number]
    a, b = wedges.axes[number].T
    x, jacobian = case.domain.patches.dense_at(patch, points)
    tensor = _tensors(material, patch, x, k)
    each = np.arange(len(number))
    regular = np.abs(np.linalg.det(jacobian)) > 0
    inverse = np.linalg.inv(np.where(regular[:, None, None], jacobian, np.eye(n)))
    # The normals of the two sides, in the material's inner product.
    normals = inverse @ tensor @ inverse.transpose(0, 2, 1)
    plain = inverse @ inverse.transpose(0, 2, 1)
    area, plain_area = (m[each, a, a] * m[each, b, b] - m[each, a, b] ** 2 for m in (normals, plain))
    angles = np.arctan2(np.sqrt(np.maximum(area, 0)), -wedges.directions[number].prod(axis=1) * normals[each, a, b])
    turning = normals[each, b, b] / np.sqrt(area) / INSIDE / TIP_STEPS  # along a collapsed face
    scalar = np.all(tensor == tensor[:, :1, :1] * np.eye(n), axis=(1, 2))
    weights = np.where(scalar, tensor[:, 0, 0], np.sqrt(area / plain_area))
    if k > 1:
        weights = 1 / weights
    angles = np.where(regular, np.where(wedges.at_tip[number], turning, angles), np.nan)
    return np.bincount(number, angles), np.bincount(number, weights) / np.bincount(number)


def _tensors(material: Material, patch: Array, x: Array, k: int) -> Array:
    """The material at some points, as it acts on gradients. On fluxes a material acts by its inverse."""
    n = x.shape[1]
    chosen = np.zeros_like(patch)
    if material.chosen:
        chosen = np.array(material.chosen)[patch]
    tensors = np.empty((len(x), n, n))
    for number, choice in enumerate(material.choices):
        rows = np.flatnonzero(chosen == number)
        value = choice(list(x[rows].T))
        if isinstance(value, list) and len(value) == n:
            entries = np.array([[np.broadcast_to(entry, len(rows)) for entry in row] for row in value])
            tensors[rows] = np.moveaxis(entries, -1, 0)
        else:
            if isinstance(value, list):  # a tensor of another size counts by the mean of its diagonal
                value = sum(row[i] for i, row in enumerate(value)) / len(value)
            tensors[rows] = np.reshape(value, (-1, 1, 1)) * np.eye(n)
    if k == 1:
        return tensors
    return np.linalg.inv(tensors)
