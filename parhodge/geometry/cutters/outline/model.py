"""A drawing as it is typed, and as a checked graph of lines and arcs."""

import math
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.geometry.maps.curves import Curve, arc, line

MAX_STEPS = 500
"""The most steps of all loops together, since checking and cutting compare each with every other."""
_CHORDS_PER_RADIAN = 60
"""Of the polyline of an arc, which then strays from it by less than 4e-5 of the radius."""
_SAME_SHARE = 1e-9
"""Shares of a stroke that are nearer than this give one point of its polyline."""
_PAIRS_AT_ONCE = 2**20
"""Of a point and a side of a polygon, which bounds the memory."""


class Step(NamedTuple):
    """A line to a point, or with a centre an arc."""

    to: Array
    centre: Array | None = None
    axes: Array | None = None
    name: str = ""


class Loop(NamedTuple):
    """The outline, a hole or a region. Each step starts where the one before ends, the first where the last ends."""

    key: str
    steps: list[Step]
    region: str | None = None
    """None for the outline and the holes."""


class Stroke(NamedTuple):
    """A line, or the points centre + (cos t, sin t) @ frame for t between two angles. Shares run from 0 to 1."""

    ends: Array
    centre: Array | None = None
    frame: Array = np.eye(2)
    angles: tuple[float, float] = (0.0, 0.0)

    def at(self, shares: Array | float) -> Array:
        """The points at some shares, with a last axis for their two coordinates."""
        if self.centre is None:
            return self.ends[0] + np.multiply.outer(shares, self.ends[1] - self.ends[0])
        t = self._angle(shares)
        return self.centre + np.stack([np.cos(t), np.sin(t)], axis=-1) @ self.frame

    def direction(self, share: float) -> complex:
        """The tangent at a share as a complex number, whose length is of no account."""
        if self.centre is None:
            return complex(*(self.ends[1] - self.ends[0]))
        t = float(self._angle(share))
        return complex(*(np.array([-math.sin(t), math.cos(t)]) @ self.frame)) * (self.angles[1] - self.angles[0])

    def polyline(self, beside: Array | None = None) -> Array:
        """Points along it. An arc gains one opposite each of those `beside` it that its chords might pass."""
        shares = np.linspace(0, 1, 2 + int(_CHORDS_PER_RADIAN * self.sweep))
        if beside is not None and self.centre is not None:
            sag = np.abs(self.frame).max() / _CHORDS_PER_RADIAN**2
            feet = self.nearest(beside[self.distance(beside) <= sag])
            shares = np.union1d(shares, feet[np.abs(feet[:, None] - shares).min(axis=1) > _SAME_SHARE].round(10))
        points = self.at(shares)
        points[[0, -1]] = self.ends
        return points

    @property
    def sweep(self) -> float:
        """The angle between an arc's ends in its own frame, or 0 for a line."""
        return abs(self.angles[1] - self.angles[0])

    def nearest(self, points: Array) -> Array:
        """The shares of the places closest to some points. On an ellipse that holds only for points near it."""
        if self.centre is None:
            chord = self.ends[1] - self.ends[0]
            return np.clip((points - self.ends[0]) @ chord / (chord @ chord), 0, 1)
        unit = self._on_unit_circle(points)
        return np.clip(0.5 + np.angle(unit / np.exp(1j * self._angle(0.5))) / (self.angles[1] - self.angles[0]), 0, 1)

    def distance(self, points: Array) -> Array:
        """How far some points lie from the places that `nearest` finds for them."""
        return np.linalg.norm(self.at(self.nearest(points)) - points, axis=-1)

    def part(self, start: float, end: float, ends: Array) -> "Stroke":
        """The stroke between two shares, turned and scaled by the hair that it takes to have exactly these ends."""
        if self.centre is None:
            return Stroke(ends)
        angles = float(self._angle(start)), float(self._angle(end))
        found = np.exp(1j * np.array(angles))
        wanted = self._on_unit_circle(ends)
        factor = (wanted[1] - wanted[0]) / (found[1] - found[0])
        shift = wanted[0] - factor * found[0]
        frame = np.array([[factor.real, factor.imag], [-factor.imag, factor.real]]) @ self.frame
        return Stroke(ends, self.centre + np.array([shift.real, shift.imag]) @ self.frame, frame, angles)

    def curve(self, start: float, end: float, ends: Array) -> Curve:
        """The part between two shares, whose ends are known."""
        if self.centre is None:
            return line(*ends)
        unit = arc((0, 0), (1, 1), float(self._angle(start)), float(self._angle(end)))
        return Curve(np.array([ends[0], self.centre + unit.points[1] @ self.frame, ends[1]]), unit.weight)

    def _on_unit_circle(self, points: Array) -> Array:
        """As complex numbers in the frame in which the arc has the radius 1 about 0."""
        spokes = points - self.centre
        return (cross(spokes, self.frame[1]) + 1j * cross(self.frame[0], spokes)) / cross(*self.frame)

    def _angle(self, shares: Array | float) -> Array:
        return self.angles[0] + np.asarray(shares) * (self.angles[1] - self.angles[0])


class Edge(NamedTuple):
    """A step, or a part of one. Edges meet only at their ends."""

    nodes: tuple[int, int]
    stroke: Stroke
    loop: int
    step: int
    """Of the first loop that runs along it, both from 0."""


class Drawing(NamedTuple):
    """Loops as a graph of nodes and edges. Where two loops run along each other, they share the edges."""

    loops: list[Loop]
    """The outline, then the holes, then the regions."""
    nodes: Array
    edges: list[Edge]
    paths: list[list[tuple[int, bool]]]
    """For each loop its edges in order, and whether it runs against them."""
    steps: list[list[int]]
    """The loop's own step at each of those edges."""
    periods: tuple[tuple[float, float], ...] = ()
    """Translations that carry walls onto walls, which must then be cut alike."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """About corners that were moved by more than round-off."""

    @property
    def size(self) -> float:
        """The longer side of the bounding box."""
        return float(np.ptp(np.vstack([edge.stroke.polyline() for edge in self.edges]), axis=0).max())

    def polygon(self, loop: int, beside: Array | None = None) -> Array:
        """Points along a loop. Those `beside` it lie on the same side of the polygon, however near to an arc."""
        lines = [along_path(self.edges[edge].stroke.polyline(beside), back) for edge, back in self.paths[loop]]
        return np.vstack(lines)

    def is_wall(self, edge: Edge) -> bool:
        """Whether an edge bounds the domain, and not only a region."""
        return self.loops[edge.loop].region is None

    def label(self, loop: int, step: int, within: int) -> str:
        """A step's name in a message about the loop `within`."""
        label = step_label(self.loops[loop], step)
        if loop == within:
            return label
        return f"{label} of {self.loops[loop].key}"


def loop_fault(loop: Loop, cause: str, *places: Array) -> Diagnostic:
    """A warning or a refusal about a loop, with the places that it names in the drawing's own coordinates."""
    return Diagnostic(Code.BAD_DRAWING, loop.key, cause, points=tuple(map(as_point, places)))


def step_label(loop: Loop, step: int) -> str:
    """A step's name in a message, counted from 1."""
    closes = step == 0 and loop.steps[0].centre is None
    if closes:
        return "step 1 (the line that closes the loop)"
    return f"step {step + 1}"


def along_path(points: Array, back: bool) -> Array:
    """The points of an edge in the order in which a loop meets them, but for the last, which starts the next edge."""
    if back:
        points = points[::-1]
    return points[:-1]


def cross(a: Array, b: Array) -> Array:
    """The cross product of planar vectors, whose coordinates are on the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def area(polygon: Array) -> Array:
    """A polygon's area, positive if it runs anticlockwise. The last two axes are corners and coordinates."""
    spokes = polygon - polygon[..., :1, :]
    return cross(spokes, np.roll(spokes, -1, axis=-2)).sum(axis=-1) / 2


def inside(polygon: Array, points: Array) -> Array:
    """Whether each point lies inside a polygon: whether a level ray from it crosses an odd number of sides."""
    start = polygon
    end = np.roll(polygon, -1, axis=0)
    flags = np.zeros(len(points), dtype=bool)
    for rows in np.array_split(np.arange(len(points)), 1 + len(points) * len(polygon) // _PAIRS_AT_ONCE):
        some = points[rows, None]
        up = end[:, 1] > some[..., 1]
        spans = start[:, 1] > some[..., 1]
        flags[rows] = np.sum((up != spans) & ((cross(end - start, some - start) > 0) == up), axis=1) % 2
    return flags
