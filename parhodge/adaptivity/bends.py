"""Walls that bulge into the domain: rounded irises, noses, fillets and wires. No MPI here.

Beside such a bend a field varies over a distance of the order of its radius. On a far longer span neither the
solution nor the indicators show that, so the first mesh must follow it.
"""

from collections.abc import Iterator, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.wedges import Fan, Side, face_of
from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.geometry.domain import Face

SHARES = np.array([0.15, 0.5, 0.85])
"""Where each span of a face is looked at. Its ends are left out, since a map may be singular there."""
STEP = 1e-4
"""As a share of a span, for the derivative of a tangent."""
MOST_SAMPLES = 20_000
"""On one face. More are thinned out evenly."""


class Approach(NamedTuple):
    """An end of a patch's axis that touches a bend."""

    end: Face
    radius: float
    """Of the bend, measured in that axis's parameter."""


def approaches(case: Case, fans: Sequence[Fan]) -> Iterator[Approach]:
    """The axes that lead away from each bent face, and all those that meet where its arc ends."""
    bounding = {*case.domain.walls, *_between_materials(case)}
    if case.body:
        bounding -= case.body.axis_faces
    faces = sorted(bounding)
    if case.domain.dimension < 2 or not faces:
        return
    samples = [_samples(case, face) for face in faces]
    owner = np.repeat(np.arange(len(faces)), [len(points) for points, _ in samples])
    points, steps = map(np.concatenate, zip(*samples))
    curvatures, reaches = _curvatures(case, np.array(faces)[owner], points, steps)

    steepest = np.zeros(len(faces))
    np.maximum.at(steepest, owner, curvatures.max(axis=1) * reaches)
    yield from (Approach(face, 1 / value) for face, value in zip(faces, steepest.tolist()) if value > 0)

    # Per face, axis and end of that axis, on the span there.
    at_ends = np.zeros((len(faces), points.shape[1], 2))
    lengths = steps / STEP
    for end, is_there in enumerate([points < lengths, 1 - points < lengths]):
        np.maximum.at(at_ends[..., end], owner, np.where(is_there, curvatures[:, : points.shape[1]], 0.0))
    yield from _round_arc_ends(case, fans, dict(zip(faces, at_ends)))


def _round_arc_ends(case: Case, fans: Sequence[Fan], curvatures: dict[Face, Array]) -> Iterator[Approach]:
    """The axes that meet where a bent face ends. `curvatures` holds those at each end of each face's axes."""

    def curvature(patch: int, side: Side, along: Side) -> float:
        face = face_of(patch, side)
        end = face_of(patch, along)
        if face not in curvatures or end is None:
            return 0.0
        return float(curvatures[face][end.axis, end.side])

    found = []
    for fan in fans:
        wedges = [wedge for wedge in fan.wedges if wedge.tip is None]
        bends = [curvature(wedge.patch, wedge.first, wedge.last) for wedge in wedges]
        bends += [curvature(wedge.patch, wedge.last, wedge.first) for wedge in wedges]
        sharpest = max(bends, default=0.0)
        if sharpest > 0:
            ends = [(face_of(wedge.patch, side), wedge.point) for wedge in wedges for side in (wedge.first, wedge.last)]
            found += [(end, point, sharpest) for end, point in ends if end is not None]
    if not found:
        return
    patch, axis, _ = np.array([end for end, _, _ in found]).T
    jacobian = case.domain.patches.dense_at(patch, np.array([point for _, point, _ in found]))[1]
    reaches = np.linalg.norm(jacobian[np.arange(len(found)), :, axis], axis=1)
    for (end, _, sharpest), reach in zip(found, reaches.tolist()):
        if reach > 0:
            yield Approach(end, 1 / (sharpest * reach))


def _between_materials(case: Case) -> Iterator[Face]:
    """Both faces of each interface across which a coefficient changes."""
    for material in (case.problem.beta, case.problem.gamma):
        if not material.chosen:
            continue
        for first, second, *_ in case.domain.interfaces:
            if material.chosen[first.patch] != material.chosen[second.patch]:
                yield from (first, second)


def _samples(case: Case, face: Face) -> tuple[Array, Array]:
    """The parameters of points on a face, and a short step along each axis from each of them."""
    places = []
    steps = []
    for a, axis in enumerate(case.mesh.axes[face.patch]):
        if a == face.axis:
            places.append(np.array([float(face.side)]))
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
