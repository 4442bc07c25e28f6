"""The size and the work of a sparse Cholesky factor, from a model of nested dissection."""

from math import comb, prod
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.mesh.glued import Axes, GluedMesh
from parhodge.discrete.splines import Axis

THIN_OPERATIONS = 5e4
COPIED_ENTRIES = 2e6


class FactorCost(NamedTuple):
    entries: float
    operations: float
    matrix_entries: float
    """Of the matrix itself, both triangles."""


def factor_cost(mesh: GluedMesh, k: int, low_order: bool = False) -> FactorCost:
    """Of the tested system for k-forms, or of its lowest-order counterpart."""
    n, glued, closed = mesh.n, np.zeros_like(mesh.sizes), np.zeros_like(mesh.sizes)
    for first, second, *_ in mesh.domain.interfaces:
        for face in first, second:
            (closed if first.patch == second.patch else glued)[face.patch, face.axis] += 1
    cost = _between_patches(mesh, k)
    for axes, patches in mesh.shapes().items():
        ends, seams = (faces[patches].mean(axis=0).tolist() for faces in (glued, closed / 2))
        cost += len(patches) * _within_patch(axes, k, ends, seams, low_order)
    widths = {axis: 3.0 if low_order else _row_width(axis, k / n) for axis in mesh.distinct_axes()}
    row = float(np.mean([prod(widths[axis] for axis in axes) for axes in mesh.axes])) * comb(n, k)
    size = float(mesh.dimension(k))
    return FactorCost(
        min(cost[0], size**2 / 2), min(cost[1], size**3 / 3), size * min(row * (0.41 if low_order else 1), size)
    )


def has_thin_factors(mesh: GluedMesh, k: int, ranks: int, low_order: bool = False) -> bool:
    """Whether a scalar factorisation is cheap beside the solves that follow, and small enough to copy to each rank."""
    cost = factor_cost(mesh, k, low_order)
    return cost.operations < THIN_OPERATIONS * mesh.dimension(k) and (ranks == 1 or cost.entries < COPIED_ENTRIES)


def _row_width(axis: Axis, edge_share: float) -> float:
    """The mean number of functions that one meets."""
    pairs = axis.spans * (axis.degree + 1 - edge_share) ** 2 - np.sum((axis.regularity + 1 - edge_share) ** 2)
    return float(pairs / (axis.size - edge_share))


def _front(own: Array | float, border: Array | float) -> Array:
    """The entries and the operations of eliminating some unknowns that are coupled to each other and to a border."""
    return np.array([np.sum(own * (own / 2 + border)), np.sum(own * (own**2 / 3 + own * border + border**2))])


def _within_patch(axes: Axes, k: int, glued_ends: list[float], seams: list[float], low_order: bool) -> Array:
    """A separator is one function thick on a C0 line, where it holds only tangential components, and else p.

    An axis that closes on itself is cut at its seam too, when it is first halved.
    """
    n, width = len(axes), comb(len(axes), k)
    thin = comb(n - 1, k) / width
    degrees = [1 if low_order else axis.degree for axis in axes]
    pieces = [axis.size - 1.0 if low_order else 1.0 + np.sum(axis.regularity == 0) for axis in axes]
    sizes, pads = [axis.size - 2.0 + k / n for axis in axes], [thin * ends for ends in glued_ends]
    count, cost = 1, np.zeros(2)
    while True:  # each round halves a side
        thickness = [(thin if pieces[a] >= 2 else degrees[a] - k / n) + thin * seams[a] for a in range(n)]
        border = width * (prod(size + pad for size, pad in zip(sizes, pads)) - prod(sizes))
        room = [a for a in range(n) if sizes[a] > 2 * thickness[a] + 1]
        if not room or width * prod(sizes) < 16:
            return cost + count * _front(width * prod(sizes), border)
        a = min(room, key=lambda b: thickness[b] / sizes[b])
        cost += count * _front(width * prod(sizes) * thickness[a] / sizes[a], border)
        sizes[a], pads[a] = (sizes[a] - thickness[a]) / 2, pads[a] / 2 + thickness[a]
        pieces[a], seams[a], count = pieces[a] / 2, 0, 2 * count


def _between_patches(mesh: GluedMesh, k: int) -> Array:
    """The patches are halved again and again, and the interfaces between two halves are a separator."""
    interfaces = [joint for joint in mesh.domain.interfaces if joint.first.patch != joint.second.patch]
    count, cost = len(mesh.axes), np.zeros(2)
    if not interfaces:
        return cost
    patches = np.array([[first.patch, second.patch] for first, second, *_ in interfaces])
    lengths = mesh.sizes[patches[:, 0]] - 1.0
    unknowns = (
        comb(mesh.n - 1, k)
        * lengths.prod(axis=1)
        / lengths[np.arange(len(patches)), [i.first.axis for i in interfaces]]
    )
    place, levels = np.argsort(mesh.neighbourly_order)[patches], count.bit_length()
    for level in range(levels + 1):
        group, half = ((place << depth) // count for depth in (level, level + 1))
        outer = group[:, 0] != group[:, 1]
        cut = ~outer & ((half[:, 0] != half[:, 1]) | (level == levels))
        border = np.bincount(group[outer].ravel(), np.repeat(unknowns[outer], 2), 2**level)
        cost += _front(np.bincount(group[cut, 0], unknowns[cut], 2**level), border)
    return cost
