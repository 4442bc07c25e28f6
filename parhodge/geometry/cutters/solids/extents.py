"""How far solids reach, and which of them may touch."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.solid_model import (
    SAME_PLACE,
    THINNEST,
    Block,
    Cone,
    Cylinder,
    Extrusion,
    Revolution,
    Solid,
    Sphere,
    Wishes,
)

PARALLEL = 1e-10
"""Directions that differ by less than this angle are one."""
_LAST_DIGITS = 1e-14
"""A length below this share of the coordinates is lost in their round-off."""
_SAG = 1e-3
"""A drawing's polylines stray from its curves by far less than this share of its size."""


def bounding_box(solid: Solid, frame: Array | None = None) -> Array:
    """The least and the greatest coordinates of a typed solid, along the columns of a `frame` if one is given."""
    if frame is None:
        frame = np.eye(3)
    origin = solid.placement.origin @ frame
    rotation = frame.T @ solid.placement.rotation
    match solid.shape:
        case Block(size):
            return _box_of(np.array(list(product(*((0, side) for side in size)))) @ rotation.T) + origin
        case Sphere(radius):
            return np.array([origin - radius, origin + radius])
        case Cylinder(radius, height):
            circles = np.array([[0, radius], [height, radius]])
        case Cone(radii, height):
            circles = np.array([[0, radii[0]], [height, radii[1]]])
        case Extrusion(drawing, height):
            ends = [np.insert(_hull_points(drawing), 2, z, axis=1) for z in (0, height)]
            return _box_of(np.vstack(ends) @ rotation.T) + origin
        case Revolution(drawing):
            circles = _hull_points(drawing)
        case _:
            raise TypeError(f"the extent of {solid.key} is not known before its file is read")
    centres = circles[:, :1] * rotation[:, 2]
    spread = circles[:, 1:] * np.hypot(rotation[:, 0], rotation[:, 1])
    return _box_of(np.vstack([centres - spread, centres + spread])) + origin


def _box_of(points: Array) -> Array:
    return np.array([points.min(axis=0), points.max(axis=0)])


def _hull_points(drawing: Drawing) -> Array:
    """Points whose convex hull holds a drawing, and little more."""
    points = drawing.polygon(0)
    sag = _SAG * drawing.size
    return np.vstack([points + shift for shift in product((-sag, sag), repeat=2)])


class Scale:
    """The lengths by which a body's details are judged. Metal may reach as far as it likes, so it does not count."""

    def __init__(self, solids: Sequence[Solid]) -> None:
        box = _box_of(np.vstack([bounding_box(solid) for solid in solids if not solid.metal]))
        self.size = float(np.ptp(box, axis=0).max())
        self.round_off = SAME_PLACE * self.size + _LAST_DIGITS * float(np.abs(box).max())
        self.thinnest = THINNEST * self.size
        self._is_domain = [not solid.metal for solid in solids]

    def noise(self, wishes: Wishes) -> float:
        """How far faces may miss each other in a plan, and be meant to meet."""
        return np.inf if wishes.is_fitted else self.round_off

    def reach(self, ranges: Array) -> Array:
        """The least and the greatest coordinates that matter, from those of each solid: the domain's, and a margin."""
        own = ranges[self._is_domain]
        return np.array([own[:, 0].min(axis=0) - self.size, own[:, 1].max(axis=0) + self.size])


def may_touch(solids: Sequence[Solid]) -> Array:
    """For each pair of solids, whether their bounding boxes meet or all but meet."""
    boxes = np.array([bounding_box(solid) for solid in solids])
    gaps = (boxes[:, None, 0] - boxes[None, :, 1]).max(axis=-1)
    return np.maximum(gaps, gaps.T) <= Scale(solids).thinnest


def pieces(solids: Sequence[Solid]) -> list[list[int]]:
    """Groups of solids whose domains lie apart, each with all the metal that may reach into it.

    A metal solid may be in several groups, or in none.
    """
    is_metal = np.array([solid.metal for solid in solids])
    near = may_touch(solids)
    groups = []
    left = ~is_metal
    while left.any():
        group = np.arange(len(solids)) == left.argmax()
        while (grown := near[group].any(axis=0) & left).sum() > group.sum():
            group = grown
        left = left & ~group
        groups.append(np.flatnonzero(near[group].any(axis=0)).tolist())
    return groups


def is_parallel(one: Array, other: Array) -> bool:
    """Whether two unit vectors lie along one line."""
    return bool(np.linalg.norm(np.cross(one, other)) <= PARALLEL)


def upward(direction: Array) -> Array:
    """A direction or its opposite, whichever has its largest component positive."""
    return direction * np.sign(direction[np.abs(direction).round(6).argmax()]) + 0.0


def direction_text(direction: Array) -> str:
    """A direction by its axis's letter, or else by its components."""
    if np.count_nonzero(direction) == 1:
        return "xyz"[np.abs(direction).argmax()]
    return format_point(direction)
