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
_TRIED = np.geomspace(1e-3, WEAKEST, 4000)


class Corner(NamedTuple):
    exponent: float
    sides: list[tuple[int, Side]]
    """Each patch that touches it, with a side of a line towards which to grade."""
    walls: tuple[Face, ...]
    pinch: bool = False
    """Whether it is a point on the axis at which two metal walls touch."""


def singular_corners(case: Case, found: Sequence[Fan] | None = None) -> list[Corner]:
    """`found` holds the case's fans, if they are at hand."""
    if found is None:
        found = list(fans(case.domain, case.mesh.axes))
    problem, n = case.problem, case.domain.dimension
    if not found:
        return []
    terms = [(problem.form, problem.beta), (problem.form + 1, problem.gamma)]
    exponents = np.full(len(found), np.inf)
    for k, material in terms:
        if 0 < k < n and not material.is_zero:
            angles, weights = _measured(case, [wedge for fan in found for wedge in fan.wedges], k, material)
            cuts = np.cumsum([len(fan.wedges) for fan in found])[:-1]
            for i, (fan, *wedges) in enumerate(zip(found, np.split(angles, cuts), np.split(weights, cuts))):
                fixed = fan.walls and (fan.walls[0] in case.boundary.essential, fan.walls[1] in case.boundary.essential)
                exponents[i] = min(exponents[i], exponent(wedges[0], wedges[1], fixed))
    pinches = _pinches(case, found) & (problem.form == 1)
    exponents[pinches] = np.minimum(exponents[pinches], PINCH)
    return [
        Corner(round(float(s), 3), list(_sides(fan)), fan.walls or (), pinch)
        for fan, s, pinch in zip(found, exponents, pinches.tolist())
        if s < WEAKEST
    ]


def _pinches(case: Case, found: Sequence[Fan]) -> Array:
    """Per fan, whether it lies between two metal walls that touch on the axis of a body, in a single point."""
    n, wedges = case.domain.dimension, [fan.wedges[0] for fan in found]
    metal = np.array([fan.walls is not None and set(fan.walls) <= set(case.boundary.essential) for fan in found])
    if not metal.any() or not (case.body or n == 3):
        return np.zeros(len(found), dtype=bool)
    x, jacobian = case.domain.patches.dense_at(np.array([w.patch for w in wedges]), np.array([w.point for w in wedges]))
    speeds = np.linalg.norm(jacobian, axis=1)
    if case.body:
        girth = np.abs(x[:, 1])
    else:
        girth = speeds[np.arange(len(wedges)), [3 - w.first.axis - (w.tip or w.last).axis for w in wedges]]
    return metal & (girth < ON_AXIS * speeds.max(axis=1))


def _sides(fan: Fan) -> Iterator[tuple[int, Side]]:
    for wedge in fan.wedges:
        yield from ((wedge.patch, side) for side in ([wedge.tip] if wedge.tip else [wedge.first, wedge.last]))


def exponent(angles: Array, weights: Array, fixed: tuple[bool, bool] | None) -> float:
    """The least s that is no whole number, for div(weight grad u) = 0. `fixed` tells at which walls u vanishes."""
    if not np.all(np.isfinite(angles) & np.isfinite(weights) & (weights > 0)) or not angles.sum() > 0:
        return np.inf
    if np.ptp(weights) <= 1e-3 * weights.max():
        if fixed is None:
            return np.inf
        roots = (np.arange(1, 6) - 0.5 * (fixed[0] != fixed[1])) * np.pi / angles.sum()
    else:
        transfer = np.eye(2)  # of u and its flux
        for angle, weight in zip(angles, weights):
            cosine, sine = np.cos(_TRIED * angle), np.sin(_TRIED * angle)
            transfer = np.moveaxis(np.array([[cosine, sine / weight], [-weight * sine, cosine]]), -1, 0) @ transfer
        miss = np.trace(transfer, axis1=1, axis2=2) - 2 if fixed is None else transfer[:, 1 - fixed[1], 0 + fixed[0]]
        at = np.flatnonzero((miss[:-1] > 0) != (miss[1:] > 0))
        roots = _TRIED[at] + np.diff(_TRIED)[at] * miss[at] / (miss[at] - miss[at + 1])
    return float(roots[(np.abs(roots - roots.round()) > WHOLE) | (roots < 0.5)].min(initial=np.inf))


def _measured(case: Case, wedges: Sequence[Wedge], k: int, material: Material) -> tuple[Array, Array]:
    """Each wedge's angle and weight, after the change of coordinates that makes its material a scalar."""
    n, rows = case.domain.dimension, []
    for number, (patch, point, first, last, tip) in enumerate(wedges):
        u = list(point)
        for side in (tip,) if tip else (first, last):
            u[side.axis] = side.position + INSIDE * side.direction
        for step in range(TIP_STEPS if tip else 1):
            if tip:
                u[first.axis] = (step + 0.5) / TIP_STEPS
            other = tip or last
            rows.append((number, patch, first.axis, other.axis, first.direction * other.direction, bool(tip), *u))
    table = np.array(rows)
    number, patch, a, b, sign, at_tip = table[:, :6].astype(int).T
    with np.errstate(all="ignore"):
        x, jacobian = case.domain.patches.dense_at(patch, table[:, 6:])
        tensor, each = _tensors(material, patch, x, k), np.arange(len(table))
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
    """As it acts on gradients. On fluxes a material acts by its inverse."""
    n, chosen = x.shape[1], np.array(material.chosen)[patch] if material.chosen else 0 * patch
    tensors = np.empty((len(x), n, n))
    for number, choice in enumerate(material.choices):
        rows = np.flatnonzero(chosen == number)
        value = choice(list(x[rows].T))
        if isinstance(value, list) and len(value) == n:
            entries = np.array([[np.broadcast_to(entry, len(rows)) for entry in row] for row in value])
            tensors[rows] = np.moveaxis(entries, -1, 0)
        else:
            value = sum(row[i] for i, row in enumerate(value)) / len(value) if isinstance(value, list) else value
            tensors[rows] = np.reshape(value, (-1, 1, 1)) * np.eye(n)
    return tensors if k == 1 else np.linalg.inv(tensors)
