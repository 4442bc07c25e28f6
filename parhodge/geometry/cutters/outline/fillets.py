"""Rounding the corners of a loop with arcs that touch the steps on both sides."""

import cmath
import math
from typing import NoReturn

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.outline.checks import SAME_POINT
from parhodge.geometry.cutters.outline.curved_steps import step_along
from parhodge.geometry.cutters.outline.model import Loop, Step, loop_fault, step_label
from parhodge.geometry.cutters.outline.strokes import Arc, Stroke, as_pairs
from parhodge.geometry.cutters.outline.tracing import typed_strokes

_NO_CORNER = 1e-7
"""Steps whose directions differ by less than this angle go straight on."""
_NEWTON_STEPS = 30
_NUDGE = 1e-6
"""Of a share, for the slopes in Newton's method."""
_SETTLED = 1e-14
"""A step of a share after which only round-off is left."""
_TOUCHING = 1e-9
"""An arc touches a stroke if it misses by less than this part of the stroke."""


def filleted(loop: Loop, radii: dict[int, float]) -> Loop:
    """The loop with arcs of these radii in the corners at which some of its steps end.

    An arc has the number of that step, and a name only if the steps on both its sides have the same one.
    """
    strokes = typed_strokes(loop)
    places = list(strokes)
    following = dict(zip(places, places[1:] + places[:1]))
    kept = {place: [0.0, 1.0] for place in places}
    arcs: dict[int, Step] = {}
    for typed, radius in radii.items():
        place = max((own for own in places if own <= typed), default=max(places, default=None))
        if place is None or place in arcs:  # a point that is typed twice has one corner
            continue
        then = following[place]
        if (found := _touching_arc(loop, typed, strokes[place], strokes[then], radius)) is not None:
            arc, kept[place][1], kept[then][0] = found
            name = loop.steps[place].name if loop.steps[place].name == loop.steps[then].name else ""
            arcs[place] = step_along(arc, name)._replace(number=loop.steps[typed].number)
    steps = []
    for place, (start, end) in kept.items():
        step = loop.steps[place]
        if end - start < -SAME_POINT:
            _refuse(loop, place, "it is too short for the fillets at its two ends", step.to)
        if (start, end) == (0, 1):
            steps.append(step)
        elif end - start > SAME_POINT:
            part = strokes[place].part(start, end, strokes[place].at(np.array([start, end])))
            rest = step_along(part, step.name)._replace(number=step.number)
            steps.append(rest if place in arcs else rest._replace(to=step.to))
        elif place not in arcs:  # a fillet has used it up, and must end just where it did
            steps.append(Step(step.to, name=step.name, number=step.number))
        if place in arcs:
            steps.append(arcs[place])
    return loop._replace(steps=steps)


def _refuse(loop: Loop, place: int, cause: str, corner: Array) -> NoReturn:
    raise InputError(loop_fault(loop, f"{step_label(loop, place)}: {cause}", corner))


def _touching_arc(
    loop: Loop, place: int, before: Stroke, after: Stroke, radius: float
) -> tuple[Arc, float, float] | None:
    """The arc in the corner between two strokes, and their shares where it touches. None if they go straight on."""
    turn = cmath.phase(after.direction(0) / before.direction(1))
    if abs(turn) < _NO_CORNER:
        return None
    left = math.copysign(radius, turn)

    def centre(stroke: Stroke, share: float) -> complex:
        direction = stroke.direction(share)
        return complex(*stroke.at(share)) + 1j * left * direction / abs(direction)

    reach = radius * math.tan(abs(turn) / 2)
    shares = np.array([1 - reach / abs(before.direction(1)), reach / abs(after.direction(0))]).clip(0, 1)
    for _ in range(_NEWTON_STEPS):
        slopes = [
            sign * (centre(stroke, share + _NUDGE) - centre(stroke, share - _NUDGE)) / (2 * _NUDGE)
            for sign, stroke, share in zip((1, -1), (before, after), shares)
        ]
        miss = centre(before, shares[0]) - centre(after, shares[1])
        step = np.linalg.lstsq(as_pairs(np.array(slopes)).T, as_pairs(miss), rcond=None)[0]
        shares = (shares - step).clip(-SAME_POINT, 1 + SAME_POINT)
        if np.abs(step).max() < _SETTLED:
            break
    middle = centre(before, shares[0])
    if abs(middle - centre(after, shares[1])) > _TOUCHING * max(abs(before.direction(1)), abs(after.direction(0))):
        corner = before.ends[1]
        cause = f"a fillet of radius {radius:g} does not fit between the two steps that meet at {format_point(corner)}"
        if before.is_line and after.is_line:
            cause += f"; the most is {radius / reach * min(math.dist(*own.ends) for own in (before, after)):.7g}"
        _refuse(loop, place, cause, corner)
    ends = np.array([before.at(shares[0]), after.at(shares[1])])
    first, last = ends @ [1, 1j] - middle
    start = cmath.phase(first)
    sweep = cmath.phase(last / first) % math.copysign(2 * math.pi, turn)
    return Arc(ends, as_pairs(middle), radius * np.eye(2), (start, start + sweep)), shares[0], shares[1]
