"""A loop as it is typed: lines, arcs by their centre or their radius, curves through points, fillets."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.keys import check_entry_names
from parhodge.case.table import as_real, as_reals
from parhodge.case.wall_names import as_wall_name
from parhodge.geometry.cutters.outline import Loop, Step
from parhodge.geometry.cutters.outline.checks import SAME_POINT
from parhodge.geometry.cutters.outline.curved_steps import simple_parts, step_along
from parhodge.geometry.cutters.outline.doubts import polygon_doubts, table_doubts
from parhodge.geometry.cutters.outline.fillets import filleted
from parhodge.geometry.cutters.outline.fitting import TABLE, curve_through
from parhodge.geometry.cutters.outline.rounding import finest_rounding
from parhodge.geometry.cutters.outline.strokes import Arc, as_pairs
from parhodge.geometry.cutters.outline.tracing import allowed_miss, typed_strokes
from parhodge.geometry.maps import arguments

MAX_POINTS = 5000
"""Of one step through points, whose curve is found with dense matrices."""
_STEP_KEYS = ("to", "centre", "axes", "radius", "clockwise", "through", "fillet", "name")
_FLATTEST_ELLIPSE = 1e-6
"""The least ratio of its axes."""

_ROUND_OFF = 1e-12
"""A radius that exceeds half the chord by less than this part makes half a turn."""
_REPEATED = 0.1
"""A table's first or last point is the step's own if it is nearer to that than this part of the way to the next."""


class _Typed(NamedTuple):
    """A step whose curve is not yet known, since that needs the step before it."""

    step: Step
    key: str
    radius: float = 0.0
    """Negative for a clockwise arc."""
    through: Array | None = None
    fillet: float = 0.0


def read_loop(key: str, given: list[Any], region: str | None) -> Loop:
    """A loop from its steps as they are typed. One of those may become several, which then have its number."""
    typed = [_typed(step, f"{key}: step {number}", number) for number, step in enumerate(given, 1)]
    starts = [own.step.to for own in typed[-1:] + typed]
    loop = Loop(key, [_with_radius(own, start) for own, start in zip(typed, starts)], region)
    steps: list[Step] = []
    fillets = {}
    doubts = []
    for place, (own, start) in enumerate(zip(typed, starts)):
        if own.through is None:
            steps.append(loop.steps[place])
        else:
            points = _in_order(start, own.through, own.step.to, own.key)
            fit = curve_through(points, _directions(loop, place) if len(points) >= TABLE else ([], []))
            parts = [step_along(part, own.step.name) for curve in fit.parts for part in simple_parts(curve)]
            parts[-1] = parts[-1]._replace(to=own.step.to)
            steps += [part._replace(number=own.step.number) for part in parts]
            doubts += table_doubts(loop._replace(steps=steps), len(steps) - 1, points, fit)
        if own.fillet:
            fillets[len(steps) - 1] = own.fillet
    loop = loop._replace(steps=steps)
    if fillets:
        loop = filleted(loop, fillets)
    return loop._replace(doubts=(*doubts, *polygon_doubts(loop)))


def _typed(given: Any, key: str, number: int) -> _Typed:
    if not isinstance(given, dict):
        return _Typed(Step(_pair(given, key), number=number), key)
    given = {name: value for name, value in given.items() if value is not None}
    check_entry_names(key, given, _STEP_KEYS)
    curves = [name for name in ("centre", "radius", "through") if name in given]
    if "to" not in given:
        raise InputError(f"{key}: needs the point at which it ends, as in {{to = [x, y], centre = [x, y]}}")
    if len(curves) > 1:
        raise InputError(f"{key}: {curves[1]} cannot be given with {curves[0]}; keep one of them")
    if "axes" in given and "centre" not in given:
        raise InputError(f"{key}: an arc reads {{to = [x, y], centre = [x, y]}}, with axes for an ellipse")
    if "clockwise" in given and "radius" not in given:
        raise InputError(
            f"{key}: clockwise is for an arc that is given by its radius, as in {{to = [x, y], radius = 5}}"
        )
    pairs = {name: _pair(given[name], f"{key}: {name}") for name in ("to", "centre", "axes") if name in given}
    axes = pairs.get("axes")
    if axes is not None and axes.min() < max(_FLATTEST_ELLIPSE * axes.max(), arguments.SMALLEST_LENGTH):
        raise InputError(
            f"{key}: axes must be positive, and within a million times each other; got {brief(axes.tolist())}"
        )
    step = Step(pairs["to"], pairs.get("centre"), axes, _wall_name(given, key), number=number)
    fillet = _length(given.get("fillet", 0), f"{key}: fillet")
    return _Typed(step, key, _signed_radius(given, key), _points(given.get("through"), f"{key}: through"), fillet)


def _wall_name(given: dict[str, Any], key: str) -> str:
    if "name" not in given:
        return ""
    return as_wall_name(given["name"], f"{key}: name")


def _pair(given: Any, key: str) -> Array:
    pair = np.array(as_reals(given, 2, key))
    if np.abs(pair).max() > arguments.LARGEST_LENGTH:
        raise InputError(f"{key}: must lie within {arguments.LARGEST_LENGTH:g} of 0, got {brief(given)}")
    return pair


def _length(given: Any, key: str) -> float:
    length = as_real(given, key)
    if not 0 <= length <= arguments.LARGEST_LENGTH:
        raise InputError(f"{key}: must be a radius from 0 to {arguments.LARGEST_LENGTH:g}, got {length:g}")
    return length


def _signed_radius(given: dict[str, Any], key: str) -> float:
    if "radius" not in given:
        return 0.0
    if as_real(given["radius"], f"{key}: radius") <= 0:
        raise InputError(f"{key}: radius must be positive; for an arc the other way round add clockwise = true")
    clockwise = given.get("clockwise", False)
    if not isinstance(clockwise, bool):
        raise InputError(f"{key}: clockwise: expected true or false, got {brief(clockwise)}")
    return _length(given["radius"], f"{key}: radius") * (-1 if clockwise else 1)


def _points(given: Any, key: str) -> Array | None:
    if given is None:
        return None
    if not isinstance(given, list) or not given:
        raise InputError(
            f'{key}: expected points, as in [[1, 2], [3, 4]], or a file, as in "wall.csv"; got {brief(given)}'
        )
    if not any(isinstance(point, list) for point in given):
        given = [given]
    if len(given) > MAX_POINTS:
        raise InputError(f"{key}: {len(given):,} points; the limit is {MAX_POINTS:,}, and a few hundred are enough")
    return np.array([_pair(point, f"{key}: point {number}") for number, point in enumerate(given, 1)])


def _with_radius(typed: _Typed, start: Array) -> Step:
    """The step with the shorter arc of its radius, if it has one."""
    step = typed.step
    if not typed.radius:
        return step
    chord = complex(*(step.to - start))
    radius = abs(typed.radius)
    half = abs(chord) / 2
    if not half:
        raise InputError(f"{typed.key}: the arc starts and ends at {format_point(start)}; draw a full turn as two arcs")
    if half > radius * (1 + allowed_miss([start, step.to, np.array([radius])], radius)):
        raise InputError(
            f"{typed.key}: the radius {radius:.7g} is too small for an arc from {format_point(start)} to "
            f"{format_point(step.to)}; the least is {half:.7g}, for half a turn"
        )
    if radius * SAME_POINT > half:  # it leaves its chord by less than can be drawn, and its centre has too few digits
        return step
    if radius <= half * (1 + _ROUND_OFF):
        radius = half
    height = math.copysign(math.sqrt((radius - half) * (radius + half)), typed.radius)
    centre = complex(*start) + chord / 2 + 1j * height * chord / abs(chord)
    first = cmath.phase(complex(*start) - centre)
    sweep = math.copysign(2 * math.atan2(half, abs(height)), typed.radius)
    arc = Arc(np.array([start, step.to]), as_pairs(centre), radius * np.eye(2), (first, first + sweep))
    return step._replace(stroke=arc, of_whole_turn=True)


def _in_order(start: Array, through: Array, end: Array, key: str) -> Array:
    """The points from the start to the end, each once. A table may repeat those two, and may run backwards."""
    forwards = math.dist(start, through[0]) + math.dist(through[-1], end)
    backwards = math.dist(start, through[-1]) + math.dist(through[0], end)
    if backwards < forwards / 2:
        through = through[::-1]
    same = SAME_POINT * np.ptp([start, *through, end], axis=0).max()
    points = [through[0]]
    for point in through[1:]:
        if math.dist(point, points[-1]) > same:
            points.append(point)
    rounded = 2 * finest_rounding(through.ravel())
    for own, last, beside in ((start, 0, 1), (end, -1, -2)):
        reach = same
        if len(points) >= TABLE:
            spacing = math.dist(points[last], points[beside])
            reach = max(same, _REPEATED * spacing, min(rounded, spacing / 2))
        if points and math.dist(own, points[last]) <= reach:
            del points[last]
    if len(points) < 1 + (math.dist(start, end) <= same):
        raise InputError(f"{key}: through: needs a point apart from the ends of the step, and a closed curve needs two")
    return np.array([start, *points, end])


def _directions(loop: Loop, place: int) -> tuple[list[complex], list[complex]]:
    """Those in which a step may be meant to start and to end: straight on from its neighbours, or square to them."""
    strokes = typed_strokes(loop)
    around = sorted(strokes.keys() - {place}, key=lambda other: (other - place) % len(loop.steps))
    neighbours: tuple[list[complex], list[complex]] = ([1], [1])
    if around:
        neighbours = [strokes[around[-1]].direction(1), 1], [strokes[around[0]].direction(0), 1]
    before, after = ([own * turn for own in side for turn in (1, 1j, -1j, -1)] for side in neighbours)
    return before, after
