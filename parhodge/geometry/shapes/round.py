"""Round shapes as exact NURBS."""

import math
from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.maps import arguments
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.shapes.half_cell import half_cell

MAX_CELLS = 1000
_ONE_SPAN = [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]
_QUARTIC = [0.0] * 5 + [1.0] * 5
# Half the edge of the cube, and the share of the sphere in the core's faces. A rounder core gives slightly better
# Maxwell eigenvalues, but flattens its corners: at roundness 1 the map is singular there.
_CORE_SIZE = 0.25
_CORE_ROUNDNESS = 0.5


def disk(radius: float) -> Nurbs:
    """One biquadratic patch centred on the origin, with u along x and v along y."""
    points, weights = _unit_disk()
    return Nurbs([2, 2], [_ONE_SPAN] * 2, arguments.length(radius, "radius") * points, weights)


def cylinder(radius: float, height: float) -> Nurbs:
    """The disk, extruded along w from z = 0."""
    radius = arguments.length(radius, "radius")
    height = arguments.length(height, "height")
    return _swept_disk(1, [0.0, 0.0, 1.0, 1.0], np.array([[0, radius], [height, radius]]), np.ones(2))


def sphere(radius: float) -> list[Nurbs]:
    """A ball centred on the origin: a core, then a cap towards each of -x, +x, -y, +y, -z and +z.

    The core's axes follow x, y and z. A cap's w runs outwards, and every patch is right-handed.
    """
    radius = arguments.length(radius, "radius")
    tile = _sphere_tile()
    outer = tile[..., :3] / tile[..., 3:]
    core = _rounded_cube(outer)
    cap = radius * np.stack([core[:, :, -1], outer], axis=2)
    weights = np.stack([np.ones((5, 5)), tile[..., 3]], axis=2)
    patches = [Nurbs([4, 4, 4], [_QUARTIC] * 3, radius * core)]
    for axis in range(3):
        for sign in (-1, 1):
            points = np.roll(cap * [sign, 1, sign], axis + 1, axis=-1)
            patches.append(Nurbs([4, 4, 1], [_QUARTIC, _QUARTIC, [0, 0, 1, 1]], points, weights))
    return patches


def elliptical_cavity(
    cells: int,
    equator_axes: Sequence[float],
    iris_axes: Sequence[float],
    iris_radius: float,
    equator_radius: float,
    half_length: float,
) -> Nurbs:
    """The disk scaled along w, iris to iris from z = 0. The axes are half-axes, [along z, radial]."""
    cells = arguments.count(cells, "cells", MAX_CELLS)
    cell_shape = half_cell(equator_axes, iris_axes, iris_radius, equator_radius, half_length)
    equator = cell_shape.equator_axes
    iris = cell_shape.iris_axes
    slope = cell_shape.slope
    start = np.array([0.0, cell_shape.iris_radius])
    end = np.array([cell_shape.length, cell_shape.equator_radius])
    if cell_shape.overhangs:
        raise arguments.refusal("iris_axes", "a vertical or re-entrant wall folds the map of a disk scaled along z")

    iris_arc, iris_weight, iris_length = _arc(iris, slope)
    equator_arc, equator_weight, equator_length = _arc(equator, slope)
    lower = start + iris_arc
    upper = end - equator_arc[::-1]
    half = np.array([*lower, (lower[-1] + upper[0]) / 2, *upper])
    half_weights = [1, iris_weight, 1, 1, 1, equator_weight, 1]
    half_spans = [iris_length, math.dist(lower[-1], upper[0]), equator_length]

    pitch = np.array([2 * end[0], 0])
    cell = np.vstack([half[1:], pitch + half[-2::-1] * [-1, 1]])
    profile = np.vstack([start, *(cell + number * pitch for number in range(cells))])
    weights = np.array([1, *(half_weights[1:] + half_weights[-2::-1]) * cells])
    breaks = np.cumsum([0, *(half_spans + half_spans[::-1]) * cells])
    return _swept_disk(2, [0.0, *np.repeat(breaks, 2), breaks[-1]], profile, weights)


def _unit_disk() -> tuple[Array, Array]:
    c = math.sqrt(0.5)
    x = np.outer([-1, 0, 1], [c, 2 * c, c])
    return np.stack([x, x.T], axis=-1), np.array([[1, c, 1], [c, 1, c], [1, c, 1]])


def _sphere_tile() -> Array:
    """Cobb's biquartic sixth of the unit sphere around +z, as rows (w x, w y, w z, w)."""
    a, b, c = np.sqrt([2, 3, 6]).tolist()
    net = np.zeros((3, 3, 4))
    net[0, 0] = 4 * (1 - b), 4 * (1 - b), 4 * (b - 1), 4 * (3 - b)
    net[1, 0] = -a, a * (b - 4), a * (4 - b), a * (3 * b - 2)
    net[2, 0] = 0, 4 * (1 - 2 * b) / 3, 4 * (2 * b - 1) / 3, 4 * (5 - b) / 3
    net[1, 1] = (2 - 3 * b) / 2, (2 - 3 * b) / 2, (b + 6) / 2, (b + 6) / 2
    net[2, 1] = 0, a * (2 * b - 7) / 3, 5 * c / 3, a * (b + 6) / 3
    net[2, 2] = 0, 0, 4 * (5 - b) / 3, 4 * (5 * b - 1) / 9
    for i, j in ((0, 1), (0, 2), (1, 2)):
        net[i, j] = net[j, i, [1, 0, 2, 3]]
    net = np.concatenate([net, net[1::-1] * [-1, 1, 1, 1]])
    return np.concatenate([net, net[:, 1::-1] * [1, -1, 1, 1]], axis=1) / net[0, 0, 3]


def _rounded_cube(tile: Array) -> Array:
    """The control net of the unit ball's core, whose faces lie between a cube's and shrunken copies of the tile."""
    steps = np.linspace(-1, 1, 5)
    cube = np.stack(np.meshgrid(steps, steps, steps, indexing="ij"), axis=-1)
    bulge = np.zeros_like(cube)
    top = math.sqrt(3) * tile - cube[:, :, -1]
    for shift in range(3):
        faces = np.moveaxis(bulge, (shift, (shift + 1) % 3, (shift + 2) % 3), (0, 1, 2))
        faces[:, :, 0] = np.roll(top * [1, 1, -1], shift, axis=-1)
        faces[:, :, -1] = np.roll(top, shift, axis=-1)
    # Transfinite interpolation fills the inside: this remainder vanishes on all faces.
    remainder = bulge.copy()
    for axis in range(3):
        lines = np.moveaxis(remainder, axis, 0)
        lines -= np.linspace(lines[0], lines[-1], 5)
    return _CORE_SIZE * (cube + _CORE_ROUNDNESS * (bulge - remainder))


def _swept_disk(degree: int, knots: list[float], profile: Array, profile_weights: Array) -> Nurbs:
    """The solid of revolution under a curve whose control points are rows (z, radius)."""
    section, section_weights = _unit_disk()
    points = np.empty((3, 3, len(profile), 3))
    points[..., :2] = section[:, :, None] * profile[:, 1:]
    points[..., 2] = profile[:, 0]
    return Nurbs([2, 2, degree], [_ONE_SPAN, _ONE_SPAN, knots], points, section_weights[..., None] * profile_weights)


def _arc(axes: Array, slope: float) -> tuple[Array, float, float]:
    """Control points, middle weight and length of an ellipse from its lowest point until it climbs at this angle."""
    a, b = axes
    turn = math.atan2(a * math.sin(slope), b * math.cos(slope))
    points = np.array([[0, 0], [a * math.tan(turn / 2), 0], [a * math.sin(turn), 2 * b * math.sin(turn / 2) ** 2]])
    nodes, weights = np.polynomial.legendre.leggauss(40)
    angles = turn * (nodes + 1) / 2
    return points, math.cos(turn / 2), float(weights @ np.hypot(a * np.cos(angles), b * np.sin(angles)) * turn / 2)
