"""The size and the work of a sparse Cholesky factor, from a model of nested dissection."""

from math import comb, prod
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.mesh.glued import Axes, GluedMesh
from parhodge.discrete.splines import Axis
from parhodge.geometry.maps.element_maps import ElementMaps

THIN_OPERATIONS = 5e4
"""Per unknown. A factorisation of less work is cheap beside the solves that follow."""
QUICK_ORDER_OPERATIONS = 6000
"""Per entry of the matrix. Up to this many, MUMPS spends more on a dissection than minimum degree adds to its work."""
COPIED_ENTRIES = 2e6
"""The largest factor of which every rank may hold a copy."""
LOW_ORDER_WIDTH = 3.0
"""Along an axis, a function of the lowest order meets itself and its two neighbours."""
LOW_ORDER_FILL = 0.41
"""The share of a full stencil of that width, over all components, that a row of the lowest order holds."""
SMOOTHED_SEPARATOR = 0.72
"""A cut by the centres of a mesh's elements is jagged. MUMPS finds one with about this share of its unknowns."""
SMALLEST_FRONT = 16
"""A box with fewer unknowns is not dissected further."""


class FactorCost(NamedTuple):
    """The estimated stored entries of a factor, and the floating-point operations that compute it."""

    entries: float
    operations: float
    matrix_entries: float
    """Of the matrix itself, both triangles."""


def factor_cost(mesh: GluedMesh, k: int, low_order: bool = False) -> FactorCost:
    """The cost of factoring the tested system for k-forms, or its lowest-order counterpart."""
    n = mesh.n
    pairs = mesh.domain.interfaces
    patch, normal, side = np.concatenate([pairs.first, pairs.second]).T
    is_seam = np.tile(pairs.first[:, 0] == pairs.second[:, 0], 2)
    by_face = np.zeros((2, *mesh.sizes.shape, 2))
    by_face[is_seam.astype(int), patch, normal, side] = 1
    glued, closed = by_face.sum(axis=-1)
    cost = _between_patches(mesh, k)
    for axes, patches in mesh.shapes().items():
        ends, seams = (faces[patches].mean(axis=0).tolist() for faces in (glued, closed / 2))
        cost += len(patches) * _within_patch(axes, k, ends, seams, low_order)
    widths = {axis: LOW_ORDER_WIDTH if low_order else _row_width(axis, k / n) for axis in mesh.distinct_axes()}
    rows = [len(patches) * prod(widths[axis] for axis in axes) for axes, patches in mesh.shapes().items()]
    row = sum(rows) / len(mesh.axes) * comb(n, k)
    if low_order:
        row *= LOW_ORDER_FILL
    size = float(mesh.dimension(k))
    entries = min(cost[0], size**2 / 2)  # no factor costs more than a dense one
    operations = min(cost[1], size**3 / 3)
    return FactorCost(entries, operations, size * min(row, size))


def has_thin_factors(mesh: GluedMesh, k: int, ranks: int, low_order: bool = False) -> bool:
    """Whether a scalar factorisation is cheap beside the solves that follow, and small enough to copy to each rank."""
    cost = factor_cost(mesh, k, low_order)
    return cost.operations < THIN_OPERATIONS * mesh.dimension(k) and (ranks == 1 or cost.entries < COPIED_ENTRIES)


def prefers_quick_order(mesh: GluedMesh, k: int) -> bool:
    """Whether finding a nested dissection of the splines' matrix would take longer than it saves in the factoring."""
    cost = factor_cost(mesh, k)
    return cost.operations < QUICK_ORDER_OPERATIONS * cost.matrix_entries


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
    n = len(axes)
    width = comb(n, k)
    thin = comb(n - 1, k) / width
    if low_order:
        degrees = [1] * n
        pieces = [axis.size - 1.0 for axis in axes]
    else:
        degrees = [axis.degree for axis in axes]
        pieces = [1.0 + np.sum(axis.regularity == 0) for axis in axes]
    sizes = [axis.size - 2.0 + k / n for axis in axes]
    pads = [thin * ends for ends in glued_ends]
    count = 1
    cost = np.zeros(2)
    while True:  # each round halves a side
        separators = [thin if pieces[a] >= 2 else degrees[a] - k / n for a in range(n)]
        thickness = [separator + thin * seam for separator, seam in zip(separators, seams)]
        border = width * (prod(size + pad for size, pad in zip(sizes, pads)) - prod(sizes))
        room = [a for a in range(n) if sizes[a] > 2 * thickness[a] + 1]
        if not room or width * prod(sizes) < SMALLEST_FRONT:
            return cost + count * _front(width * prod(sizes), border)
        a = min(room, key=lambda b: thickness[b] / sizes[b])
        cost += count * _front(width * prod(sizes) * thickness[a] / sizes[a], border)
        sizes[a] = (sizes[a] - thickness[a]) / 2
        pads[a] = pads[a] / 2 + thickness[a]
        pieces[a] = pieces[a] / 2
        seams[a] = 0
        count = 2 * count


def _between_patches(mesh: GluedMesh, k: int) -> Array:
    """The patches are halved again and again, and the interfaces between two halves are a separator."""
    interfaces = mesh.domain.interfaces
    interfaces = interfaces.only(interfaces.first[:, 0] != interfaces.second[:, 0])
    count = len(mesh.axes)
    cost = np.zeros(2)
    if not interfaces:
        return cost
    patches = np.column_stack([interfaces.first[:, 0], interfaces.second[:, 0]])
    lengths = mesh.sizes[patches[:, 0]] - 1.0
    normal_lengths = lengths[np.arange(len(patches)), interfaces.first[:, 1]]
    unknowns = comb(mesh.n - 1, k) * lengths.prod(axis=1) / normal_lengths
    if isinstance(mesh.domain.patches.maps, ElementMaps):
        unknowns *= SMOOTHED_SEPARATOR
    place = np.argsort(mesh.neighbourly_order)[patches]
    levels = count.bit_length()
    for level in range(levels + 1):
        group, half = ((place << depth) // count for depth in (level, level + 1))
        outer = group[:, 0] != group[:, 1]
        cut = ~outer & ((half[:, 0] != half[:, 1]) | (level == levels))
        border = np.bincount(group[outer].ravel(), np.repeat(unknowns[outer], 2), 2**level)
        cost += _front(np.bincount(group[cut, 0], unknowns[cut], 2**level), border)
    return cost
