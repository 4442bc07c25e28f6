"""The tetrahedra of an earlier model on one with slightly other numbers, so that results are smooth in those."""

from typing import NamedTuple

import gmsh
import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.curving import bent_edges, with_curved_edges, with_curved_faces
from parhodge.geometry.cutters.cad.mesher.entities import CURVE, POINT, Entity, nearest_rows
from parhodge.geometry.cutters.cad.mesher.meshing import finished, judged, topology
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.mesher.periods import translations
from parhodge.geometry.cutters.cad.mesher.shaping import qualities
from parhodge.geometry.cutters.cad.tetrahedra import Curved, Skeleton, TetrahedralCut

_POOR = 0.6
"""A moved tetrahedron is poor below this part of the evenness or the roundness that the worst one had."""
_NEARBY = 1e-3
"""Meshes that differ by less than this part of the model's size may be those of a difference quotient."""
_LENIENCE = 0.5
"""They keep one cut down to this part of the poor quality."""
_SAME = 1e-7
"""Of the model's size, for two vertices that lie a period apart."""
_PAIRS_AT_ONCE = 2**20


class _Moves(NamedTuple):
    """Where the vertices were and where they go, and which of them have been placed."""

    old: Array
    new: Array
    placed: Array

    def follow(self, rows: Array) -> Array:
        """Move those of some vertices that are not yet placed as the placed ones near them have. They are returned."""
        rows = np.unique(rows[~self.placed[rows]])
        leaders = self.old[self.placed]
        shifts = self.new[self.placed] - leaders
        for part in np.array_split(rows, 1 + len(rows) * len(leaders) // _PAIRS_AT_ONCE):
            weights = np.linalg.norm(self.old[part, None] - leaders, axis=2) ** -3.0
            self.new[part] = self.old[part] + weights @ shifts / weights.sum(axis=1, keepdims=True)
        return rows


def moved_cut(model: Model, periods: Array, kept: TetrahedralCut, last: Array) -> TetrahedralCut | None:
    """A kept cut on this model, or None if the model has other faces, or the tetrahedra would be poor.

    `last` are the points that the cut was last moved to. They and the periods are in the case's unit.
    """
    if topology() != kept.topology or len(periods) != len(kept.periods):
        return None
    before = kept.tetrahedra.scaled(model.factor)
    points = _moved_points(model, before.skeleton)
    volumes = list(model.regions)
    for old, new in zip(*(translations(model.factor * own, volumes) for own in (kept.periods, periods))):
        _keep_periodic(before.skeleton, points, old, new, _SAME * model.size)
    after = _with_bows(model, with_curved_edges(model, before.skeleton.moved(points)), before)
    after = with_curved_faces(model, after)
    poor = _POOR
    if np.abs(points - model.factor * last).max() <= _NEARBY * model.size:
        poor *= _LENIENCE
    is_good = all(new.min() >= poor * old.min() for new, old in zip(qualities(after), qualities(before)))
    if not is_good or judged(model, after).scores.min() <= 0:
        return None
    return finished(model, after, periods)


def _moved_points(model: Model, mesh: Skeleton) -> Array:
    """The model's points lead, and the vertices on its curves, on its faces and within it follow in turn."""
    moves = _Moves(mesh.points, mesh.points.copy(), np.zeros(len(mesh.points), dtype=bool))
    for vertex, tag in mesh.corners.tolist():
        moves.new[vertex] = gmsh.model.getValue(POINT, tag, [])
        moves.placed[vertex] = True
    curves = {tag: Entity(CURVE, tag) for tag in np.unique(mesh.lines[:, -1]).tolist()}
    for table, entities in ((mesh.lines, curves), (mesh.triangles, model.faces)):
        for tag, entity in entities.items():
            if len(rows := moves.follow(table[table[:, -1] == tag, :-1].ravel())):
                moves.new[rows] = entity.closest(moves.new[rows])[0]
        moves.placed[table[:, :-1]] = True
    moves.follow(np.arange(len(mesh.points)))
    return moves.new


def _keep_periodic(mesh: Skeleton, points: Array, old: Array, new: Array, tolerance: float) -> None:
    """Put each vertex of a wall that was an old period from another one a new period from it."""
    walls = np.unique(mesh.triangles[:, :3])
    images = walls[nearest_rows(mesh.points[walls] + old, mesh.points[walls])]
    paired = np.abs(mesh.points[walls] + old - mesh.points[images]).max(axis=1) <= tolerance
    points[images[paired]] = points[walls[paired]] + new


def _with_bows(model: Model, tetrahedra: Curved, before: Curved) -> Curved:
    """The tetrahedra with the bows that their free edges had before. Those on flat faces stay in them."""
    mesh = tetrahedra.skeleton
    edge_terms = before.edge_terms.copy()
    for tag, face in model.faces.items():
        if (normal := face.flat_normal) is not None:
            rows = np.flatnonzero(mesh.surface_tags == tag)
            edge_terms[rows] = edge_terms[rows] @ (np.eye(3) - np.outer(normal, normal))
    for _, rows in bent_edges(model, mesh):
        edge_terms[rows] = tetrahedra.edge_terms[rows]
    return tetrahedra._replace(edge_terms=edge_terms)
