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
"""What a side of a quadrilateral lies on: nothing, a knot line, or the rim of its face."""
_LIGHT = np.array([-0.35, 0.45, 0.82])
"""Where the light comes from, in the frame of the view."""
_CANDIDATES = 40
"""The points that are offered for a label."""
_EDGE_ON = 0.2
"""A quadrilateral whose cosine to the eye is less is too foreshortened to point at."""
_LEAST_SEEN = 0.1
"""A face of which a lesser share is seen counts as hidden."""
_SAME_DEPTH = 1e-3
"""As a share of the solid. What is no nearer than that hides nothing."""
_MOST_FACES_WITH_BOLD_RIMS = 200


class Skin:
    """The faces of some kinds. A `frame` is a view's, whose rows point to the right, up, and to the eye."""

    def __init__(self, sketch: Sketch, *kinds: int) -> None:
        self._sketch = sketch
        self._numbers = dict[Face, int]()
        count = len(sketch.patches)
        with np.errstate(all="ignore"):
            handedness = np.sign(np.linalg.det(sketch.patches.dense_at(np.arange(count), np.full((count, 3), 0.5))[1]))
        quads = [np.empty((0, 4, 3))]
        sides = [np.empty((0, 4), dtype=int)]
        owners = [np.empty(0, dtype=int)]
        for faces, x, every in sketch.face_grids(*kinds):
            quads.append(np.stack([x[:, :-1, :-1], x[:, 1:, :-1], x[:, 1:, 1:], x[:, :-1, 1:]], 3).reshape(-1, 4, 3))
            first, second = map(_line_marks, x.shape[1:3], every)
            marks = np.broadcast_arrays(second[:-1], first[1:, None], second[1:], first[:-1, None])
            sides.append(np.tile(np.stack(marks, axis=-1).reshape(-1, 4), (len(faces), 1)))
            numbers = [self._numbers.setdefault(face, len(self._numbers)) for face in faces]
            owners.append(np.repeat(numbers, marks[0].size))
        finite = np.isfinite(np.concatenate(quads)).all(axis=(1, 2))
        self.quads = np.concatenate(quads)[finite]
        """Of shape (quadrilateral, corner, coordinate)."""
        self._sides = np.concatenate(sides)[finite]
        self._owners = np.concatenate(owners)[finite]
        """The number of each quadrilateral's face."""
        outward = np.array([handedness[patch] * (2 * side - 1) * (-1) ** axis for patch, axis, side in self._numbers])
        self._areas = np.cross(self.quads[:, 2] - self.quads[:, 0], self.quads[:, 3] - self.quads[:, 1])
        self._areas *= outward[self._owners, None]
        """Along the outward normals."""

    def paint(self, axes: Axes, frame: Array, knots: bool) -> None:
        """Paint what faces the eye. Each quadrilateral is followed by its lines, so that nearer ones hide them."""
        front = np.flatnonzero(self._areas @ frame[2] > 0)
        if not len(front):
            return
        front = front[np.argsort(self.quads[front].mean(axis=1) @ frame[2])]
        quads = self.quads[front] @ frame[:2].T
        sides = self._sides[front]
        areas = self._areas[front]
        base = np.array([to_rgb(self._sketch.colour(face)) for face in self._numbers])[self._owners[front]]
        lit = np.clip(areas @ (_LIGHT @ frame) / np.linalg.norm(areas, axis=1), 0, 1)[:, None]
        fills = (0.42 * base + 0.58) * (0.68 + 0.32 * lit)
        rim = 1.1 if len(self._numbers) <= _MOST_FACES_WITH_BOLD_RIMS else 0.5
        # Five shapes for each quadrilateral: itself, and its sides as quadrilaterals without width.
        shapes = np.stack([quads, *(quads[:, [a, (a + 1) % 4, (a + 1) % 4, a]] for a in range(4))], axis=1)
        inks = np.where(sides[..., None] == _RIM, 0.6 * base[:, None], 0.78 * fills[:, None])
        colours = np.concatenate([fills[:, None], inks], axis=1)
        widths = np.column_stack([np.full(len(front), 0.3), np.where(sides == _RIM, rim, 0.5)])
        least_line = _KNOT if knots else _RIM
        drawn = np.column_stack([np.ones(len(front), dtype=bool), sides >= least_line])
        style = {"facecolors": colours[drawn], "edgecolors": colours[drawn], "linewidths": widths[drawn]}
        axes.add_collection(PolyCollection(shapes[drawn], rasterized=True, **style))

    def visible_points(self, faces: Sequence[Face], frame: Array) -> Array:
        """Points of these faces that nothing hides, from the middle of what is seen of them outwards."""
        facing = self._areas @ frame[2]
        front = np.flatnonzero(facing > 0)
        own = front[np.isin(self._owners[front], [self._numbers.get(face, -1) for face in faces])]
        own = own[facing[own] > _EDGE_ON * np.linalg.norm(self._areas[own], axis=1)]
        own = np.random.default_rng(0).permutation(own)[: 4 * _CANDIDATES]
        centres = self.quads[own].mean(axis=1) @ frame.T
        seen = _are_seen(centres, self.quads[front] @ frame.T, _SAME_DEPTH * extent(self.quads).max())
        if seen.sum() < _LEAST_SEEN * len(own) or not len(own):
            return np.empty((0, 3))
        centres = centres[seen]
        middle = np.average(centres[:, :2], axis=0, weights=facing[own[seen]])
        return centres[np.argsort(np.linalg.norm(centres[:, :2] - middle, axis=1))[:_CANDIDATES]] @ frame


def _are_seen(points: Array, quads: Array, slack: float) -> Array:
    """For points in the frame of a view, whether none of the quadrilaterals lies in front of them."""
    low = quads[..., :2].min(axis=1)
    high = quads[..., :2].max(axis=1)
    depths = quads[..., 2].mean(axis=1)
    seen = np.ones(len(points), dtype=bool)
    for row, (x, y, depth) in enumerate(points):
        boxes_hold_it = (low[:, 0] <= x) & (high[:, 0] >= x) & (low[:, 1] <= y) & (high[:, 1] >= y)
        corners = quads[boxes_hold_it & (depths > depth + slack), :, :2] - (x, y)
        following = np.roll(corners, -1, axis=1)
        # Seen from a point inside a quadrilateral, all its sides turn the same way.
        turns = corners[..., 0] * following[..., 1] - corners[..., 1] * following[..., 0]
        seen[row] = not np.any((turns >= 0).all(axis=1) | (turns <= 0).all(axis=1))
    return seen


def _line_marks(points: int, every: int) -> Array:
    marks = np.where(np.arange(points) % every, _PLAIN, _KNOT)
    marks[[0, -1]] = _RIM
    return marks
