"""Questions to the faces, curves and volumes of the present model, which Gmsh 4.8 and 4.15 answer alike."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import product

import gmsh
import numpy as np

from parhodge.base.arrays import Array

POINT, CURVE, FACE, VOLUME = range(4)
"""Gmsh names an entity by its dimension and its tag."""

_QUICK_TO_PROJECT = ("Plane", "Cylinder", "Cone", "Sphere", "Torus", "Line", "Circle")
"""OpenCASCADE projects on these in microseconds. On a long spline it takes up to 50 ms for a point."""
_ANGLES = {"Cylinder": [0], "Cone": [0], "Sphere": [0], "Torus": [0, 1], "Circle": [0]}
"""The parameters that a projection may give a whole turn away from those of the entity."""
_SEEDS = {CURVE: 257, FACE: 33}
"""Along each parameter, the points from which a projection may start."""
_NEWTON_STEPS = 40
_DAMPING = 1e-13
"""Keeps a step finite at a pole."""
_SETTLED = 1e-10
"""A projection has ended when its steps are this share of the entity's size."""
_GRIDS = (5, 12, 40)
"""The points along each parameter of the grids that are searched in turn for points within a face."""
_RULED = ("Plane", "Cylinder", "Cone")
"""Faces of these kinds lie within the box round their edges."""
_BOX_POINTS = 41
_SAG = 4e-3
"""Between so many points of a turn, a circle bulges by less than this share of its size."""
_FLAT = 1e-9
"""The normals of a flat face differ by less."""
_PAIRS_AT_ONCE = 2**21
"""Of a point and a seed, which bounds the memory."""
_OLD_INTERFACE = tuple(map(int, gmsh.GMSH_API_VERSION.split(".")[:2])) < (4, 9)


def tags(dimension: int) -> list[int]:
    """The tags of all entities of a dimension."""
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def pairs(dimension: int, some: Iterable[int]) -> list[tuple[int, int]]:
    """Tags as Gmsh takes them, each with its dimension."""
    return [(dimension, tag) for tag in some]


def rim(dimension: int, tag: int) -> list[int]:
    """The entities that bound one, each once."""
    return sorted({abs(part) for _, part in gmsh.model.getBoundary([(dimension, tag)], False, False)})


def users(dimension: int) -> dict[int, list[int]]:
    """For each entity of a dimension, those of the next higher one that it bounds."""
    found: dict[int, list[int]] = {tag: [] for tag in tags(dimension)}
    for higher in tags(dimension + 1):
        for tag in rim(dimension + 1, higher):
            found[tag].append(higher)
    return found


def connected(rims: Mapping[int, Iterable[int]]) -> list[list[int]]:
    """Groups of entities that hang together by what bounds them, which `rims` gives for each."""
    groups: list[tuple[list[int], set[int]]] = []
    for tag, parts in rims.items():
        members = [tag]
        bounds = set(parts)
        for group in [group for group in groups if group[1] & bounds]:
            groups.remove(group)
            members = group[0] + members
            bounds |= group[1]
        groups.append((members, bounds))
    return [members for members, _ in groups]


def box_of(dimension: int, tag: int) -> Array:
    """The lower and the upper corner of a box that holds an entity. That of a spline may be loose."""
    return np.reshape(gmsh.model.occ.getBoundingBox(dimension, tag), (2, 3))


def box_round(dimension: int, some: Iterable[int]) -> Array:
    """As `box_of`, for several entities together."""
    boxes = np.array([box_of(dimension, tag) for tag in some])
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def nearest_rows(points: Array, others: Array) -> Array:
    """For each point, the row of the nearest of some others."""
    centre = others.mean(axis=0)
    spokes = others - centre
    parts = np.array_split(points - centre, 1 + len(points) * len(others) // _PAIRS_AT_ONCE)
    return np.concatenate([((spokes**2).sum(axis=1) - 2 * part @ spokes.T).argmin(axis=1) for part in parts])


class Entity:
    """A curve or a face. Points and parameters are rows."""

    def __init__(self, dimension: int, tag: int) -> None:
        self.dimension = dimension
        self.tag = tag
        self.kind: str = gmsh.model.getType(dimension, tag)
        self.bounds = np.array(gmsh.model.getParametrizationBounds(dimension, tag))
        self.box = box_of(dimension, tag)
        self.size = float(np.ptp(self.box, axis=0).max())

    def at(self, parameters: Array) -> Array:
        """The points at some parameters."""
        return np.reshape(gmsh.model.getValue(self.dimension, self.tag, np.ravel(parameters)), (-1, 3))

    def tangents(self, parameters: Array) -> Array:
        """The derivatives at some parameters, of shape (points, parameter, 3)."""
        slopes = gmsh.model.getDerivative(self.dimension, self.tag, np.ravel(parameters))
        return np.reshape(slopes, (-1, self.dimension, 3))

    def curvatures(self, parameters: Array) -> Array:
        """The greatest curvature at each of some parameters."""
        found = np.abs(gmsh.model.getCurvature(self.dimension, self.tag, np.ravel(parameters)))
        return np.nan_to_num(found, nan=0.0, posinf=0.0)

    def grid(self, count: int) -> Array:
        """The parameters at the centres of so many equal steps along each axis."""
        shares = (np.arange(count) + 0.5) / count
        places = np.stack(np.meshgrid(*[shares] * self.dimension, indexing="ij"), axis=-1)
        return self.bounds[0] + places.reshape(-1, self.dimension) * (self.bounds[1] - self.bounds[0])

    def closest(self, points: Array) -> tuple[Array, Array]:
        """The nearest points of the curve or surface, whatever trims it, and their parameters."""
        seeds, seed_points = self._seeds
        parameters = seeds[nearest_rows(points, seed_points)]
        left = np.arange(len(points))
        if self.kind in _QUICK_TO_PROJECT:
            left = self._search(points, parameters, left)
        left = self._descend(points, parameters, left)
        self._search(points, parameters, left)
        return self.at(parameters), parameters

    def _descend(self, points: Array, parameters: Array, rows: Array) -> Array:
        """Improve some rows of the parameters by Gauss and Newton's method. Those that do not settle are returned."""
        longest_step = (self.bounds[1] - self.bounds[0]) / _SEEDS[self.dimension] + np.finfo(float).eps
        for _ in range(_NEWTON_STEPS):
            if not len(rows):
                break
            tangents = self.tangents(parameters[rows])
            metric = tangents @ tangents.transpose(0, 2, 1)
            metric += np.eye(self.dimension) * (_DAMPING * metric.max() + np.finfo(float).tiny)
            steps = np.linalg.solve(metric, tangents @ (points[rows] - self.at(parameters[rows]))[..., None])[..., 0]
            parameters[rows] += steps / np.maximum(1, np.abs(steps / longest_step).max(axis=1, keepdims=True))
            rows = rows[np.abs(np.einsum("pa,pax->px", steps, tangents)).max(axis=1) > _SETTLED * self.size]
        return rows

    def _search(self, points: Array, parameters: Array, rows: Array) -> Array:
        """Likewise by OpenCASCADE's search. Where that fails, Gmsh may hand back the point itself, or a far one."""
        if not len(rows):
            return rows
        try:
            feet, found = gmsh.model.getClosestPoint(self.dimension, self.tag, points[rows].ravel())
        except Exception:  # Gmsh raises nothing more specific
            return rows
        if len(found) != parameters[rows].size:
            return rows
        found = np.reshape(found, (-1, self.dimension))
        for axis in _ANGLES.get(self.kind, ()):
            found[:, axis] -= 2 * np.pi * np.round((found[:, axis] - self.bounds[:, axis].mean()) / (2 * np.pi))
        places = self.at(found)
        before, after = (np.linalg.norm(own - points[rows], axis=1) for own in (self.at(parameters[rows]), places))
        is_good = (after <= before) & (np.abs(places - np.reshape(feet, (-1, 3))).max(axis=1) <= _SETTLED * self.size)
        parameters[rows[is_good]] = found[is_good]
        return rows[~is_good]

    @cached_property
    def _seeds(self) -> tuple[Array, Array]:
        parameters = self.grid(_SEEDS[self.dimension])
        return parameters, self.at(parameters)


class Face(Entity):
    """A trimmed piece of a surface."""

    def __init__(self, tag: int) -> None:
        super().__init__(FACE, tag)

    def normals(self, parameters: Array) -> Array:
        """Unit normals, to either side."""
        return np.reshape(gmsh.model.getNormal(self.tag, np.ravel(parameters)), (-1, 3))

    def holds(self, parameters: Array) -> Array:
        """Whether each of some parameters lies within the face's rim."""
        extra = () if _OLD_INTERFACE else (True,)
        return np.array([bool(gmsh.model.isInside(FACE, self.tag, place, *extra)) for place in parameters], dtype=bool)

    def covers(self, points: Array, tolerance: float, trimmed: bool = True) -> Array:
        """Whether each of some points lies on the face, or if not `trimmed` on its surface within its box."""
        flags = np.all((points >= self.box[0] - tolerance) & (points <= self.box[1] + tolerance), axis=1)
        if flags.any():
            feet, parameters = self.closest(points[flags])
            is_near = np.linalg.norm(feet - points[flags], axis=1) <= tolerance
            if trimmed:
                is_near[is_near] = self.holds(parameters[is_near])
            flags[flags] = is_near
        return flags

    @cached_property
    def inner(self) -> Array:
        """The parameters of some points within the face. A mere sliver may give none."""
        for count in _GRIDS:
            parameters = self.grid(count)
            parameters = parameters[self.holds(parameters)]
            if len(parameters) > 2:
                break
        return parameters

    @cached_property
    def flat_normal(self) -> Array | None:
        """The normal of a flat face, and None for a curved one."""
        normals = self.normals(self.grid(_GRIDS[0]))
        if self.kind == "Plane" or np.ptp(normals, axis=0).max() < _FLAT:
            return normals[0]
        return None


def tight_box(volume: int) -> Array:
    """As `box_of`, but from points of the volume where that is loose, as it is by 8 % round a torus."""
    shares = np.linspace(0, 1, _BOX_POINTS)
    faces = [Face(face) for face in rim(VOLUME, volume)]
    curves = [Entity(CURVE, curve) for face in faces for curve in rim(FACE, face.tag)]
    points = np.vstack([curve.at(np.interp(shares, [0, 1], curve.bounds[:, 0])) for curve in curves if curve.size])
    found = np.array([points.min(axis=0), points.max(axis=0)])
    for face in [face for face in faces if face.kind not in _RULED]:
        parameters = face.bounds[0] + np.array(list(product(shares, repeat=2))) * np.ptp(face.bounds, axis=0)
        points = face.at(parameters)
        beyond = np.any((points < found[0]) | (points > found[1]), axis=1)
        points = np.vstack([found, points[beyond][face.holds(parameters[beyond])]])
        found = np.array([points.min(axis=0), points.max(axis=0)])
    loose = box_of(VOLUME, volume)
    return np.where(np.abs(loose - found) <= _SAG * np.ptp(found, axis=0).max(), loose, found)


def marks_of(faces: list[int]) -> Array:
    """For each face a row of coordinates that tells it from the others."""
    return np.array([face.at(face.grid(2)).ravel() for face in map(Face, faces)])
