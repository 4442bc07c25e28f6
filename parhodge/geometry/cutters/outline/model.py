"""A drawing as it is typed, and as a checked graph of lines and curves."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.geometry.cutters.outline.strokes import Arc, Stroke, as_complex, cross

MAX_STEPS = 500
"""The most steps of all loops together, since checking and cutting compare each with every other."""
_PAIRS_AT_ONCE = 2**20
"""Of a point and a side of a polygon, which bounds the memory."""


class Step(NamedTuple):
    """A line to a point, with a centre the shorter arc, or with a stroke that curve."""

    to: Array
    centre: Array | None = None
    axes: Array | None = None
    name: str = ""
    stroke: Stroke | None = None
    number: int = 0
    """By which messages name it, if that is not its place in the loop."""
    of_whole_turn: bool = False
    """Whether it may be a part of one whole ellipse, whose arcs then end in no corners."""

    @property
    def is_line(self) -> bool:
        """Whether it is straight."""
        return self.centre is None and self.stroke is None

    def typed_arc(self, ends: Array) -> Arc:
        """The shorter arc about its centre between the rays through two ends, which may miss it."""
        assert self.centre is not None
        axes = self.axes
        if axes is None:
            axes = np.full(2, np.linalg.norm(ends - self.centre, axis=1).mean())
        unit = as_complex((ends - self.centre) / axes)
        start = float(np.angle(unit[0]))
        return Arc(ends, self.centre, np.diag(axes), (start, start + float(np.angle(unit[1] * unit[0].conj()))))


class Loop(NamedTuple):
    """A closed curve. Each step starts where the one before ends, the first where the last ends."""

    key: str
    steps: list[Step]
    region: str | None = None
    """None for the outline, the holes and the loops of a plan."""
    doubts: tuple[Diagnostic, ...] = ()
    """Warnings about how it was typed, which `trace` hands on."""

    @property
    def is_of_one_ellipse(self) -> bool:
        """Whether it may be one whole ellipse with one name: by its steps' own word, or as arcs about one centre."""
        ends = zip(self.steps[-1:] + self.steps, self.steps)
        drawn = [step for before, step in ends if not np.array_equal(before.to, step.to)]
        if len({step.name for step in drawn}) != 1:
            return False
        centres = [tuple(step.centre) for step in drawn if step.centre is not None]
        is_about_one = len(centres) == len(drawn) and len(set(centres)) == 1
        return is_about_one or all(step.of_whole_turn for step in drawn)


class Edge(NamedTuple):
    """A step, or a part of one. Edges meet only at their ends."""

    nodes: tuple[int, int]
    stroke: Stroke
    loop: int
    step: int
    """Of the first loop that runs along it, both from 0."""
    left: frozenset[int] = frozenset()
    right: frozenset[int] = frozenset()
    """The loops that hold the area on either side."""
    inward: int = 0
    """1 if the domain is on its left alone, -1 if on its right alone, and 0 if on both sides."""

    @property
    def is_wall(self) -> bool:
        """Whether it bounds the domain."""
        return self.inward != 0

    @property
    def beyond(self) -> frozenset[int]:
        """The loops that hold the area behind it, if it is a wall."""
        return {1: self.right, -1: self.left}.get(self.inward, frozenset())


class Drawing(NamedTuple):
    """Loops as a graph of nodes and edges. Where two loops run along each other, they share the edges."""

    loops: list[Loop]
    """Those of a plan, or the outline, then the holes, then the regions."""
    nodes: Array
    edges: list[Edge]
    paths: list[list[tuple[int, bool]]]
    """For each loop its edges in order, and whether it runs against them. Those away from the domain are left out."""
    steps: list[list[int]]
    """The loop's own step at each of those edges."""
    periods: tuple[tuple[float, float], ...] = ()
    """Translations that carry walls onto walls, which must then be cut alike."""
    diagnostics: tuple[Diagnostic, ...] = ()
    """About corners that were moved by more than round-off."""

    @property
    def size(self) -> float:
        """The longer side of the bounding box."""
        return float(np.ptp(np.vstack([edge.stroke.bounds for edge in self.edges]), axis=0).max())

    def polygon(self, loop: int, beside: Array | None = None) -> Array:
        """Points along a loop. Those `beside` it lie on the same side of the polygon, however near to an arc."""
        lines = [along_path(self.edges[edge].stroke.polyline(beside), back) for edge, back in self.paths[loop]]
        return np.vstack(lines)

    def without_unused_nodes(self) -> "Drawing":
        """The same, with only the nodes at which an edge ends."""
        used = sorted({node for edge in self.edges for node in edge.nodes})
        numbers = {node: number for number, node in enumerate(used)}
        edges = [edge._replace(nodes=(numbers[edge.nodes[0]], numbers[edge.nodes[1]])) for edge in self.edges]
        return self._replace(nodes=self.nodes[used], edges=edges)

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
    number = loop.steps[step].number or step + 1
    closes = number == 1 and loop.steps[step].is_line
    if closes:
        return "step 1 (the line that closes the loop)"
    return f"step {number}"


def along_path(points: Array, back: bool) -> Array:
    """The points of an edge in the order in which a loop meets them, but for the last, which starts the next edge."""
    if back:
        points = points[::-1]
    return points[:-1]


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
