"""Gmsh fills the model with as few straight tetrahedra as its curves allow."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import gmsh
import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.entities import (
    CURVE,
    FACE,
    POINT,
    VOLUME,
    Entity,
    box_round,
    pairs,
    tags,
    users,
)
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.tetrahedra import Skeleton

_LONGEST = 2.0
"""The greatest size, over the middle one of the three sides of the model's box."""
_SHORT_CURVE = 3.0
"""Beside a short curve, edges may be so many times as long as it."""
_THIN = 0.1
"""No short curve asks for less than this share of the model's size. Across a film, flat tetrahedra are right."""
_SMALLEST = 1e-4
"""The least size, as a share of the model's. It keeps the tip of a cone from asking for ever smaller ones."""
_SAMPLES = 12
"""Along each parameter of a curve or a face."""
_SHARPEST = 2.0
"""Over the median of an entity's curvatures, the greatest that is followed before any tetrahedron has folded."""
_SLACK = 1.01
"""Keeps round-off from adding an edge to a circle."""
_OPTIONS = {
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MinimumCurvePoints": 2,
    "Mesh.MinimumCirclePoints": 3,
    "Mesh.LcIntegrationPrecision": 1e-3,
    "Mesh.OptimizeNetgen": 0,
}


class Recipe(NamedTuple):
    """How fine a mesh is to be."""

    per_turn: float
    """The edges in a full turn of a curve or a face."""
    growth: float
    """By how much the size of the tetrahedra grows with the distance from a small feature."""
    algorithm: int
    """Gmsh's number for a way to mesh faces."""
    fineness: float = 1.0
    """Divides all sizes."""


class Spots(NamedTuple):
    """Places at which the tetrahedra must be small."""

    points: Array = np.empty((0, 3))
    sizes: Array = np.empty(0)

    def plus(self, points: Array, sizes: Array) -> "Spots":
        """These and some more."""
        return Spots(np.vstack([self.points, points]), np.concatenate([self.sizes, sizes]))


def _small_features(model: Model, per_turn: float) -> Spots:
    """The sizes that short curves ask for, and curves that get so many edges in a full turn."""
    spots = Spots()
    for tag in tags(CURVE):
        curve = Entity(CURVE, tag)
        if curve.size < _SMALLEST * model.size / 100:  # as at the pole of a sphere
            continue
        own = _bends(curve, per_turn)
        spots = spots.plus(own.points, np.minimum(own.sizes, max(_SHORT_CURVE * curve.size, _THIN * model.size)))
    return spots


def _bends(entity: Entity, per_turn: float) -> Spots:
    """Points of a curve or a face, with the sizes at which a full turn of its sharpest bend there has so many edges."""
    parameters = entity.grid(1 if entity.kind == "Line" else _SAMPLES)
    curvatures = entity.curvatures(parameters)
    # The curvature of a cone has no bound, and smaller triangles at its tip are no flatter.
    curvatures = np.clip(
        curvatures, np.finfo(float).eps, _SHARPEST * np.median(curvatures) + 1 / max(entity.size, 1e-9)
    )
    return Spots(entity.at(parameters), _SLACK * 2 * math.pi / per_turn / curvatures)


def straight_mesh(model: Model, spots: Spots, recipe: Recipe) -> Skeleton | None:
    """Tetrahedra of the sizes that spots and curvature ask for. None if Gmsh fails."""
    per_turn, growth, algorithm, fineness = recipe
    spots = spots.plus(*_small_features(model, per_turn))
    longest = _LONGEST * np.median(np.ptp(box_round(VOLUME, model.regions), axis=0))

    bends = {(FACE, tag): _bends(face, per_turn) for tag, face in model.faces.items() if face.flat_normal is None}
    bends |= {(CURVE, tag): _bends(Entity(CURVE, tag), per_turn) for tag in tags(CURVE)}

    def size(dimension: int, tag: int, x: float, y: float, z: float, *_: float) -> float:
        distances = np.linalg.norm(spots.points - (x, y, z), axis=1)
        wanted = np.min(spots.sizes + growth * distances, initial=longest)
        if (own := bends.get((dimension, tag))) is not None:
            wanted = min(wanted, own.sizes[np.sum((own.points - (x, y, z)) ** 2, axis=1).argmin()])
        return max(float(wanted) / fineness, _SMALLEST * model.size)

    for name, value in (_OPTIONS | {"Mesh.Algorithm": algorithm}).items():
        gmsh.option.setNumber(name, value)
    gmsh.model.mesh.clear()
    gmsh.model.mesh.setSizeCallback(size)
    gmsh.option.setNumber("General.AbortOnError", 0)  # an exception in its threads would end the process
    try:
        gmsh.model.mesh.generate(3)
    finally:
        gmsh.option.setNumber("General.AbortOnError", 2)
        gmsh.model.mesh.removeSizeCallback()
    return _read_mesh(model)


@contextmanager
def embedded(points: Array, volumes: Array) -> Iterator[None]:
    """Within the block, meshes have these points as vertices, each in its volume."""
    added = [gmsh.model.occ.addPoint(*point) for point in points]
    gmsh.model.occ.synchronize()
    for point, volume in zip(added, volumes.tolist()):
        gmsh.model.mesh.embed(POINT, [point], VOLUME, volume)
    try:
        yield
    finally:
        gmsh.model.mesh.clear()
        gmsh.model.mesh.removeEmbedded(pairs(VOLUME, tags(VOLUME)))
        gmsh.model.occ.remove(pairs(POINT, added))
        gmsh.model.occ.synchronize()


def _read_mesh(model: Model) -> Skeleton | None:
    """Gmsh's mesh, or None unless it fills every volume, and ends just at the triangles of the faces."""
    cells, triangles, lines, corners = (_elements(dimension) for dimension in (VOLUME, FACE, CURVE, POINT))
    if set(cells[:, -1]) != set(model.regions) or set(triangles[:, -1]) != set(model.faces):
        return None
    node_tags, coordinates, _ = gmsh.model.mesh.getNodes()
    used = np.unique(cells[:, :4])
    numbers = np.full(int(node_tags.max()) + 1, -1)
    numbers[used] = np.arange(len(used))
    points = np.empty((len(numbers), 3))
    points[node_tags] = np.reshape(coordinates, (-1, 3))
    lines = lines[lines[:, 0] != lines[:, 1]]
    for rows in (cells, triangles, lines, corners):
        rows[:, :-1] = numbers[rows[:, :-1]]
    if min(triangles.min(), lines.min(initial=0)) < 0:
        return None
    rims = [point for point, curves in users(POINT).items() if curves]
    mesh = Skeleton(points[used], cells, triangles, lines, corners[np.isin(corners[:, 1], rims) & (corners[:, 0] >= 0)])
    uses = np.bincount(mesh.faces_of.ravel())
    is_closed = np.all(mesh.face_tags[uses == 1] > 0) and uses.max() <= 2
    if not is_closed or np.count_nonzero(mesh.face_tags) != len(triangles):
        return None
    return mesh


def _elements(dimension: int) -> Array:
    """The nodes of the simplices of a dimension, and last the tag of the entity that each lies on."""
    blocks = [np.empty((0, dimension + 2), dtype=int)]
    for tag in tags(dimension):
        for nodes in gmsh.model.mesh.getElements(dimension, tag)[2]:
            rows = np.reshape(nodes, (-1, dimension + 1)).astype(int)
            blocks.append(np.column_stack([rows, np.full(len(rows), tag)]))
    return np.vstack(blocks)


def trouble_spots(factor: float) -> Spots:
    """After Gmsh has failed: the nodes that it blames, each with the size of the triangles there times a factor."""
    triangles = _elements(FACE)[:, :3]
    blamed = triangles[np.isin(triangles, gmsh.model.mesh.getLastNodeError()).sum(axis=1) > 1]
    corners = np.reshape([gmsh.model.mesh.getNode(int(node))[0] for node in blamed.ravel()], (-1, 3, 3))
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    return Spots(corners.mean(axis=1), factor * np.median(sides, axis=1))
