"""From loops to a checked graph of lines and curves."""

import math
from collections.abc import Callable
from functools import partial
from typing import NoReturn

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline.checks import SAME_POINT, check, check_crossings, check_domain
from parhodge.geometry.cutters.outline.crossings import meeting_points
from parhodge.geometry.cutters.outline.keeping import Keep, kept_part
from parhodge.geometry.cutters.outline.model import Drawing, Edge, Loop, loop_fault, step_label
from parhodge.geometry.cutters.outline.rounding import rounding
from parhodge.geometry.cutters.outline.seams import with_best_seams
from parhodge.geometry.cutters.outline.snapping import Snapping
from parhodge.geometry.cutters.outline.strokes import Line, Stroke

_OFF_ELLIPSE = 1e-4, 5e-3
"""Relative to an arc's half-axes: what is always accepted, and the most that few digits can excuse."""
_MOST_MISS = 0.05
"""The part of its chord by which a given curve may miss the end of the step before it. A short one may be snapped."""


def trace(loops: list[Loop], revolved: bool) -> Drawing:
    """The drawing of an outline, its holes and its regions. One that does not bound a domain is refused."""
    snapping = Snapping(loops, revolved, _size(loops[:1]))
    parts = [part for edge in _edges(loops, snapping) for part in snapping.split(edge)]
    drawing = _merged(loops, snapping, parts)
    check(drawing, revolved)
    doubts = tuple(doubt for loop in loops for doubt in loop.doubts)
    return _finished(drawing._replace(diagnostics=doubts + drawing.diagnostics), partial(in_outline, loops), revolved)


def plan(loops: list[Loop], keep: Keep, revolved: bool = False) -> Drawing:
    """The drawing of some of the areas into which loops divide the plane. They may cross, touch and overlap.

    `keep` gets flags of shape (areas, loops), whether each area is inside each loop, and tells which to keep.
    What is kept must have no cusp, and if `revolved` must not go beyond the axis.
    """
    snapping = Snapping(loops, revolved, _size(loops))
    edges = _edges(loops, snapping)
    for point in meeting_points([edge.stroke for edge in edges], snapping.nodes, snapping.same):
        snapping.add(point)
    snapping.straighten(edges)
    parts = [part for edge in edges for part in snapping.split(edge)]
    drawing = _finished(_merged(loops, snapping, parts), keep, revolved)
    check_crossings(drawing)
    return drawing


def in_outline(loops: list[Loop], inside: Array) -> Array:
    """Which areas lie inside the first loop, and in no other that is not a region."""
    holes = [number for number, loop in enumerate(loops) if number and loop.region is None]
    return inside[:, 0] & ~inside[:, holes].any(axis=1)


def _size(loops: list[Loop]) -> float:
    points = [step.to for loop in loops for step in loop.steps]
    curves = [step.stroke.polyline() for loop in loops for step in loop.steps if step.stroke is not None]
    return float(np.ptp(np.vstack(points + curves), axis=0).max())


def _edges(loops: list[Loop], snapping: Snapping) -> list[Edge]:
    """An edge for each step that has a length."""
    edges: list[Edge] = []
    for number, loop in enumerate(loops):
        stops = [snapping.node(number, step, edges) for step in range(len(loop.steps))]
        own = [
            Edge((start, end), _stroke(loop, place, snapping.nodes[[start, end]]), number, place)
            for place, (start, end) in enumerate(zip(stops[-1:] + stops, stops))
            if start != end or loop.steps[place].centre is not None
        ]
        has_curve = not all(edge.stroke.is_line for edge in own)
        if len(own) < (2 if has_curve else 3):
            cause = (
                "encloses nothing; it needs three different points, or two and an arc. Points within "
                f"{SAME_POINT:g} of the drawing's size are one"
            )
            raise InputError(loop_fault(loop, cause))
        edges += own
    return edges


def _finished(drawing: Drawing, keep: Keep, revolved: bool) -> Drawing:
    """The checked drawing of what is kept."""
    drawing = kept_part(drawing, keep)
    check_domain(drawing, revolved)
    return with_best_seams(drawing)


def typed_strokes(loop: Loop) -> dict[int, Stroke]:
    """The stroke of each step that has a length, by its place, between the points as they are typed."""
    same = SAME_POINT * _size([loop])
    ends = [np.array([before.to, step.to]) for before, step in zip(loop.steps[-1:] + loop.steps, loop.steps)]
    return {
        place: _stroke(loop, place, own)
        for place, own in enumerate(ends)
        if math.dist(*own) > same or loop.steps[place].centre is not None
    }


def allowed_miss(typed: list[Array], radius: float) -> float:
    """The part of its radius by which an arc may miss its ends, given the digits of all that was typed for it."""
    return float(np.clip(sum(map(rounding, typed)) / radius, *_OFF_ELLIPSE))


def _stroke(loop: Loop, place: int, ends: Array) -> Stroke:
    """The stroke of a step between these ends. An arc that does not fit them, or is ambiguous, is refused."""

    def refuse(cause: str, *places: Array) -> NoReturn:
        raise InputError(loop_fault(loop, f"{step_label(loop, place)}: {cause}", *places))

    step = loop.steps[place]
    _, centre, given_axes, *_ = step
    if step.stroke is not None:
        return _fitted(step.stroke, ends, refuse)
    if centre is None:
        return Line(ends)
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
    allowed = allowed_miss(typed, axes.min())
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
    arc = step.typed_arc(ends)
    sweep = arc.turn(0, 1)
    if math.pi - sweep <= 2 * allowed:
        refuse("the arc is half a turn, so it could go either way round; draw it as two arcs, or give its radius")
    if not sweep:
        refuse("the arc's ends lie on one ray from its centre")
    return arc.part(0, 1, ends)


def _fitted(stroke: Stroke, ends: Array, refuse: Callable[[str, Array], NoReturn]) -> Stroke:
    """A given curve between the nodes at which its step starts and ends."""
    if math.dist(stroke.ends[0], ends[0]) > _MOST_MISS * math.dist(*stroke.ends):
        cause = f"the curve starts at {format_point(stroke.ends[0])}, but the step before it ends at "
        refuse(cause + format_point(ends[0]), ends[0])
    return stroke.part(0, 1, ends)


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
