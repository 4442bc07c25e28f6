"""From typed loops to a checked graph of lines and arcs."""

import math
from typing import NoReturn

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline.checks import SAME_POINT, check
from parhodge.geometry.cutters.outline.model import Drawing, Edge, Loop, Stroke, loop_fault, step_label
from parhodge.geometry.cutters.outline.rounding import rounding
from parhodge.geometry.cutters.outline.snapping import Snapping

_OFF_ELLIPSE = 1e-4, 5e-3
"""Relative to an arc's half-axes: what is always accepted, and the most that few digits can excuse."""


def trace(loops: list[Loop], revolved: bool) -> Drawing:
    """The drawing of some loops, of which the first is the outline. One that does not bound a domain is refused."""
    snapping = Snapping(loops, revolved)
    edges: list[Edge] = []
    for number, loop in enumerate(loops):
        stops = [snapping.node(number, step, edges) for step in range(len(loop.steps))]
        own = [
            Edge((start, end), _stroke(loop, place, snapping.nodes[[start, end]]), number, place)
            for place, (start, end) in enumerate(zip(stops[-1:] + stops, stops))
            if start != end or loop.steps[place].centre is not None
        ]
        has_arc = any(edge.stroke.centre is not None for edge in own)
        if len(own) < (2 if has_arc else 3):
            cause = (
                "encloses nothing; it needs three different points, or two and an arc. Points within "
                f"{SAME_POINT:g} of the drawing's size are one"
            )
            raise InputError(loop_fault(loop, cause))
        edges += own
    drawing = _merged(loops, snapping, [part for edge in edges for part in snapping.split(edge)])
    check(drawing, revolved)
    return drawing


def _stroke(loop: Loop, place: int, ends: Array) -> Stroke:
    """The line or arc of a step between these ends. An arc that does not fit them, or is ambiguous, is refused."""

    def refuse(cause: str, *places: Array) -> NoReturn:
        raise InputError(loop_fault(loop, f"{step_label(loop, place)}: {cause}", *places))

    _, centre, given_axes, _ = loop.steps[place]
    if centre is None:
        return Stroke(ends)
    if np.array_equal(*ends):
        refuse(f"the arc starts and ends at {format_point(ends[0])}; draw a full turn as three or four arcs", ends[0])
    radii = np.linalg.norm(ends - centre, axis=1)
    typed = [loop.steps[place - 1].to, loop.steps[place].to, centre]
    if given_axes is None:
        axes = np.full(2, radii.mean())
    else:
        axes = given_axes
        typed.append(given_axes)
    unit = (ends - centre) / axes @ [1, 1j]
    allowed = np.clip(sum(map(rounding, typed)) / axes.min(), *_OFF_ELLIPSE)
    misses = np.abs(np.abs(unit) - 1)
    if given_axes is None and misses.sum() > allowed:
        refuse(
            f"the arc's ends are not on one circle: {format_point(ends[0])} is {radii[0]:.7g} from the centre, and "
            f"{format_point(ends[1])} is {radii[1]:.7g}; for an ellipse give its half-axes as axes",
            *ends,
        )
    if misses.max() > allowed:
        worst = int(misses.argmax())
        foot = ""
        if unit[worst]:
            foot = f"; {format_point(centre + (ends[worst] - centre) / abs(unit[worst]))} is"
        refuse(
            f"the arc's {('start', 'end')[worst]} {format_point(ends[worst])} is not on its ellipse{foot}", ends[worst]
        )
    start = float(np.angle(unit[0]))
    sweep = float(np.angle(unit[1] / unit[0]))
    if math.pi - abs(sweep) <= 2 * allowed:
        refuse("the arc is half a turn, so it could go either way round; draw it as two arcs")
    if not sweep:
        refuse("the arc's ends lie on one ray from its centre")
    return Stroke(ends, centre, np.diag(axes), (start, start + sweep)).part(0, 1, ends)


def _merged(loops: list[Loop], snapping: Snapping, edges: list[Edge]) -> Drawing:
    """The drawing of these edges. Where loops run along each other, the first keeps its edge."""
    drawing = Drawing(loops, snapping.nodes, [], [[] for _ in loops], [[] for _ in loops])
    between: dict[frozenset[int], list[int]] = {}
    for edge in edges:
        known = between.setdefault(frozenset(edge.nodes), [])
        same = next((number for number in known if snapping.runs_along(edge, drawing.edges[number])), None)
        if same is None:
            same = len(drawing.edges)
            known.append(same)
            drawing.edges.append(edge)
        drawing.paths[edge.loop].append((same, drawing.edges[same].nodes != edge.nodes))
        drawing.steps[edge.loop].append(edge.step)
    return drawing._replace(diagnostics=snapping.diagnostics())
