"""From typed loops to a graph. Points that differ only by the rounding of typed numbers are brought together."""

import math
from decimal import Decimal
from typing import NoReturn

import numpy as np

from parhodge.arrays import Array, format_point
from parhodge.errors import InputError
from parhodge.geometry.drawing.checks import SAME_POINT, check
from parhodge.geometry.drawing.model import Drawing, Edge, Loop, Stroke, step_label

_OFF_ELLIPSE = 1e-4, 5e-3
"""Relative to an arc's half-axes: what is always accepted, and the most that few digits can excuse."""
_OFF_STROKE = 1e-3
"""Likewise for a point of a region, relative to the drawing."""


def trace(loops: list[Loop], revolved: bool) -> Drawing:
    """Refuses a drawing that does not bound a domain."""
    size = float(np.ptp([step.to for step in loops[0].steps], axis=0).max())
    nodes, edges = np.empty((0, 2)), list[Edge]()
    for number, loop in enumerate(loops):
        stops = []
        for step in loop.steps:
            point = np.array([step.to[0], 0.0]) if revolved and abs(step.to[1]) <= SAME_POINT * size else step.to
            if loop.region is not None and _node_at(nodes, point, size) is None:
                point = _onto_an_edge(edges, point, size)
            node = _node_at(nodes, point, size)
            stops.append(len(nodes) if node is None else node)
            nodes = np.vstack([nodes, point]) if node is None else nodes
        own = [
            Edge((start, end), _stroke(loop, place, nodes[[start, end]]), number, place)
            for place, (start, end) in enumerate(zip(stops[-1:] + stops, stops))
            if start != end or loop.steps[place].centre is not None
        ]
        if len(own) < 3 - any(edge.stroke.centre is not None for edge in own):
            raise InputError(f"{loop.key}: encloses nothing; it needs three different points, or two and an arc")
        edges += own
    rounding = np.array([_rounding(node) for node in nodes])
    drawing = _merged(loops, nodes, [part for edge in edges for part in _split(edge, nodes, rounding, size)], size)
    check(drawing, revolved)
    return drawing


def _node_at(nodes: Array, point: Array, size: float) -> int | None:
    near = np.flatnonzero(np.abs(nodes - point).max(axis=1) <= SAME_POINT * size)
    return int(near[0]) if len(near) else None


def _rounding(numbers: Array) -> float:
    """How far a point may be from the one that was meant: half a unit of the last digit, unless it is whole."""
    exponents = [int(Decimal(repr(float(x))).as_tuple().exponent) for x in numbers if x != round(x)]
    return math.hypot(*(0.5 * 10.0**exponent for exponent in exponents))


def _reach(stroke: Stroke, rounding: Array | float, size: float) -> Array | float:
    """A point on a level or upright line can be typed exactly, so a small gap there is meant."""
    if stroke.centre is None and np.any(stroke.ends[0] == stroke.ends[1]):
        return SAME_POINT * size
    return np.clip(rounding, SAME_POINT * size, _OFF_STROKE * size)


def _onto_an_edge(edges: list[Edge], point: Array, size: float) -> Array:
    rounding = _rounding(point)
    feet = [edge.stroke.at(edge.stroke.nearest(point)) for edge in edges]
    gaps = [
        gap if (gap := math.dist(foot, point)) <= _reach(edge.stroke, rounding, size) else math.inf
        for edge, foot in zip(edges, feet)
    ]
    return feet[int(np.argmin(gaps))] if 1e-14 * size < min(gaps) < math.inf else point


def _stroke(loop: Loop, place: int, ends: Array) -> Stroke:
    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{loop.key}: {step_label(loop, place)}: {cause}")

    _, centre, given, _ = loop.steps[place]
    if centre is None:
        return Stroke(ends)
    if np.array_equal(*ends):
        refuse(f"the arc starts and ends at {format_point(ends[0])}; draw a full turn as three or four arcs")
    radii = np.linalg.norm(ends - centre, axis=1)
    axes = np.full(2, radii.mean()) if given is None else given
    unit = (ends - centre) / axes @ [1, 1j]
    typed = [loop.steps[place - 1].to, loop.steps[place].to, centre, *([] if given is None else [given])]
    allowed = np.clip(sum(map(_rounding, typed)) / axes.min(), *_OFF_ELLIPSE)
    misses = np.abs(np.abs(unit) - 1)
    if given is None and misses.sum() > allowed:
        refuse(
            f"the arc's ends are not on one circle: {format_point(ends[0])} is {radii[0]:.7g} from the centre, and "
            f"{format_point(ends[1])} is {radii[1]:.7g}; for an ellipse give its half-axes as axes"
        )
    if misses.max() > allowed:
        worst = int(misses.argmax())
        foot = f"; {format_point(centre + (ends[worst] - centre) / abs(unit[worst]))} is" if unit[worst] else ""
        refuse(f"the arc's {('start', 'end')[worst]} {format_point(ends[worst])} is not on its ellipse{foot}")
    start, sweep = float(np.angle(unit[0])), float(np.angle(unit[1] / unit[0]))
    if math.pi - abs(sweep) <= 2 * allowed:
        refuse("the arc is half a turn, so it could go either way round; draw it as two arcs")
    if not sweep:
        refuse("the arc's ends lie on one ray from its centre")
    return Stroke(ends, centre, np.diag(axes), (start, start + sweep)).part(0, 1, ends)


def _split(edge: Edge, nodes: Array, rounding: Array, size: float) -> list[Edge]:
    """At the nodes that lie on it, which are those of a region that runs along it or of a fault."""
    stroke = edge.stroke
    shares = stroke.nearest(nodes)
    gaps = np.linalg.norm(stroke.at(shares) - nodes, axis=1)
    reach = (
        _reach(stroke, np.maximum(rounding, rounding[list(edge.nodes)].max()), size) if edge.loop else SAME_POINT * size
    )
    # Beside the tip of a sharp corner a node is close to the other side, and yet is not meant to be on it.
    beside = 1e-2 * np.linalg.norm(nodes[:, None] - stroke.ends, axis=2).min(axis=1)
    on = np.flatnonzero((gaps <= reach) & (gaps < beside) & (shares > 0) & (shares < 1))
    on = on[np.argsort(shares[on])]
    stops, places = [edge.nodes[0], *on.tolist(), edge.nodes[1]], [0.0, *shares[on], 1.0]
    return [
        edge._replace(nodes=(a, b), stroke=stroke.part(start, end, nodes[[a, b]]))
        for a, b, start, end in zip(stops, stops[1:], places, places[1:])
    ]


def _merged(loops: list[Loop], nodes: Array, edges: list[Edge], size: float) -> Drawing:
    """Where loops run along each other, the first keeps its edge."""
    drawing, between = (
        Drawing(loops, nodes, [], [[] for _ in loops], [[] for _ in loops]),
        dict[frozenset[int], list[int]](),
    )
    for edge in edges:
        known, middle = between.setdefault(frozenset(edge.nodes), []), edge.stroke.at(0.5)
        reach = min(_OFF_STROKE * size, 1e-2 * math.dist(*edge.stroke.ends))
        same = [number for number in known if math.dist(drawing.edges[number].stroke.at(0.5), middle) <= reach]
        if not same:
            same = [len(drawing.edges)]
            known += same
            drawing.edges.append(edge)
        drawing.paths[edge.loop].append((same[0], drawing.edges[same[0]].nodes != edge.nodes))
        drawing.steps[edge.loop].append(edge.step)
    return drawing
