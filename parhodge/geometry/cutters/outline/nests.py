"""Nests of circles among level and upright lines, such as posts and screws in a housing, and a box round each."""

import math
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.strokes import Arc

SAME_PLACE = 1e-10
"""Places within this part of the drawing's size differ by round-off."""
_CORNER = math.sqrt(0.5)
"""Where an ellipse is split, in half-axes from its centre along both coordinates."""
_STEEPEST = 1.9
"""The greatest slope of the line from there to the corner of a box that costs nothing. It leaves 28 degrees."""
_SNUG = 2.0
_WIDEST = 6.0
"""A box of its own reaches so many half-axes from the centre, if there is room."""
_CLEAR = 0.25
"""A line keeps this part of the gap from an ellipse of another nest, and a new line from a line that is there."""
_MOST_LINES = 4
"""So many of the nearest lines are tried for each side of a box."""
_ROUNDS = 2
"""In the second, each box is chosen again to suit those that came after it."""


class Ellipse(NamedTuple):
    """One whose axes are level and upright."""

    centre: Array
    axes: Array

    def holds(self, other: "Ellipse") -> bool:
        """Whether another lies inside."""
        turn = np.linspace(0, 2 * math.pi, 64, endpoint=False)
        around = other.centre + other.axes * np.stack([np.cos(turn), np.sin(turn)], axis=1)
        return bool(np.linalg.norm((around - self.centre) / self.axes, axis=1).max() < 1)

    @property
    def bounds(self) -> Array:
        """Its least and its greatest coordinates, as two rows."""
        return np.array([self.centre - self.axes, self.centre + self.axes])


Nest = list[Ellipse]
"""From the outermost inwards."""


def find_nests(drawing: Drawing) -> list[Nest] | None:
    """The nests of a drawing, or None unless all else is level or upright lines."""
    same = SAME_PLACE * drawing.size
    ellipses: list[Ellipse] = []
    for edge in drawing.edges:
        stroke = edge.stroke
        if stroke.is_line and not np.all(np.ptp(stroke.ends, axis=0)):
            continue
        if not isinstance(stroke, Arc):
            return None
        ellipse = Ellipse(stroke.centre, np.linalg.norm(stroke.frame, axis=0))
        eighths = np.angle((stroke.ends - ellipse.centre) / ellipse.axes @ [1, 1j]) / (math.pi / 4)
        is_tilted = abs(stroke.frame[:, 0] @ stroke.frame[:, 1]) > same * ellipse.axes.max()
        if is_tilted or np.abs(eighths - eighths.round()).max() * ellipse.axes.min() > same:
            return None
        if all(np.abs(known.bounds - ellipse.bounds).max() > same for known in ellipses):
            ellipses.append(ellipse)
    nests: list[Nest] = []
    for ellipse in sorted(ellipses, key=lambda own: -own.axes.prod()):
        nest = next((nest for nest in nests if nest[0].holds(ellipse)), None)
        if nest is None:
            nests.append([ellipse])
        elif nest[-1].holds(ellipse):
            nest.append(ellipse)
        else:
            return None
    return nests


def boxes_round(drawing: Drawing, nests: list[Nest]) -> tuple[list[Array], list[Array]] | None:
    """The lines of a grid along each axis, and a box of it round each nest. None if some nest has no room for one.

    The boxes share lines with the drawing and with each other where they can, so that the grid has few cells.
    """
    on_curves = {node for edge in drawing.edges if not edge.stroke.is_line for node in edge.nodes}
    corners = np.delete(drawing.nodes, list(on_curves), axis=0)
    straight = np.array([np.sort(edge.stroke.ends, axis=0) for edge in drawing.edges if edge.stroke.is_line])
    obstacles = np.concatenate([straight.reshape(-1, 2, 2), np.stack([corners, corners], axis=1)])
    drawn = [np.unique(obstacles[obstacles[:, 0, axis] == obstacles[:, 1, axis], 0, axis]) for axis in range(2)]
    same = SAME_PLACE * drawing.size
    boxes: dict[int, Array] = {}
    for number in list(range(len(nests))) * _ROUNDS:
        boxes.pop(number, None)
        best = _best_box(nests, number, boxes, drawn, obstacles, same)
        if best is None:
            return None
        boxes[number] = best
    return _with_boxes(drawn, boxes), [boxes[number] for number in range(len(nests))]


def _with_boxes(drawn: list[Array], boxes: dict[int, Array]) -> list[Array]:
    return [np.union1d(drawn[axis], [box[:, axis] for box in boxes.values()]) for axis in range(2)]


def _best_box(
    nests: list[Nest], number: int, boxes: dict[int, Array], drawn: list[Array], obstacles: Array, same: float
) -> Array | None:
    """The box round one nest that adds the fewest cells for its shape, as its least and its greatest corner."""
    ellipse = nests[number][0]
    # A line through the centre, such as a mirror plane, runs along the sides of the rings' cells.
    is_central = np.abs(obstacles - ellipse.centre).max(axis=1) <= same
    is_point = np.all(obstacles[:, 0] == obstacles[:, 1], axis=1)
    in_the_way = [*obstacles[np.where(is_point, ~is_central.all(axis=1), ~is_central.any(axis=1))], *boxes.values()]
    waiting = [nest[0] for other, nest in enumerate(nests) if other != number and other not in boxes]
    gaps = [_gap(ellipse.bounds, other.bounds) for other in waiting]
    if min(gaps, default=1) <= 0:
        return None
    halfway = [other.bounds + gap / 2 * np.array([[-1], [1]]) for other, gap in zip(waiting, gaps)]
    reserved = [other.bounds + _CLEAR * gap * np.array([[-1], [1]]) for other, gap in zip(waiting, gaps)]
    lines = _with_boxes(drawn, boxes)
    reaches = _reaches(ellipse, np.reshape(in_the_way + halfway, (-1, 2, 2)))
    spans = [_spans(ellipse, axis, lines[axis], reaches[axis], same) for axis in range(2)]
    blocked = np.reshape(in_the_way + reserved, (-1, 2, 2))
    overlaps = [(own[:, :1] < blocked[:, 1, a]) & (own[:, 1:] > blocked[:, 0, a]) for a, own in enumerate(spans)]
    is_free = overlaps[0].astype(int) @ overlaps[1].T == 0
    if not is_free.any():
        return None
    (columns, ring_x), (rows, ring_y) = (_counts(nests, number, boxes, lines[a], spans[a], a) for a in range(2))
    cells = np.outer(columns, rows) + ring_x[:, None] + ring_y
    cost = np.where(is_free, cells * _misshapenness(ellipse, spans), np.inf)
    across, up = np.unravel_index(cost.argmin(), cost.shape)
    return np.stack([spans[0][across], spans[1][up]], axis=1)


def _gap(first: Array, second: Array) -> float:
    return float(np.maximum(first[0] - second[1], second[0] - first[1]).max())


def _reaches(ellipse: Ellipse, obstacles: Array) -> list[Array]:
    """Per axis, the places at which a new line may serve as a side of the box."""
    apart = np.maximum(obstacles[:, 0] - ellipse.centre, ellipse.centre - obstacles[:, 1]) / ellipse.axes
    room = min(apart.max(axis=1).min(initial=np.inf), _WIDEST)
    sizes = np.array([min(room, _SNUG), room, _CORNER + _STEEPEST * (room - _CORNER)])
    reaches = []
    for axis in range(2):
        ahead = np.flatnonzero(apart.argmax(axis=1) == axis)
        nearest = ahead[np.argsort(apart[ahead, axis])[:2]]
        own = ellipse.centre[axis] + ellipse.axes[axis] * np.concatenate([sizes, -sizes])
        reaches.append(np.concatenate([obstacles[nearest, :, axis].ravel(), own]))
    return reaches


def _spans(ellipse: Ellipse, axis: int, lines: Array, new: Array, same: float) -> Array:
    """The pairs of places along an axis between which the box may lie."""
    centre = ellipse.centre[axis]
    choices = []
    for sign in (-1, 1):
        there = lines[sign * (lines - centre) > ellipse.axes[axis] + same][::sign]
        own = list(there[:_MOST_LINES])
        for place in new:
            gap = sign * (place - centre) - ellipse.axes[axis]
            is_apart = np.abs(there - place).min(initial=np.inf) > _CLEAR * gap
            if gap > same and is_apart and all(abs(known - place) > same for known in own):
                own.append(place)
        choices.append(own)
    return np.array([(low, high) for low in choices[0] for high in choices[1]]).reshape(-1, 2)


def _counts(
    nests: list[Nest], number: int, boxes: dict[int, Array], lines: Array, spans: Array, axis: int
) -> tuple[Array, Array]:
    """For each span along an axis, the grid's cells along it, and the cells of all rings that those bring."""
    is_new = ~np.isin(spans, lines)
    within = np.sum((lines > spans[:, :1]) & (lines < spans[:, 1:]), axis=1)
    rings = 2 * (len(nests[number]) + 1) * (within + 1)
    for other, box in boxes.items():
        crosses = is_new & (spans > box[0, axis]) & (spans < box[1, axis])
        rings += 2 * (len(nests[other]) + 1) * crosses.sum(axis=1)
    return len(lines) - 1 + is_new.sum(axis=1), rings


def _misshapenness(ellipse: Ellipse, spans: list[Array]) -> Array:
    """For each two spans, the factor by which skew cells make the box worse. It is near 1 for a well-shaped one."""
    across, up = (np.abs(spans[a] - ellipse.centre[a]) - _CORNER * ellipse.axes[a] for a in range(2))
    slopes = np.maximum(
        np.divide.outer(across.max(axis=1), up.min(axis=1)), up.max(axis=1) / across.min(axis=1)[:, None]
    )
    return np.maximum(slopes / _STEEPEST, 1) ** 4 * slopes**0.05
