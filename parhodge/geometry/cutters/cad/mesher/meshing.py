"""The search for few curved tetrahedra of which none folds: mesh, bend, improve, and refine where needed."""

from typing import NamedTuple

import gmsh
import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.cad.mesher.curving import curved
from parhodge.geometry.cutters.cad.mesher.entities import CURVE, VOLUME, Entity, users
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.mesher.periods import mesh_alike
from parhodge.geometry.cutters.cad.mesher.shaping import qualities, shaped, volumes
from parhodge.geometry.cutters.cad.mesher.splitting import flattening_edges, split
from parhodge.geometry.cutters.cad.mesher.straight import Recipe, Spots, straight_mesh, trouble_spots
from parhodge.geometry.cutters.cad.tetrahedra import Curved, Skeleton, TetrahedralCut
from parhodge.geometry.cutters.gmsh_process import begin_step
from parhodge.geometry.maps.patch_set import MAX_PATCHES

_DELAUNAY = 5
_FRONTAL = 6
_RECIPES = (
    Recipe(5, 2.5, _DELAUNAY),
    Recipe(6, 2.0, _FRONTAL),
    Recipe(6, 1.5, _DELAUNAY),
    Recipe(6, 1.2, _FRONTAL),
    Recipe(7, 1.0, _DELAUNAY),
    Recipe(8, 1.0, _FRONTAL),
    Recipe(8, 0.8, _DELAUNAY),
    Recipe(9, 0.8, _FRONTAL),
    Recipe(10, 0.7, _DELAUNAY, 1.3),
    Recipe(12, 0.7, _FRONTAL, 1.6),
)
"""Tried in turn, from the fewest tetrahedra up."""
_GOOD = 0.2
_PASSABLE = 0.03
"""The least evenness that ends the search at once, and that which does so after `_PATIENT_TRIES`."""
_PATIENT_TRIES = 3
_REFINEMENT = 0.6
"""Where a tetrahedron folds, the next ones are smaller by this factor."""
_SPLIT_ROUNDS = 3
_WIDEST_GAP = 2e-3
"""Between a triangle and its face, as a share of its longest edge. A wider one means a feature that it steps over."""
_VOLUME_MISS = 1e-2
"""The share by which a region's volume may differ from OpenCASCADE's, which on splines is itself off by 2e-3."""
_FLATTEST = 1e-7
"""The least roundness. Beyond it a sliver costs the solution too many digits."""
_SMOOTH = np.cos(np.radians(1.0))
"""Faces whose normals have a greater cosine than this meet smoothly."""
_MOST_TETRAHEDRA = MAX_PATCHES // 4


class _Attempt(NamedTuple):
    """Some tetrahedra, and the evenness of each. That of one which is unfit in another way is -1."""

    tetrahedra: Curved
    scores: Array


def general_cut(model: Model, periods: Array) -> TetrahedralCut:
    """Fill the model with curved tetrahedra. `periods` are in the case's unit."""
    pinned = mesh_alike(list(model.regions), model.factor * periods)
    spots = Spots()
    best = None
    for number, recipe in enumerate(_RECIPES, 1):
        begin_step(f"making tetrahedra, in attempt {number}")
        mesh = straight_mesh(model, spots, recipe)
        if mesh is None:
            spots = spots.plus(*trouble_spots(_REFINEMENT))
            continue
        if len(mesh.cells) > _MOST_TETRAHEDRA:
            raise InputError(
                f"{model.key}: the body needs {len(mesh.cells):,} tetrahedra, and the limit is {_MOST_TETRAHEDRA:,}; "
                "leave out small details, or solve a part of it between symmetry planes"
            )
        begin_step(f"bending {len(mesh.cells):,} tetrahedra")
        attempt = judged(model, shaped(model, _bent(model, mesh, pinned), pinned))
        if best is None or attempt.scores.min() > best.scores.min():
            best = attempt
        if best.scores.min() >= (_GOOD if number < _PATIENT_TRIES else _PASSABLE):
            return finished(model, best.tetrahedra)
        mesh = attempt.tetrahedra.skeleton
        unfit = attempt.scores < _PASSABLE
        if number > 1:  # the first recipe is so coarse that its folds tell little
            sizes = _REFINEMENT * np.median(mesh.lengths[mesh.edges_of[unfit]], axis=1)
            spots = spots.plus(mesh.points[mesh.tetrahedra[unfit]].mean(axis=1), sizes)
    raise InputError(_refusal(model, spots, best))


def _bent(model: Model, mesh: Skeleton, pinned: set[int]) -> Curved:
    """The mesh on the model's faces, split where that would flatten a corner."""
    tetrahedra = curved(model, mesh)
    for _ in range(_SPLIT_ROUNDS):
        mesh = tetrahedra.skeleton
        is_periodic = np.isin(mesh.face_tags, list(pinned))  # and then the wall one period on would differ
        edges = np.setdiff1d(flattening_edges(tetrahedra), mesh.edges_of_faces[is_periodic])
        if not len(edges):
            break
        tetrahedra = curved(model, split(model, mesh, edges.astype(int).tolist()))
    return tetrahedra


def judged(model: Model, tetrahedra: Curved) -> _Attempt:
    """Score tetrahedra for folds, for slivers, and for how well they follow the model."""
    mesh = tetrahedra.skeleton
    evenness, roundness = qualities(tetrahedra)
    strays = tetrahedra.gaps > _WIDEST_GAP * mesh.lengths[mesh.edges_of_faces].max(axis=1)
    unfit = strays[mesh.faces_of].any(axis=1) | ((evenness > 0) & (roundness < _FLATTEST)) | np.isnan(evenness)
    if not unfit.any() and evenness.min() > 0:
        found = volumes(tetrahedra)
        for tag in model.regions:
            own = mesh.cells[:, 4] == tag
            unfit[own] = abs(found[own].sum() / abs(gmsh.model.occ.getMass(VOLUME, tag)) - 1) > _VOLUME_MISS
    return _Attempt(tetrahedra, np.where(unfit, -1.0, evenness))


def finished(model: Model, tetrahedra: Curved) -> TetrahedralCut:
    """The cut that some sound tetrahedra make."""
    sharp = _sharp_edges(model, tetrahedra.skeleton)
    return TetrahedralCut(tetrahedra.scaled(1 / model.factor), sharp, model.regions, model.face_names)


def _sharp_edges(model: Model, mesh: Skeleton) -> Array:
    sharp = np.zeros(len(mesh.edges), dtype=bool)
    for tag, faces in users(CURVE).items():
        rows = np.flatnonzero(mesh.curve_tags == tag)
        if len(faces) > 2:
            sharp[rows] = True
        elif len(faces) == 2 and len(rows):
            shares = np.array([[0.9, 0.1], [0.5, 0.5], [0.1, 0.9]])
            points = Entity(CURVE, tag).closest((shares @ mesh.points[mesh.edges[rows]]).reshape(-1, 3))[0]
            one, other = (model.faces[face].normals(model.faces[face].closest(points)[1]) for face in faces)
            sharp[rows] = (np.abs(np.sum(one * other, axis=1)) < _SMOOTH).reshape(len(rows), -1).any(axis=1)
    return sharp


def _refusal(model: Model, spots: Spots, best: _Attempt | None) -> Diagnostic:
    """Why no cut was found, with the place at which refining went furthest."""
    places = spots.points[np.argsort(spots.sizes)[:1]]
    if best is not None and not len(places):
        mesh = best.tetrahedra.skeleton
        places = mesh.points[mesh.tetrahedra[[best.scores.argmin()]]].mean(axis=1)
    places = np.round(places, 3) / model.factor + 0.0
    where = "".join(f" near {format_point(place)}" for place in places)
    cause = (
        f"the body cannot be cut into sound tetrahedra{where}. Look there for a sliver, a hair's gap, or faces that "
        "touch at a tangent; let the solids overlap, or part them"
    )
    return Diagnostic(Code.FOLD, model.key, cause, points=tuple(map(as_point, places)))
