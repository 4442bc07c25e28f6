"""The corners and edges at which a solution is singular, and how strongly. No MPI here.

Near one of them a potential varies as r^s, and a field as r^(s - 1). The exponent s follows from the angles and the
materials of the wedges round it, and from the walls that end them: it is pi / angle between two like walls.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.wedges import Fan, Side, Wedge, fans
from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.geometry.domain import Face, Material

WEAKEST = 2.0
"""Larger exponents need no foreknowledge: such a corner is found from the solution, if it ever matters."""
WHOLE = 1e-3
"""An exponent this near to a whole number is one, and its solution is smooth."""
INSIDE = 1e-5
"""How far into a wedge, in parameters, its map and its material are read."""
PINCH = 0.5
"""Between two cones with one tip a field varies as 1 / r. Its energy within r is then that of this exponent in 2D."""
ON_AXIS = 1e-9
"""As a share of a patch's size, the round-off of a point on the axis."""
TIP_STEPS = 16
"""Points of the midpoint rule that sums a wedge's angle along a collapsed face."""
SAME_WEIGHT = 1e-3
"""Materials that differ by less than this share are one, for which the exponents have a closed form."""
EXPONENT_DIGITS = 3
"""Exponents are rounded, so that like corners get the same mesh."""
_TRIED = np.geomspace(1e-3, WEAKEST, 4000)
"""Between neighbours of these exponents, a root is found by a change of sign."""


class Corner(NamedTuple):
    """A corner or an edge near which a potential varies as r^exponent."""

    exponent: float
    sides: list[tuple[int, Side]]
    """Each patch that touches it, with a side of a line towards which to grade."""
    walls: tuple[Face, ...]
    pinch: bool = False
    """Whether it is a point on the axis at which two metal walls touch."""


def singular_corners(case: Case, found: Sequence[Fan] | None = None) -> list[Corner]:
    """The corners whose exponents are below `WEAKEST`. `found` holds the case's fans, if they are at hand."""
    if found is None:
        found = list(fans(case.domain, case.mesh.axes))
    if not found:
        return []
    problem = case.problem
    exponents = np.full(len(found), np.inf)
    for k, material in ((problem.form, problem.beta), (problem.form + 1, problem.gamma)):
        if 0 < k < case.domain.dimension and not material.is_zero:
            exponents = np.fmin(exponents, _exponents(case, found, k, material))
    pinches = _pinches(case, found) & (problem.form == 1)
    exponents[pinches] = np.minimum(exponents[pinches], PINCH)
    return [
        Corner(round(float(s), EXPONENT_DIGITS), list(_sides(fan)), fan.walls or (), pinch)
        for fan, s, pinch in zip(found, exponents, pinches.tolist())
        if s < WEAKEST
    ]


def _exponents(case: Case, found: Sequence[Fan], k: int, material: Material) -> list[float]:
    """Per fan, the exponent that a material on k-forms gives it."""
    angles, weights = _measured(case, [wedge for fan in found for wedge in fan.wedges], k, material)
    cuts = np.cumsum([len(fan.wedges) for fan in found])[:-1]
    essential = case.boundary.essential
    exponents = []
    for fan, own_angles, own_weights in zip(found, np.split(angles, cuts), np.split(weights, cuts)):
        fixed = None
        if fan.walls:
            fixed = (fan.walls[0] in essential, fan.walls[1] in essential)
        exponents.append(exponent(own_angles, own_weights, fixed))
    return exponents


def _pinches(case: Case, found: Sequence[Fan]) -> Array:
    """Per fan, whether it lies between two metal walls that touch on the axis of a body, in a single point."""
    n = case.domain.dimension
    wedges = [fan.wedges[0] for fan in found]
    metal = np.array([fan.walls is not None and set(fan.walls) <= set(case.boundary.essential) for fan in found])
    if not metal.any() or not (case.body or n == 3):
        return np.zeros(len(found), dtype=bool)
    x, jacobian = case.domain.patches.dense_at(np.array([w.patch for w in wedges]), np.array([w.point for w in wedges]))
    speeds = np.linalg.norm(jacobian, axis=1)
    if case.body:
        girth = np.abs(x[:, 1])
    else:
        edge_axes = [3 - wedge.first.axis - (wedge.tip or wedge.last).axis for wedge in wedges]
        girth = speeds[np.arange(len(wedges)), edge_axes]
    return metal & (girth < ON_AXIS * speeds.max(axis=1))


def _bounding_sides(wedge: Wedge) -> tuple[Side, ...]:
    """The sides on which the wedge's corner lies."""
    if wedge.tip:
        return (wedge.tip,)
    return wedge.first, wedge.last


def _sides(fan: Fan) -> Iterator[tuple[int, Side]]:
    for wedge in fan.wedges:
        yield from ((wedge.patch, side) for side in _bounding_sides(wedge))


def exponent(angles: Array, weights: Array, fixed: tuple[bool, bool] | None) -> float:
    """The least s that is no whole number, for div(weight grad u) = 0. `fixed` tells at which walls u vanishes."""
    if not np.all(np.isfinite(angles) & np.isfinite(weights) & (weights > 0)) or not angles.sum() > 0:
        return np.inf
    if np.ptp(weights) <= SAME_WEIGHT * weights.max():
        if fixed is None:
            return np.inf
        # Even round a full turn, only the first few lie below WEAKEST.
        orders = np.arange(1.0, 6.0)
        if fixed[0] != fixed[1]:
            orders -= 0.5
        roots = orders * np.pi / angles.sum()
    else:
        roots = _roots_by_transfer(angles, weights, fixed)
    is_singular = (np.abs(roots - roots.round()) > WHOLE) | (roots < 0.5)  # one near zero is not smooth
    return float(roots[is_singular].min(initial=np.inf))


def _roots_by_transfer(angles: Array, weights: Array, fixed: tuple[bool, bool] | None) -> Array:
    """The exponents for which u and its flux, carried through all the wedges, meet the walls or close on themselves."""
    transfer = np.eye(2)
    for angle, weight in zip(angles, weights):
        cosine = np.cos(_TRIED * angle)
        sine = np.sin(_TRIED * angle)
        transfer = np.moveaxis(np.array([[cosine, sine / weight], [-weight * sine, cosine]]), -1, 0) @ transfer
    if fixed is None:
        miss = np.trace(transfer, axis1=1, axis2=2) - 2
    else:
        # Entry 0 is u, and entry 1 its flux. What the first wall leaves free must give zero in what the last one sets.
        miss = transfer[:, int(not fixed[1]), int(fixed[0])]
    at = np.flatnonzero((miss[:-1] > 0) != (miss[1:] > 0))
    return _TRIED[at] + np.diff(_TRIED)[at] * miss[at] / (miss[at] - miss[at + 1])


def _reading_points(wedge: Wedge) -> list[list[float]]:
    """The parameters of a point just inside a wedge, or of a row of them along its collapsed face."""
    point = list(wedge.point)
    for side in _bounding_sides(wedge):
        point[side.axis] = side.position + INSIDE * side.direction
    if not wedge.tip:
        return [point]
    along = wedge.first.axis
    return [[*point[:along], (step + 0.5) / TIP_STEPS, *point[along + 1 :]] for step in range(TIP_STEPS)]


def _measured(case: Case, wedges: Sequence[Wedge], k: int, material: Material) -> tuple[Array, Array]:
    """Each wedge's angle and weight, after the change of coordinates that makes its material a scalar."""
    n = case.domain.dimension
    rows = []
    for number, wedge in enumerate(wedges):
        first = wedge.first
        other = wedge.tip or wedge.last
        facts = (number, wedge.patch, first.axis, other.axis, first.direction * other.direction, bool(wedge.tip))
        rows += [(*facts, *point) for point in _reading_points(wedge)]
    table = np.array(rows)
    number, patch, a, b, sign, at_tip = table[:, :6].astype(int).T
    with np.errstate(all="ignore"):
        x, jacobian = case.domain.patches.dense_at(patch, table[:, 6:])
        tensor = _tensors(material, patch, x, k)
        each = np.arange(len(table))
        regular = np.abs(np.linalg.det(jacobian)) > 0
        inverse = np.linalg.inv(np.where(regular[:, None, None], jacobian, np.eye(n)))
        # The normals of the two sides, in the material's inner product.
        normals = inverse @ tensor @ inverse.transpose(0, 2, 1)
        plain = inverse @ inverse.transpose(0, 2, 1)
        area, plain_area = (m[each, a, a] * m[each, b, b] - m[each, a, b] ** 2 for m in (normals, plain))
        angles = np.arctan2(np.sqrt(np.maximum(area, 0)), -sign * normals[each, a, b])
        turning = normals[each, b, b] / np.sqrt(area) / INSIDE / TIP_STEPS  # along a collapsed face
        scalar = np.all(tensor == tensor[:, :1, :1] * np.eye(n), axis=(1, 2))
        weights = np.where(scalar, tensor[:, 0, 0], np.sqrt(area / plain_area))
        if k > 1:
            weights = 1 / weights
    angles = np.where(regular, np.where(at_tip, turning, angles), np.nan)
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
