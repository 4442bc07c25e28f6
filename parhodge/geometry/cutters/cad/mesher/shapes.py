"""Typed solids as OpenCASCADE's volumes."""

import math

import gmsh
import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.entities import FACE, VOLUME, pairs
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.splines import Spline
from parhodge.geometry.cutters.outline.strokes import Arc, Stroke
from parhodge.geometry.cutters.solid_model import Block, Cone, Cylinder, Extrusion, Revolution, Shape, Sphere
from parhodge.geometry.maps.placement import Placement

_LONGEST_ARC = 0.9 * math.pi
"""An arc that is given by its ends and its centre must be shorter than half a turn."""
_ROUND = 1e-12
"""An ellipse whose axes differ by a smaller share is a circle."""
_IN_PLAN = np.array([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]])
_IN_SECTION = np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0]])
"""From a drawing's coordinates to space, for (x, y) and for (z, r)."""

occ = gmsh.model.occ


def add_shape(shape: Shape, factor: float) -> list[int]:
    """The volumes of a typed shape in its own coordinates, with its lengths multiplied by a factor."""
    if isinstance(shape, Block):
        return [occ.addBox(0, 0, 0, *(factor * side for side in shape.size))]
    if isinstance(shape, Cylinder):
        return [occ.addCylinder(0, 0, 0, 0, 0, factor * shape.height, factor * shape.radius)]
    if isinstance(shape, Sphere):
        return [occ.addSphere(0, 0, 0, factor * shape.radius)]
    if isinstance(shape, Cone):
        return [occ.addCone(0, 0, 0, 0, 0, factor * shape.height, *(factor * radius for radius in shape.radii))]
    if isinstance(shape, Extrusion):
        face = _add_face(shape.drawing, factor * _IN_PLAN)
        made = occ.extrude([(FACE, face)], 0, 0, factor * shape.height)
    else:
        assert isinstance(shape, Revolution)
        face = _add_face(shape.drawing, factor * _IN_SECTION)
        made = occ.revolve([(FACE, face)], 0, 0, 0, 0, 0, 1, 2 * math.pi)
    return [tag for dimension, tag in made if dimension == VOLUME]


def extent(shape: Shape) -> float:
    """The greatest of the lengths that define a typed shape."""
    if isinstance(shape, Revolution):
        return max(shape.drawing.size, float(shape.drawing.nodes[:, 1].max()))
    if isinstance(shape, Extrusion):
        return max(shape.drawing.size, shape.height)
    return float(max(np.max(np.asarray(lengths)) for lengths in shape))


def place(entities: list[int], placement: Placement, factor: float, dimension: int = VOLUME) -> None:
    """Turn and move entities. Gmsh's general transformation would turn their cylinders and planes into splines."""
    rotation = placement.rotation
    if not np.array_equal(rotation, np.eye(3)):
        axis = np.linalg.svd(rotation - np.eye(3))[2][-1]
        twist = rotation - rotation.T
        sine = axis @ [twist[2, 1], twist[0, 2], twist[1, 0]] / 2
        occ.rotate(pairs(dimension, entities), 0, 0, 0, *axis, math.atan2(sine, (np.trace(rotation) - 1) / 2))
    if placement.origin.any():
        occ.translate(pairs(dimension, entities), *(factor * placement.origin))


def _add_face(drawing: Drawing, to_space: Array) -> int:
    """The flat face within a drawing's outline and outside its holes."""
    loops = []
    for loop, path in zip(drawing.loops, drawing.paths):
        if loop.region is not None:
            continue
        corners = {node for edge, _ in path for node in drawing.edges[edge].nodes}
        points = {node: occ.addPoint(*drawing.nodes[node] @ to_space) for node in sorted(corners)}
        curves = []
        for number, back in path:
            edge = drawing.edges[number]
            own = _add_stroke(edge.stroke, [points[node] for node in edge.nodes], to_space)
            curves += own[::-1] if back else own
        loops.append(occ.addCurveLoop(curves))
    if len(loops) == 1:
        return int(occ.addPlaneSurface(loops))
    # Whether a loop counts as a hole depends on its direction, in ways that differ between Gmsh's versions.
    whole, *holes = pairs(FACE, [occ.addPlaneSurface([loop]) for loop in loops])
    return int(occ.cut([whole], holes)[0][0][1])


def _add_stroke(stroke: Stroke, ends: list[int], to_space: Array) -> list[int]:
    """The curves of a stroke between two of Gmsh's points."""
    if isinstance(stroke, Spline):
        weights = stroke.net[:, 2]
        inner = [occ.addPoint(*point @ to_space) for point in (stroke.net[:, :2] / weights[:, None])[1:-1]]
        knots, repeats = np.unique(stroke.knots, return_counts=True)
        return [occ.addBSpline([ends[0], *inner, ends[1]], -1, stroke.degree, weights, knots, repeats)]
    if not isinstance(stroke, Arc):
        return [occ.addLine(*ends)]
    shares = np.linspace(0, 1, 2 + int(stroke.turn(0, 1) / _LONGEST_ARC))
    places = stroke.at(shares)
    points = [ends[0], *(occ.addPoint(*place @ to_space) for place in places[1:-1]), ends[1]]
    axes = np.linalg.svd(stroke.frame, compute_uv=False)
    curves = []
    for i in range(len(shares) - 1):
        if axes[0] - axes[1] < _ROUND * axes[0]:
            curves.append(occ.addCircleArc(points[i], occ.addPoint(*stroke.centre @ to_space), points[i + 1]))
        else:
            arc = stroke.curve(shares[i], shares[i + 1], places[i : i + 2])
            controls = [points[i], occ.addPoint(*arc.points[1] @ to_space), points[i + 1]]
            curves.append(occ.addBSpline(controls, degree=2, weights=[1, arc.weight, 1]))
    return curves
