"""Nodes that are no corners are taken out, and ellipses are split where that suits the cut."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.curved_steps import LONGEST_TURN, QUARTERS
from parhodge.geometry.cutters.outline.model import Drawing, Edge
from parhodge.geometry.cutters.outline.strokes import Arc, Line, Stroke

_Run = list[tuple[int, bool]]
"""Edges in a row, each with whether the run goes against it."""


def with_best_seams(drawing: Drawing) -> Drawing:
    """The drawing without the nodes within a step or a whole ellipse at which nothing else ends."""
    idle = _idle_nodes(drawing)
    if not idle:
        return drawing
    nodes = list(drawing.nodes)
    edges: list[Edge] = []
    replaced: dict[int, tuple[tuple[int, ...], bool]] = {}
    for number in range(len(drawing.edges)):
        if number not in replaced:
            run = _run_through(drawing, idle, number)
            new = _joined(drawing, run, drawing.edges[number], idle, nodes)
            numbers = tuple(range(len(edges), len(edges) + len(new)))
            replaced |= {old: (numbers, against) for old, against in run}
            edges += new
    paths = []
    steps = []
    for path, own in zip(drawing.paths, drawing.steps):
        met: dict[tuple[int, ...], tuple[bool, int]] = {}
        for (old, back), step in zip(path, own):
            numbers, against = replaced[old]
            met.setdefault(numbers, (back != against, step))
        paths.append([(new, back) for numbers, (back, _) in met.items() for new in sorted(numbers, reverse=back)])
        steps.append([step for numbers, (_, step) in met.items() for _ in numbers])
    return drawing._replace(nodes=np.array(nodes), edges=edges, paths=paths, steps=steps).without_unused_nodes()


def _idle_nodes(drawing: Drawing) -> dict[int, list[int]]:
    """The nodes at which one line or one ellipse just goes on, with their two edges."""
    owners: list[set[tuple[int, int]]] = [set() for _ in drawing.edges]
    for number, (loop, path, steps) in enumerate(zip(drawing.loops, drawing.paths, drawing.steps)):
        is_whole = loop.is_of_one_ellipse
        for (edge, _), step in zip(path, steps):
            owners[edge].add((number, 0 if is_whole else step))
    stars: dict[int, list[int]] = {}
    for number, own in enumerate(drawing.edges):
        for node in own.nodes:
            stars.setdefault(node, []).append(number)
    return {
        node: star
        for node, star in stars.items()
        if len(star) == 2 and owners[star[0]] == owners[star[1]] and _goes_on(*(drawing.edges[edge] for edge in star))
    }


def _goes_on(first: Edge, second: Edge) -> bool:
    """Whether two edges of one step or ellipse can be one."""
    if first.beyond != second.beyond or first.inward != second.inward:
        return False
    if isinstance(first.stroke, Arc) and isinstance(second.stroke, Arc):
        return first.stroke.shares_ellipse(second.stroke)
    return first.stroke.is_line and second.stroke.is_line


def _run_through(drawing: Drawing, idle: dict[int, list[int]], number: int) -> _Run:
    """The edges that idle nodes join to one, in its direction."""
    halves: list[_Run] = []
    for end in (1, 0):
        half = []
        here = number
        node = drawing.edges[number].nodes[end]
        while node in idle and (here := sum(idle[node]) - here) != number:
            against = drawing.edges[here].nodes[end] == node
            half.append((here, against))
            node = sum(drawing.edges[here].nodes) - node
        if node in idle:  # it has come round
            return [(number, False), *half]
        halves.append(half)
    return [*halves[1][::-1], (number, False), *halves[0]]


def _joined(drawing: Drawing, run: _Run, like: Edge, idle: dict[int, list[int]], nodes: list[Array]) -> list[Edge]:
    """The edges that stand for a run, which goes the way of the edge `like`. Their inner nodes are added."""
    if len(run) == 1:
        return [like]
    start = drawing.edges[run[0][0]].nodes[run[0][1]]
    end = drawing.edges[run[-1][0]].nodes[not run[-1][1]]
    if not isinstance(like.stroke, Arc):
        return [like._replace(nodes=(start, end), stroke=Line(drawing.nodes[[start, end]]))]
    ellipse = _upright(like.stroke)
    if start in idle:
        angles = QUARTERS
        start = end = len(nodes)
        nodes.append(Arc.between(ellipse.centre, ellipse.frame, *angles[:2]).ends[0])
    else:
        sweep = sum(drawing.edges[edge].stroke.turn(0, 1) for edge, _ in run)
        first = np.angle(ellipse.on_unit_circle(drawing.nodes[start]))
        angles = np.linspace(first, first + sweep, 2 + int(sweep / LONGEST_TURN))
    arcs: list[Stroke] = [Arc.between(ellipse.centre, ellipse.frame, *pair) for pair in zip(angles, angles[1:])]
    stops = [start, *range(len(nodes), len(nodes) + len(arcs) - 1), end]
    nodes += [arc.ends[0] for arc in arcs[1:]]
    return [
        like._replace(nodes=(a, b), stroke=arc.part(0, 1, np.array([nodes[a], nodes[b]])))
        for a, b, arc in zip(stops, stops[1:], arcs)
    ]


def _upright(arc: Arc) -> Arc:
    """An arc of the same ellipse and direction whose angles rise. The frame of a circle is level and upright."""
    radius = float(np.linalg.norm(arc.frame[0]))
    circle = Arc.between(arc.centre, np.diag([radius, radius if arc.is_anticlockwise else -radius]), 0, 1)
    if circle.shares_ellipse(arc):
        return circle
    return Arc.between(arc.centre, arc.frame * [[1], [math.copysign(1, arc.angles[1] - arc.angles[0])]], 0, 1)
