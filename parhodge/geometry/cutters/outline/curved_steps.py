"""Steps along any arc or NURBS curve, for loops that are computed and not typed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.model import Loop, Step
from parhodge.geometry.cutters.outline.splines import Spline
from parhodge.geometry.cutters.outline.strokes import Arc, Stroke, as_complex, cross

LONGEST_TURN = math.radians(197)
"""Of one step, which then cannot cross itself. No usual angle is a multiple of it, where the steps would change."""
QUARTERS = math.pi / 4 + math.pi / 2 * np.arange(5)
"""Where a whole ellipse is split. Its corners then face those of a box round it."""
_WHOLE = 1e-9
"""An arc that misses a whole turn by less than this angle is one."""
_KINK = 1e-7
"""A jump of the tangent by more than this angle is a corner."""
_STRAIGHT = 1e-12
"""Control points within this part of the chord from it make a line."""


def arc_steps(
    centre: ArrayLike, axes: ArrayLike, start: float = 0, end: float = 2 * math.pi, tilt: float = 0, name: str = ""
) -> list[Step]:
    """Steps along centre + axes * (cos t, sin t), turned about the centre by `tilt`, for t from start to end.

    They may run either way. A whole turn is a loop by itself, and starts where that suits the cut.
    """
    turned = np.array([[math.cos(tilt), math.sin(tilt)], [-math.sin(tilt), math.cos(tilt)]])
    frame = np.reshape(axes, (-1, 1)) * turned
    is_whole = abs(end - start) >= 2 * math.pi - _WHOLE
    if is_whole:
        angles = math.copysign(1, end - start) * QUARTERS
    else:
        angles = np.linspace(start, end, 2 + int(abs(end - start) / LONGEST_TURN))
    arcs = [Arc.between(np.asarray(centre, dtype=float), frame, *pair) for pair in zip(angles, angles[1:])]
    return [step_along(own, name)._replace(of_whole_turn=is_whole) for own in arcs]


def spline_steps(
    degree: int,
    knots: ArrayLike,
    points: ArrayLike,
    weights: ArrayLike | None = None,
    name: str = "",
    between: tuple[float, float] | None = None,
) -> list[Step]:
    """Steps along a NURBS curve with its full knot vector. It may be closed, and have kinks.

    `between` are two of its parameters, from the first of which it is followed to the second.
    """
    vector = np.asarray(knots, dtype=float)
    controls = np.asarray(points, dtype=float)
    factors = np.ones((len(controls), 1))
    if weights is not None:
        factors = np.reshape(weights, (-1, 1))
    whole = Spline.of(degree, vector, np.hstack([controls * factors, factors]))
    shares = np.array([0.0, 1.0])
    if between is not None:
        shares = np.clip((np.array(between) - vector[degree]) / (vector[-degree - 1] - vector[degree]), 0, 1)
    return [step_along(part, name) for part in simple_parts(whole.trimmed(*shares))]


def step_along(stroke: Stroke, name: str = "") -> Step:
    """The step to the end of a stroke. A spline that is straight becomes a line."""
    if stroke.is_line or (isinstance(stroke, Spline) and _is_straight(stroke)):
        return Step(stroke.ends[1], name=name)
    return Step(stroke.ends[1], name=name, stroke=stroke)


def simple_parts(spline: Spline) -> list[Spline]:
    """A clamped curve in parts that have no kink, and cannot cross themselves."""
    stops = [0.0, *_kinks(spline), 1.0]
    return [part for start, end in zip(stops, stops[1:]) for part in _unwound(spline.trimmed(start, end))]


def _kinks(spline: Spline) -> list[float]:
    knots, smoothness = spline.basis.interior
    knots = knots[smoothness == 0]
    before = as_complex(spline.slopes(np.nextafter(knots, 0)))
    after = as_complex(spline.slopes(knots))
    is_kink = (np.abs(np.angle(after * before.conj())) > _KINK) | (after * before == 0)
    return knots[is_kink].tolist()


def _unwound(spline: Spline) -> list[Spline]:
    """The curve, halved until no part has tangents that differ by more than the longest turn."""
    shares, headings = spline.headings
    if np.ptp(headings) <= LONGEST_TURN:
        return [spline]
    first, last = sorted([int(headings.argmin()), int(headings.argmax())])
    halfway = np.abs(headings[first:last] - (headings[first] + headings[last]) / 2).argmin()
    share = spline.tidy(float(shares[max(first + int(halfway), 1)]), (shares[last] - shares[first]) / 8)
    return [*_unwound(spline.trimmed(0, share)), *_unwound(spline.trimmed(share, 1))]


def _is_straight(spline: Spline) -> bool:
    chord = spline.ends[1] - spline.ends[0]
    offsets = cross(chord, spline.net[:, :2] / spline.net[:, 2:] - spline.ends[0])
    return bool(np.abs(offsets).max() <= _STRAIGHT * chord @ chord)


def mapped_loop(loop: Loop, matrix: ArrayLike, shift: ArrayLike) -> Loop:
    """A loop under x -> matrix @ x + shift, which may turn, mirror and scale it."""
    linear = np.asarray(matrix, dtype=float)
    offset = np.asarray(shift, dtype=float)
    starts = [step.to for step in loop.steps[-1:] + loop.steps]
    is_round = loop.is_of_one_ellipse
    steps = [_mapped_step(step, start, linear, offset, is_round) for step, start in zip(loop.steps, starts)]
    return loop._replace(steps=steps)


def _mapped_step(step: Step, start: Array, matrix: Array, shift: Array, is_round: bool) -> Step:
    moved = step._replace(to=matrix @ step.to + shift)
    if step.stroke is not None:
        return moved._replace(stroke=step.stroke.mapped(matrix, shift))
    if step.centre is None:
        return moved
    if np.array_equal(matrix, np.eye(2)):
        return moved._replace(centre=step.centre + shift)
    stroke = step.typed_arc(np.array([start, step.to])).mapped(matrix, shift)
    return moved._replace(centre=None, axes=None, stroke=stroke, of_whole_turn=is_round)
