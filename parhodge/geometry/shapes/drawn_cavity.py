"""The section of an elliptical cavity as an outline, for a wall that overhangs too far for one patch."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline import MAX_STEPS, Loop, Step, planar_patches, trace
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.section import DISK_FACES, Section
from parhodge.geometry.shapes.half_cell import HalfCell

_KEY = "geometry.iris_axes"


def drawn_section(halves: list[HalfCell], cutter: Cutter) -> Section:
    if 3 * len(halves) + 5 > MAX_STEPS:
        raise arguments.refusal("cells", f"with so steep a wall, the limit is {(MAX_STEPS - 5) // 6}")
    z = halves[0].pipe_length
    steps = [Step(np.array([0, halves[0].iris_radius]), name="wmin"), Step(np.array([z, halves[0].iris_radius]))]
    for number, half in enumerate(halves):
        points, (iris, equator) = _landmarks(half)
        way, origin = np.array([(-1) ** number, 1]), np.array([z + half.length * (number % 2), 0])
        arcs = [(origin + way * iris, half.iris_axes), (None, None), (origin + way * equator, half.equator_axes)]
        steps += [Step(origin + way * to, *arc) for to, arc in zip(points[:: way[0]][1:], arcs[:: way[0]])]
        z += half.length
    z += halves[-1].pipe_length
    steps += [Step(np.array([z, halves[-1].iris_radius])), Step(np.array([z, 0]), name="wmax"), Step(np.zeros(2))]
    drawing = trace([Loop(_KEY, steps)], revolved=True)._replace(periods=((z, 0.0),))
    patch_set = planar_patches(drawing, cutter.cut(drawing), revolved=True)
    ends = {name: patch_set.walls[name] for name in ("wmin", "wmax")}
    side = patch_set.walls["outline"].difference(*ends.values())
    walls = ends | dict.fromkeys(("side", *DISK_FACES), side)
    return Section(patch_set._replace(walls=walls), angle_axis=1, partial=frozenset(DISK_FACES))


def _landmarks(half: HalfCell) -> tuple[Array, Array]:
    """The ends of the two arcs, from the iris on, and their centres."""
    centres = np.array(
        [[0, half.iris_radius + half.iris_axes[1]], [half.length, half.equator_radius - half.equator_axes[1]]]
    )
    lower, upper = (
        axes * [math.sin(half.turn(axes)), -math.cos(half.turn(axes))] for axes in (half.iris_axes, half.equator_axes)
    )
    return np.array(
        [[0, half.iris_radius], centres[0] + lower, centres[1] - upper, [half.length, half.equator_radius]]
    ), centres
