"""The section of an elliptical cavity as an outline in (z, r)."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline import MAX_STEPS, Loop, Step
from parhodge.geometry.maps import arguments
from parhodge.geometry.shapes.half_cell import HalfCell

_STEPS_PER_HALF = 3
"""Two arcs and the line between them."""
_OTHER_STEPS = 5
"""The two ends, the two pipes and the axis."""


def cavity_loop(halves: list[HalfCell], key: str, among_solids: bool = False) -> Loop:
    """A row of half cells with its pipes, from z = 0. Unless it is `among_solids`, its ends are "wmin" and "wmax"."""
    if _STEPS_PER_HALF * len(halves) + _OTHER_STEPS > MAX_STEPS:
        most_cells = (MAX_STEPS - _OTHER_STEPS) // (2 * _STEPS_PER_HALF)
        reason = "among solids" if among_solids else "with so steep a wall"
        raise arguments.refusal("cells", f"{reason}, the limit is {most_cells}")
    z = halves[0].pipe_length
    steps = [Step(np.array([0, halves[0].iris_radius]), name="wmin"), Step(np.array([z, halves[0].iris_radius]))]
    for number, half in enumerate(halves):
        steps += _wall_steps(half, z, descends=number % 2 == 1)
        z += half.length
    z += halves[-1].pipe_length
    steps += [Step(np.array([z, halves[-1].iris_radius])), Step(np.array([z, 0]), name="wmax"), Step(np.zeros(2))]
    if among_solids:
        steps = [step._replace(name="") for step in steps]
    return Loop(key, steps)


def _wall_steps(half: HalfCell, start: float, descends: bool) -> list[Step]:
    """The wall of a half cell from z = start. It climbs from the iris, or is mirrored and descends to it."""
    points, centres = _landmarks(half)
    axes = [half.iris_axes, half.equator_axes]
    origin = np.array([start, 0])
    if descends:
        origin = np.array([start + half.length, 0])
        points = points[::-1] * [-1, 1]
        centres = centres[::-1] * [-1, 1]
        axes.reverse()
    return [
        Step(origin + points[1], origin + centres[0], axes[0]),
        Step(origin + points[2]),
        Step(origin + points[3], origin + centres[1], axes[1]),
    ]


def _landmarks(half: HalfCell) -> tuple[Array, Array]:
    """The ends of the two arcs, from the iris on, and their centres."""
    centres = np.array(
        [[0, half.iris_radius + half.iris_axes[1]], [half.length, half.equator_radius - half.equator_axes[1]]]
    )
    lower, upper = (
        axes * [math.sin(half.turn(axes)), -math.cos(half.turn(axes))] for axes in (half.iris_axes, half.equator_axes)
    )
    points = [[0, half.iris_radius], centres[0] + lower, centres[1] - upper, [half.length, half.equator_radius]]
    return np.array(points), centres
