"""Points that differ only by the rounding of typed numbers are brought together, and never silently across a gap."""

import math
from dataclasses import replace

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Diagnostic
from parhodge.geometry.cutters.outline.checks import SAME_POINT, SHARPEST
from parhodge.geometry.cutters.outline.model import Edge, Loop, area, loop_fault, step_label
from parhodge.geometry.cutters.outline.rounding import (
    OFF_STROKE,
    can_be_typed,
    could_have_touched,
    is_exact_arc,
    rounding,
)
from parhodge.geometry.cutters.outline.strokes import Stroke, cross

_ROUND_OFF = 1e-12
"""A move below this part of the drawing's size closes no gap."""
_ON_EDGE = 1e-14
"""A point within this part of the drawing's size lies on an edge as it is."""
_EXACT_RADIUS = 1e-13
"""Radii that agree within this part agree to the last digit."""
_ALONG = np.array([0.5, 0.2, 0.8])
"""The shares at which two edges are compared."""
_SLIGHT = 1e-2
"""A gap of more than this part of the length beside it is a feature of the drawing, and never rounding."""


class Snapping:
    """The nodes of a drawing, loop by loop, and the gaps that were closed on the way."""

    def __init__(self, loops: list[Loop], revolved: bool, size: float) -> None:
        self.nodes = np.empty((0, 2))
        self._loops = loops
        self._revolved = revolved
        self._size = size
        self.same = SAME_POINT * self._size
        self._rounding: list[float] = []
        """Per node."""
        self._closed: list[tuple[float, Diagnostic]] = []
        """Each gap's width, and its warning."""

    def node(self, loop: int, step: int, edges: list[Edge]) -> int:
        """The number of the node at which a step ends, given the edges of the loops before."""
        typed = self._loops[loop].steps[step].to
        on_exact_arc = self._is_on_exact_arc(loop, step)
        point = typed
        target = "another corner"
        if self._revolved and 0 < abs(typed[1]) <= self.same:
            point = np.array([typed[0], 0.0])
            target = "the axis"
        may_lie_on_edge = self._loops[loop].region is not None and self._node_at(point) is None
        if may_lie_on_edge and (edge := self._edge_under(point, on_exact_arc, edges)) is not None:
            point = edge.stroke.at(edge.stroke.nearest(point))
            target = self._label(edge)
        number = self.add(point, 0.0 if on_exact_arc else rounding(point))
        self._note(loop, step, typed, self.nodes[number], target)
        return number

    def add(self, point: Array, uncertainty: float = 0.0) -> int:
        """The number of the node at a point, which is new unless one is there."""
        number = self._node_at(point)
        if number is None:
            number = len(self.nodes)
            self.nodes = np.vstack([self.nodes, point])
            self._rounding.append(uncertainty)
        return number

    def straighten(self, edges: list[Edge]) -> None:
        """Give one coordinate to the nodes on each level or upright line, and to those that differ by round-off."""
        for axis, values in enumerate(self.nodes.T):
            lines = [edge.stroke for edge in edges if edge.stroke.is_line]
            flat = [line for line in lines if np.ptp(line.ends[:, axis]) <= _ROUND_OFF * self._size]
            for line in flat[::-1]:  # so that the first loop has the last word
                values[line.distance(self.nodes) <= self.same] = line.ends[0, axis]
            values[np.abs(values) <= _ROUND_OFF * self._size] = 0
            for value in values:
                values[np.abs(values - value) <= _ROUND_OFF * self._size] = value

    def split(self, edge: Edge) -> list[Edge]:
        """An edge cut at the nodes that lie on it, which are those of a region that runs along it or of a fault."""
        stroke = edge.stroke
        nodes = self.nodes
        shares = stroke.nearest(nodes)
        gaps = stroke.distance(nodes)
        reach: Array | float = self.same
        if self._loops[edge.loop].region is not None:
            own = max(self._rounding[node] for node in edge.nodes)
            reach = self._reach(stroke, np.maximum(self._rounding, own))
        # Beside the tip of a sharp corner a node is close to the other side, and yet is not meant to be on it.
        beside = _SLIGHT * np.linalg.norm(nodes[:, None] - stroke.ends, axis=2).min(axis=1)
        near = np.flatnonzero((gaps <= reach) & (gaps < beside) & (shares > 0) & (shares < 1)).tolist()
        near = [node for node in near if node not in edge.nodes]
        on = [node for node in near if gaps[node] <= self.same or not could_have_touched(nodes[node], stroke)]
        on.sort(key=lambda node: shares[node])
        for node in on:
            self._note(edge.loop, edge.step, stroke.at(shares[node]), nodes[node], "a corner of another loop")
        stops = [edge.nodes[0], *on, edge.nodes[1]]
        places = [0.0, *shares[on], 1.0]
        return [
            edge._replace(nodes=(a, b), stroke=stroke.part(start, end, nodes[[a, b]]))
            for a, b, start, end in zip(stops, stops[1:], places, places[1:])
        ]

    def runs_along(self, edge: Edge, other: Edge) -> bool:
        """Whether an edge is the same as an earlier one between the same nodes. If not, a lens lies between them."""
        along = edge.stroke.at(_ALONG)
        middle = along[other.stroke.distance(along).argmax()]
        opposite = other.stroke.at(other.stroke.nearest(middle))
        gap = math.dist(middle, opposite)
        length = math.dist(*edge.stroke.ends)
        first, second = (self._loops[own.loop].steps[own.step].centre for own in (edge, other))
        if first is not None and second is not None and np.array_equal(first, second):
            widest = _SLIGHT * length
        else:
            widest = SHARPEST / 4 * length  # a thinner lens would have cusps
        if gap > min(widest, OFF_STROKE * self._size):
            return False
        self._note(edge.loop, edge.step, middle, opposite, self._label(other))
        return True

    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """A warning about the widest gap that was closed, if any was."""
        if not self._closed:
            return ()
        # The text only breaks ties, so that the choice does not depend on the order of the steps.
        _, widest = max(self._closed, key=lambda closed: (closed[0], closed[1].text))
        if len(self._closed) > 1:
            widest = replace(widest, cause=f"{widest.cause}. It is the widest of {len(self._closed)} such misses")
        return (widest,)

    def _node_at(self, point: Array) -> int | None:
        near = np.flatnonzero(np.abs(self.nodes - point).max(axis=1) <= self.same)
        return int(near[0]) if len(near) else None

    def _is_on_exact_arc(self, loop: int, step: int) -> bool:
        """Whether the step's end has the radius of its own arc, or of the next, to the last digit."""
        steps = self._loops[loop].steps
        for place in (step, (step + 1) % len(steps)):
            _, centre, axes, *_ = steps[place]
            if centre is not None:
                spokes = np.array([steps[place - 1].to, steps[place].to]) - centre
                if axes is None:
                    axes = np.full(2, math.hypot(*spokes[0]))
                if not axes.all() or not can_be_typed(axes):
                    continue
                if np.allclose(np.hypot(*(spokes / axes).T), 1, rtol=0, atol=_EXACT_RADIUS):
                    return True
        return False

    def _reach(self, stroke: Stroke, rounding: Array | float) -> Array | float:
        """How far a point with this rounding may miss a stroke, and yet be meant to lie on it."""
        is_level_or_upright = stroke.is_line and np.any(stroke.ends[0] == stroke.ends[1])
        if is_level_or_upright:
            return self.same  # a point on it can be typed exactly, so a small gap is meant
        return np.clip(rounding, self.same, OFF_STROKE * self._size)

    def _edge_under(self, point: Array, on_exact_arc: bool, edges: list[Edge]) -> Edge | None:
        """The edge on which a region's corner is meant to lie, if it misses that."""
        gaps = [float(edge.stroke.distance(point)) for edge in edges]
        for number in np.argsort(gaps):
            edge = edges[number]
            gap = gaps[number]
            if gap <= _ON_EDGE * self._size or gap > OFF_STROKE * self._size:
                return None
            if gap > self._reach(edge.stroke, rounding(point)):
                continue
            both_exact = on_exact_arc and is_exact_arc(edge.stroke)
            gap_is_meant = gap > self.same and (both_exact or could_have_touched(point, edge.stroke))
            if not gap_is_meant or self._is_beyond_wall(point, edge, edges):
                return edge
        return None

    def _is_beyond_wall(self, point: Array, edge: Edge, edges: list[Edge]) -> bool:
        """Whether a point beside an edge lies outside the domain, where no region can be meant to reach."""
        if self._loops[edge.loop].region is not None:
            return False
        polygon = np.vstack([own.stroke.polyline() for own in edges if own.loop == edge.loop])
        share = float(edge.stroke.nearest(point))
        tangent = edge.stroke.direction(share)
        on_the_left = cross(np.array([tangent.real, tangent.imag]), point - edge.stroke.at(share)) > 0
        within_loop = on_the_left == (area(polygon) > 0)
        return bool(within_loop == (edge.loop > 0))

    def _label(self, edge: Edge) -> str:
        loop = self._loops[edge.loop]
        return f"{step_label(loop, edge.step)} of {loop.key}"

    def _note(self, loop: int, step: int, before: Array, after: Array, target: str) -> None:
        """Remember a move that may have closed a gap. Within one point's size, only two typed places make a gap."""
        gap = math.dist(before, after)
        both_typed = gap > _ROUND_OFF * self._size and can_be_typed(before) and can_be_typed(after)
        if gap <= self.same and not both_typed:
            return
        if gap <= self.same:
            cause = f"Points within {SAME_POINT:g} of the drawing's size are one, so nothing can be that thin"
        else:
            cause = "That is taken for rounding; type more digits or a formula to keep a gap, or to meet it exactly"
        own = self._loops[loop]
        where = f"{step_label(own, step)} misses {target} by {gap:.2g} at {format_point(before)}"
        self._closed.append((gap, loop_fault(own, f"{where}, and is moved onto it. {cause}", before)))
