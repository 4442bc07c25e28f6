"""Solids as loops in a plane: in the section of a body of revolution, or in the plan of prisms."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline import Drawing, Loop, Step, arc_steps, mapped_loop
from parhodge.geometry.cutters.outline.curved_steps import step_along
from parhodge.geometry.cutters.solid_model import Block, Cone, Cylinder, Extrusion, Revolution, Solid, Sphere
from parhodge.geometry.cutters.solids.extents import PARALLEL, bounding_box
from parhodge.geometry.maps.centre import Centre


def section_loops(solid: Solid, centre: Centre, reach: Array) -> list[Loop]:
    """The outline and then the holes of a solid's section, in (z, r). A box is cut off beyond the `reach` of those."""
    start = float(solid.placement.origin @ centre.axis)
    sense = math.copysign(1, solid.placement.axis @ centre.axis)
    match solid.shape:
        case Block() | Cylinder():
            radius = solid.shape.radius if isinstance(solid.shape, Cylinder) else np.inf
            return _rectangle(solid, np.column_stack([bounding_box(solid, centre.rotation)[:, 2], [0, radius]]), reach)
        case Sphere(radius):
            wall = arc_steps((start, 0), (radius, radius), 0, math.pi)
            wall[-1].to[1] = 0.0  # sin(pi) must give exactly the axis
            return [Loop(solid.key, [Step(np.array([start + radius, 0])), *wall])]
        case Cone((bottom, top), height):
            corners = dict.fromkeys([(0.0, 0.0), (height, 0.0), (height, top), (0.0, bottom)])
            loops = [Loop(solid.key, [Step(np.array(corner)) for corner in corners])]
        case Revolution(drawing):
            loops = _exact_loops(drawing)
    return [mapped_loop(loop, np.diag([sense, 1.0]), (start, 0.0)) for loop in loops]


def plan_loops(solid: Solid, frame: Array, reach: Array) -> list[Loop]:
    """The same for a prism along the last column of a frame, in the coordinates of the other two."""
    origin = (solid.placement.origin @ frame)[:2]
    rotation = (frame.T @ solid.placement.rotation)[:2]
    match solid.shape:
        case Cylinder(radius):
            return [Loop(solid.key, arc_steps(origin, (radius, radius)))]
        case Block(size):
            if np.count_nonzero(np.abs(rotation) > PARALLEL) == 2:
                return _rectangle(solid, bounding_box(solid, frame)[:, :2], reach)
            edges = (rotation * size).T
            one, other = edges[np.abs(rotation).max(axis=0) > PARALLEL]
            return [Loop(solid.key, [Step(origin + corner) for corner in (0 * one, one, one + other, other)])]
    assert isinstance(solid.shape, Extrusion)
    return [mapped_loop(loop, rotation[:, :2], origin) for loop in _exact_loops(solid.shape.drawing)]


def _rectangle(solid: Solid, box: Array, reach: Array) -> list[Loop]:
    """Metal that reaches far would blunt the plan's sense of what is small, so only its part in `reach` is drawn."""
    (left, bottom), (right, top) = np.clip(box, *reach)
    if left == right or bottom == top:
        return []
    corners = [(left, bottom), (right, bottom), (right, top), (left, top)]
    return [Loop(solid.key, [Step(np.array(corner)) for corner in corners])]


def _exact_loops(drawing: Drawing) -> list[Loop]:
    """The loops as they were traced, so that what was typed with few digits need not be mended again."""
    loops = []
    for loop, path, places in zip(drawing.loops, drawing.paths, drawing.steps):
        steps = []
        for (edge, _), place in zip(path, places):  # an outline and its holes share no edge, so none runs backwards
            typed = loop.steps[place]
            step = step_along(drawing.edges[edge].stroke, typed.name)
            steps.append(step._replace(number=typed.number or place + 1, of_whole_turn=loop.is_of_one_ellipse))
        loops.append(loop._replace(steps=steps))
    return loops
