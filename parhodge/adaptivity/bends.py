"""Walls that bulge into the domain: rounded irises, noses, fillets and wires. No MPI here.

Beside such a bend a field varies over a distance of the order of its radius. On a far longer span neither the
solution nor the indicators show that, so the first mesh must follow it.
"""

from math import prod

import numpy as np

from parhodge.adaptivity.wedges import ENTRY, OTHER, Fans, Neighbours, face_mask, material_faces, patches_by_mesh
from parhodge.base.arrays import Array
from parhodge.case import AxisMesh, Case

SHARES = np.array([0.15, 0.5, 0.85])
"""Where each span of a face is looked at. Its ends are left out, since a map may be singular there."""
STEP = 1e-4
"""As a share of a span, for the derivative of a tangent."""
MOST_SAMPLES = 20_000
"""On one face. More are thinned out evenly."""


def sharpest_bends(case: Case, neighbours: Neighbours, fans: Fans) -> Array:
    """Per patch, axis and end, the curvature of the sharpest bend that it touches, in that axis's parameter.

    Such are the axes that lead away from a bent face, and all those that meet where its arc ends.
    """
    n = case.domain.dimension
    bounding = neighbours.is_wall | material_faces(case, neighbours)
    if case.body:
        bounding &= ~face_mask(case.domain, case.body.axis_faces)
    sharpest = np.zeros(bounding.shape)
    if n < 2 or not bounding.any():
        return sharpest
    faces, points, steps = _samples(case, bounding)
    curvatures, reaches = _curvatures(case, faces, points, steps)
    np.maximum.at(sharpest, tuple(faces.T), curvatures.max(axis=1) * reaches)

    # Per face, axis and end of that axis, on the span there.
    at_ends = np.zeros((*bounding.shape, n, 2))
    lengths = steps / STEP
    for end, is_there in enumerate([points < lengths, 1 - points < lengths]):
        np.maximum.at(at_ends[..., end], tuple(faces.T), np.where(is_there, curvatures[:, :n], 0.0))
    _round_arc_ends(case, fans, at_ends, sharpest)
    return sharpest


def _round_arc_ends(case: Case, fans: Fans, curvatures: Array, sharpest: Array) -> None:
    """Raise `sharpest` where a bent face ends. `curvatures` holds those at each end of each face's axes."""
    wedges = fans.wedges
    entry_is_face, entries = wedges.faces(ENTRY)
    other_is_face, others = wedges.faces(OTHER)
    bends = np.maximum(curvatures[(*entries.T, *others.T[1:])], curvatures[(*others.T, *entries.T[1:])])
    by_fan = np.zeros(len(fans.walls))
    np.maximum.at(by_fan, fans.numbers, bends * (entry_is_face & other_is_face & ~wedges.at_tip))
    rows = np.flatnonzero((by_fan[fans.numbers] > 0) & ~wedges.at_tip)
    if not len(rows):
        return
    speeds = np.linalg.norm(case.domain.patches.dense_at(wedges.patch[rows], wedges.point[rows])[1], axis=1)
    for is_face, faces in ((entry_is_face[rows], entries[rows]), (other_is_face[rows], others[rows])):
        reaches = speeds[np.arange(len(rows)), faces[:, 1]]
        np.maximum.at(sharpest, tuple(faces.T), by_fan[fans.numbers[rows]] * reaches * is_face)


def _samples(case: Case, marked: Array) -> tuple[Array, Array, Array]:
    """Points on the marked faces: each one's face, its parameters, and a short step from it along each axis."""
    parts = []
    for patches in patches_by_mesh(case.mesh.axes):
        for normal, side in np.argwhere(marked[patches].any(axis=0)):
            own = patches[marked[patches, normal, side]]
            points, steps = _face_samples(case.mesh.axes[patches[0]], normal, side)
            faces = np.column_stack(np.broadcast_arrays(np.repeat(own, len(points)), normal, side))
            parts.append((faces, np.tile(points, (len(own), 1)), np.tile(steps, (len(own), 1))))
    faces, points, steps = map(np.concatenate, zip(*parts))
    return faces, points, steps


def _face_samples(axes: tuple[AxisMesh, ...], normal: int, side: int) -> tuple[Array, Array]:
    """The parameters of points on one face of a patch with these axes, and the steps from them."""
    places = []
    steps = []
    for a, axis in enumerate(axes):
        if a == normal:
            places.append(np.array([float(side)]))
            steps.append(np.zeros(1))
        else:
            lengths = np.diff(axis.breaks)
            places.append((axis.breaks[:-1, None] + lengths[:, None] * SHARES).ravel())
            steps.append(STEP * np.repeat(lengths, len(SHARES)))
    shape = [len(u) for u in places]
    count = prod(shape)
    chosen = np.unravel_index(np.arange(0, count, 1 + count // MOST_SAMPLES), shape)
    return np.column_stack(list(map(np.take, places, chosen))), np.column_stack(list(map(np.take, steps, chosen)))


@np.errstate(divide="ignore", invalid="ignore")
def _curvatures(case: Case, faces: Array, points: Array, steps: Array) -> tuple[Array, Array]:
    """Per point, how the face bulges along each axis and round a body, and the length of the axis that leaves it.

    A curvature is zero where the face is flat or hollow.
    """
    patch, leaving, side = faces.T
    each = np.arange(len(points))
    n = case.domain.dimension
    x, jacobian = case.domain.patches.dense_at(patch, points)
    regular = np.abs(np.linalg.det(jacobian)) > 0
    gradients = np.linalg.inv(np.where(regular[:, None, None], jacobian, np.eye(n)))[each, leaving]
    inward = (1 - 2 * side[:, None]) * gradients / np.linalg.norm(gradients, axis=1, keepdims=True)

    columns = []
    for a in range(n):
        tangent = jacobian[:, :, a]
        onward = case.domain.patches.dense_at(patch, points + steps * (np.arange(n) == a))[1][:, :, a]
        columns.append(np.sum((tangent - onward) * inward, axis=1) / steps[:, a] / np.sum(tangent**2, axis=1))
    if case.body:
        columns.append(inward[:, 1] / x[:, 1])
    curvatures = np.column_stack(columns)
    bulging = regular[:, None] & np.isfinite(curvatures) & (curvatures > 0)
    return np.where(bulging, curvatures, 0.0), np.linalg.norm(jacobian[each, :, leaving], axis=1)
