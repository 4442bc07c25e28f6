"""Faces of a solid as small quadrilaterals, which are painted from the back to the front."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from parhodge.base.arrays import Array
from parhodge.geometry.domain import Face
from parhodge.plots.sketch import Sketch
from parhodge.plots.space import extent

_PLAIN, _KNOT, _RIM = range(3)
_LIGHT = np.array([-0.35, 0.45, 0.82])
_CANDIDATES = 40


class Skin:
    def __init__(self, sketch: Sketch, *kinds: int) -> None:
        self._sketch, self._numbers = sketch, dict[Face, int]()
        count = len(sketch.patches)
        with np.errstate(all="ignore"):
            hands = np.sign(np.linalg.det(sketch.patches.dense_at(np.arange(count), np.full((count, 3), 0.5))[1]))
        quads, sides, owners = [np.empty((0, 4, 3))], [np.empty((0, 4), dtype=int)], [np.empty(0, dtype=int)]
        for faces, x, every in sketch.face_grids(*kinds):
            quads.append(np.stack([x[:, :-1, :-1], x[:, 1:, :-1], x[:, 1:, 1:], x[:, :-1, 1:]], 3).reshape(-1, 4, 3))
            first, second = map(_line_marks, x.shape[1:3], every)
            marks = np.broadcast_arrays(second[:-1], first[1:, None], second[1:], first[:-1, None])
            sides.append(np.tile(np.stack(marks, axis=-1).reshape(-1, 4), (len(faces), 1)))
            numbers = [self._numbers.setdefault(face, len(self._numbers)) for face in faces]
            owners.append(np.repeat(numbers, marks[0].size))
        finite = np.isfinite(np.concatenate(quads)).all(axis=(1, 2))
        self.quads, self._sides, self._owners = (np.concatenate(parts)[finite] for parts in (quads, sides, owners))
        outward = np.array([hands[patch] * (2 * side - 1) * (-1) ** axis for patch, axis, side in self._numbers])
        self._areas = np.cross(self.quads[:, 2] - self.quads[:, 0], self.quads[:, 3] - self.quads[:, 1])
        self._areas *= outward[self._owners, None]
        """Along the outward normals."""

    def paint(self, axes: Axes, frame: Array, knots: bool) -> None:
        """Each quadrilateral is followed by those of its sides that are lines, so that what is nearer hides them."""
        front = np.flatnonzero(self._areas @ frame[2] > 0)
        if not len(front):
            return
        front = front[np.argsort(self.quads[front].mean(axis=1) @ frame[2])]
        quads, sides, areas = self.quads[front] @ frame[:2].T, self._sides[front], self._areas[front]
        base = np.array([to_rgb(self._sketch.colour(face)) for face in self._numbers])[self._owners[front]]
        lit = np.clip(areas @ (_LIGHT @ frame) / np.linalg.norm(areas, axis=1), 0, 1)[:, None]
        fills = (0.42 * base + 0.58) * (0.68 + 0.32 * lit)
        rim = 1.1 if len(self._numbers) <= 200 else 0.5
        shapes = np.stack([quads, *(quads[:, [a, (a + 1) % 4, (a + 1) % 4, a]] for a in range(4))], axis=1)
        inks = np.where(sides[..., None] == _RIM, 0.6 * base[:, None], 0.78 * fills[:, None])
        colours = np.concatenate([fills[:, None], inks], axis=1)
        widths = np.column_stack([np.full(len(front), 0.3), np.where(sides == _RIM, rim, 0.5)])
        drawn = np.column_stack([np.ones(len(front), dtype=bool), sides >= (_KNOT if knots else _RIM)])
        style = {"facecolors": colours[drawn], "edgecolors": colours[drawn], "linewidths": widths[drawn]}
        axes.add_collection(PolyCollection(shapes[drawn], rasterized=True, **style))

    def visible_points(self, faces: Sequence[Face], frame: Array) -> Array:
        """Points of these faces that nothing hides, from the middle of what is seen of them outwards."""
        facing = self._areas @ frame[2]
        front = np.flatnonzero(facing > 0)
        own = front[np.isin(self._owners[front], [self._numbers.get(face, -1) for face in faces])]
        own = own[facing[own] > 0.2 * np.linalg.norm(self._areas[own], axis=1)]
        own = np.random.default_rng(0).permutation(own)[: 4 * _CANDIDATES]
        quads, centres = self.quads[front] @ frame.T, self.quads[own].mean(axis=1) @ frame.T
        low, high, depths = quads.min(axis=1), quads.max(axis=1), quads[..., 2].mean(axis=1)
        slack, seen = 1e-3 * extent(self.quads).max(), np.ones(len(own), dtype=bool)
        for row, (x, y, depth) in enumerate(centres):
            near = (
                (low[:, 0] <= x) & (high[:, 0] >= x) & (low[:, 1] <= y) & (high[:, 1] >= y) & (depths > depth + slack)
            )
            corners = quads[near, :, :2] - (x, y)
            following = np.roll(corners, -1, axis=1)
            turns = corners[..., 0] * following[..., 1] - corners[..., 1] * following[..., 0]
            seen[row] = not np.any((turns >= 0).all(axis=1) | (turns <= 0).all(axis=1))
        if seen.sum() < 0.1 * len(own) or not len(own):
            return np.empty((0, 3))
        centres = centres[seen]
        middle = np.average(centres[:, :2], axis=0, weights=facing[own[seen]])
        return centres[np.argsort(np.linalg.norm(centres[:, :2] - middle, axis=1))[:_CANDIDATES]] @ frame


def _line_marks(points: int, every: int) -> Array:
    marks = np.where(np.arange(points) % every, _PLAIN, _KNOT)
    marks[[0, -1]] = _RIM
    return marks
