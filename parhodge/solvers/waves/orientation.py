"""The rule that fixes a wave's sign, and the rotation of a degenerate group, by its field in space.

The plane gets the axes u and v from x, y and z, in that order, whichever way its normal points. *Reference fields* are
monomials about the centroid, along u or along v, by rising degree. A wave has a positive overlap with the first of
them that it resembles. So parallel sections agree, and neither the mesh nor the numbering of its functions matters.
"""

import numpy as np

from parhodge.base.arrays import Array

HIGHEST_DEGREE = 6
"""Of the monomials. That is enough for the first few dozen waves to resemble one."""
RESEMBLANCE = 0.3
"""A reference field counts if its overlap is this share of the largest. The error of a mesh stays far below it."""
_LEAST_PROJECTION = 0.4
"""An axis of space that has less than this left in the plane is passed over. Two of the three always have more."""


def plane_axes(normal: Array) -> Array:
    """The unit vectors u and v of a plane, in the shape (2, 3)."""
    found = [normal / np.linalg.norm(normal)]
    for axis in np.eye(3):
        rest = axis - sum((axis @ known) * known for known in found)
        if (length := np.linalg.norm(rest)) > _LEAST_PROJECTION:
            found.append(rest / length)
    return np.array(found[1:])


def centred(points: Array, weights: Array) -> tuple[Array, float]:
    """Quadrature points of shape (point, 2), measured from the centroid in radii of gyration, and that radius."""
    offsets = points - weights @ points / weights.sum()
    radius = float(np.sqrt(weights @ np.sum(offsets**2, axis=1) / weights.sum()))
    return offsets / radius, radius


def reference_fields(points: Array, weights: Array) -> list[tuple[int, Array]]:
    """Each reference field's direction, 0 or 1, and its values with norm 1, at points that are `centred`."""
    u, v = points.T
    fields = []
    for degree in range(HIGHEST_DEGREE + 1):
        monomials = [u ** (degree - power) * v**power for power in range(degree + 1)]
        norms = [np.sqrt(weights @ values**2) for values in monomials]
        for direction in (0, 1):
            fields += [(direction, values / norm) for values, norm in zip(monomials, norms) if norm > 0]
    return fields


def rotation(overlaps: Array) -> Array:
    """The orthogonal matrix whose columns combine an orthonormal group of waves into those of the rule.

    `overlaps` has the shape (reference field, wave). For one wave the matrix is its sign.
    """
    left = np.eye(overlaps.shape[1])
    columns = []
    while left.shape[1]:
        remaining = overlaps @ left
        sizes = np.linalg.norm(remaining, axis=1)
        first = int(np.argmax(sizes >= RESEMBLANCE * sizes.max()))
        # The first right singular vector is the overlap's own direction, and the others are what is left of the group.
        directions = np.linalg.svd(remaining[first][None])[2]
        columns.append(left @ directions[0] * np.copysign(1.0, directions[0] @ remaining[first]))
        left = left @ directions[1:].T
    return np.column_stack(columns)


def groups(values: Array, distances: Array) -> list[range]:
    """The runs of some sorted values in which each lies within its own distance of the one before."""
    starts = [0, *(np.flatnonzero(np.abs(np.diff(values)) > distances[1:]) + 1).tolist()]
    return [range(start, stop) for start, stop in zip(starts, [*starts[1:], len(values)]) if stop > start]
