"""The faults of a drawing. Each message starts with the loop's key and names the step."""

import cmath
import math
from typing import NoReturn

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline.model import Drawing, inside, loop_fault
from parhodge.geometry.cutters.outline.strokes import cross

SAME_POINT = 1e-6
"""Points within this part of the drawing's size are one."""
SHARPEST = math.radians(0.5)
"""Steps that meet at a smaller angle make a cusp, which no sound patch fills."""


def check(drawing: Drawing, revolved: bool) -> None:
    """Refuse a drawing whose loops touch, cross or nest wrongly, or if `revolved` go beyond the axis."""
    _check_contacts(drawing)
    check_crossings(drawing)
    if revolved:
        _check_axis(drawing)
    _check_nesting(drawing)


def check_domain(drawing: Drawing, revolved: bool) -> None:
    """Refuse a drawing whose domain has a cusp, or if `revolved` goes beyond the axis. Its edges know their sides."""
    if revolved:
        _check_axis(drawing)
    _check_cusps(drawing)


def _check_cusps(drawing: Drawing) -> None:
    for (number, end), (angle, other) in corner_angles(drawing).items():
        if angle < SHARPEST:
            first, second = (drawing.edges[e] for e in sorted((number, other)))
            node = drawing.nodes[drawing.edges[number].nodes[end]]
            cause = f"meets {drawing.label(first.loop, first.step, second.loop)} in a cusp at {format_point(node)}"
            _refuse(drawing, second.loop, second.step, f"{cause}; steps must meet at 0.5 degrees or more", node)


def corner_angles(drawing: Drawing) -> dict[tuple[int, int], tuple[float, int]]:
    """For each end of each edge, the least angle to another edge there, and that edge."""
    spokes: dict[int, list[tuple[int, int, complex]]] = {}
    for number, edge in enumerate(drawing.edges):
        for end, node in enumerate(edge.nodes):
            spokes.setdefault(node, []).append((number, end, edge.stroke.direction(end) * (1 - 2 * end)))
    return {
        (number, end): min((abs(cmath.phase(way / own)), other) for other, _, way in star if other != number)
        for star in spokes.values()
        for number, end, own in star
    }


def _refuse(drawing: Drawing, loop: int, step: int, cause: str, *places: Array) -> NoReturn:
    raise InputError(loop_fault(drawing.loops[loop], f"{drawing.label(loop, step, loop)} {cause}", *places))


def _check_contacts(drawing: Drawing) -> None:
    """Only a region may share a point with another loop."""
    walls: dict[int, tuple[int, int]] = {}
    for loop, (path, steps) in enumerate(zip(drawing.paths, drawing.steps)):
        if len(path) == 2 and path[0][0] == path[1][0]:
            _refuse(drawing, loop, steps[1], f"runs back along {drawing.label(loop, steps[0], loop)}")
        seen = walls if drawing.loops[loop].region is None else {}
        for (number, back), step in zip(path, steps):
            node = drawing.edges[number].nodes[0 if back else 1]
            if node in seen:
                where = f"touches {drawing.label(*seen[node], loop)} at {format_point(drawing.nodes[node])}"
                advice = "a loop may not touch itself" if seen[node][0] == loop else "draw the two as one loop"
                _refuse(drawing, loop, step, f"{where}; {advice}", drawing.nodes[node])
            seen[node] = loop, step


def check_crossings(drawing: Drawing) -> None:
    """Refuse a drawing whose edges meet anywhere but at their ends."""
    # Arcs on the two sides of a thin gap get points opposite each other, or their chords would cross.
    coarse = np.vstack([edge.stroke.polyline() for edge in drawing.edges])
    lines = [edge.stroke.polyline(coarse) for edge in drawing.edges]
    starts = np.vstack([points[:-1] for points in lines])
    ends = np.vstack([points[1:] for points in lines])
    owners = np.repeat(np.arange(len(lines)), [len(points) - 1 for points in lines])
    low = np.minimum(starts, ends)
    high = np.maximum(starts, ends)
    for number, (edge, points) in enumerate(zip(drawing.edges, lines)):
        near = np.flatnonzero(
            (owners < number) & np.all((low <= points.max(axis=0)) & (high >= points.min(axis=0)), axis=1)
        )
        a = points[:-1, None]
        b = points[1:, None]
        c = starts[near]
        d = ends[near]
        first = cross(d - c, a - c)
        second = cross(d - c, b - c)
        meet = (first * second <= 0) & (first != second) & (cross(b - a, c - a) * cross(b - a, d - a) <= 0)
        for i, j in np.argwhere(meet):
            point = points[i] + (points[i + 1] - points[i]) * first[i, j] / (first[i, j] - second[i, j])
            other = drawing.edges[owners[near[j]]]
            shared = drawing.nodes[list(set(edge.nodes) & set(other.nodes))]
            if not np.any(np.linalg.norm(shared - point, axis=1) <= SAME_POINT * math.dist(*edge.stroke.ends)):
                label = drawing.label(other.loop, other.step, edge.loop)
                _refuse(drawing, edge.loop, edge.step, f"crosses {label} near {format_point(point.round(12))}", point)


def _check_axis(drawing: Drawing) -> None:
    size = drawing.size
    for edge in drawing.edges:
        stroke = edge.stroke
        lowest = stroke.ends[1, 1]
        if lowest >= 0 and (bottom := stroke.bottom()) is not None:
            lowest = bottom[1]
            if abs(lowest) <= SAME_POINT * size:
                _refuse(drawing, edge.loop, edge.step, f"grazes the axis at z = {bottom[0]:.7g}", bottom)
        if lowest < 0:
            cause = f"goes beyond the axis, to r = {lowest:.7g}; with revolve the pairs are (z, r), and r is 0 or more"
            _refuse(drawing, edge.loop, edge.step, cause)
    for edge in drawing.edges:  # in a plan, the step that leads down may have been left out
        if (start := edge.stroke.ends[0])[1] < 0:
            _refuse(drawing, edge.loop, edge.step, f"starts beyond the axis, at r = {start[1]:.7g}", start)


def _check_nesting(drawing: Drawing) -> None:
    middles = np.array([edge.stroke.at(0.5) for edge in drawing.edges])
    members = [np.array([number for number, _ in path]) for path in drawing.paths]
    for other, outer in enumerate(drawing.loops):
        within = inside(drawing.polygon(other, middles), middles)
        for loop in range(1, len(drawing.loops)):
            free = ~np.isin(members[loop], members[other])
            if loop != other:
                _check_pair(drawing, loop, other, within[members[loop]], free)
            if loop > other > 0 and not free.any():
                raise InputError(loop_fault(drawing.loops[loop], f"is the same loop as {outer.key}"))


def _check_pair(drawing: Drawing, loop: int, other: int, within: Array, free: Array) -> None:
    """Refuse a loop that lies wrongly to another.

    The flags tell which of its edges are `within` the other loop, and which are `free`: no part of that loop.
    """
    outer = drawing.loops[other]
    if other == 0:
        wrong = free & ~within
        cause = f"lies outside {outer.key}"
    elif outer.region is None:
        wrong = free & within
        cause = f"lies in the hole {outer.key}"
    else:
        wrong = free & within & np.any(free & ~within) & (drawing.loops[loop].region is not None)
        cause = f"enters {outer.key}; a region lies either wholly inside another or outside it"
    if wrong.any():
        _refuse(drawing, loop, drawing.steps[loop][int(wrong.argmax())], cause)
