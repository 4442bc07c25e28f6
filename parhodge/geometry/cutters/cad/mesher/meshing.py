"""The search for few curved tetrahedra of which none folds: mesh, bend, improve, and refine where needed."""

from collections.abc import Hashable
from itertools import chain, cycle
from typing import NamedTuple

import gmsh
import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.cad.mesher.bending import bent
from parhodge.geometry.cutters.cad.mesher.entities import CURVE, FACE, VOLUME, Entity, rim, tags, users
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.mesher.periods import mesh_alike
from parhodge.geometry.cutters.cad.mesher.shaping import qualities, shaped, volumes
from parhodge.geometry.cutters.cad.mesher.straight import Recipe, Spots, straight_mesh, trouble_spots
from parhodge.geometry.cutters.cad.tetrahedra import Curved, Skeleton, TetrahedralCut
from parhodge.geometry.cutters.gmsh_process import begin_step
from parhodge.geometry.cutters.solid_model import THINNEST, Wishes
from parhodge.geometry.maps.patch_set import MAX_PATCHES

_DELAUNAY = 5
_FRONTAL = 6
_RECIPES = (
    Recipe(5, 2.5, _DELAUNAY),
    Recipe(6, 2.0, _FRONTAL),
    Recipe(6, 1.5, _DELAUNAY),
    Recipe(6, 1.2, _FRONTAL),
)
"""Tried in turn, from the fewest tetrahedra up. Then the last two alternate."""
_MOST_TRIES = 12
_SPARE_TETRAHEDRA = 2000
_MOST_GROWTH = 4
"""Refining is given up at so many tetrahedra, and so many times those of the first mesh on top."""
_FINER = 1.25
"""By this all sizes are divided after Gmsh has failed and has not said where."""
_GOOD = 0.2
_PASSABLE = 0.03
"""The least evenness that ends the search at once, and that which does so after `_PATIENT_TRIES`."""
_PATIENT_TRIES = 3
_REFINEMENT = 0.5
"""Where a tetrahedron folds, the next ones are smaller by this factor."""
_WIDEST_GAP = 2e-3
"""Between a triangle and its face, as a share of its longest edge. A wider one means a feature that it steps over."""
_VOLUME_MISS = 1e-2
"""The share by which a region's volume may differ from OpenCASCADE's, which on splines is itself off by 2e-3."""
_SMOOTH = np.cos(np.radians(1.0))
"""Faces whose normals have a greater cosine than this meet smoothly."""
_MOST_TETRAHEDRA = MAX_PATCHES // 4


class Attempt(NamedTuple):
    """Some tetrahedra, and the evenness of each. That of one which is unfit in another way is -1."""

    tetrahedra: Curved
    scores: Array
    slivers: Array
    """Which are too thin to be solved on."""


def general_cut(model: Model, wishes: Wishes) -> TetrahedralCut:
    """Fill the model with curved tetrahedra."""
    pinned = mesh_alike(list(model.regions), model.factor * wishes.periods)
    spots = Spots()
    best = None
    most = 0
    had_slivers = False
    fineness = 1.0
    recipes = chain(_RECIPES, cycle(_RECIPES[-2:]))
    for number in range(1, _MOST_TRIES + 1):
        recipe = next(recipes)
        recipe = recipe._replace(per_turn=max(recipe.per_turn, _least_per_turn(wishes.accuracy)), fineness=fineness)
        begin_step(f"making tetrahedra, in attempt {number}")
        mesh = straight_mesh(model, spots, recipe)
        if mesh is None:
            trouble = trouble_spots(_REFINEMENT)
            spots = spots.plus(*trouble)
            if number > 1 and not len(trouble.sizes):
                fineness *= _FINER
            continue
        _refuse_contact(model, mesh)
        most = most or _SPARE_TETRAHEDRA + _MOST_GROWTH * len(mesh.cells)
        if best is not None and len(mesh.cells) > min(most, _MOST_TETRAHEDRA):
            break
        _refuse_too_many(model, mesh)
        begin_step(f"bending {len(mesh.cells):,} tetrahedra")
        attempt = judged(model, shaped(model, bent(model, mesh, spots, recipe, pinned, wishes.accuracy), pinned))
        if attempt.slivers.any() and had_slivers:  # in two meshes, so they are the model's
            raise InputError(_refusal(model, Spots(), attempt._replace(scores=-1.0 * attempt.slivers)))
        had_slivers = bool(attempt.slivers.any())
        if best is None or attempt.scores.min() > best.scores.min():
            best = attempt
        if best.scores.min() >= (_GOOD if number < _PATIENT_TRIES else _PASSABLE):
            return finished(model, best.tetrahedra, wishes.periods)
        mesh = attempt.tetrahedra.skeleton
        unfit = attempt.scores < _PASSABLE
        if number > 1:  # the first recipe is so coarse that its folds tell little
            sizes = _REFINEMENT * np.median(mesh.lengths[mesh.edges_of[unfit]], axis=1)
            spots = spots.plus(mesh.points[mesh.tetrahedra[unfit]].mean(axis=1), sizes)
    raise InputError(_refusal(model, spots, best))


def _least_per_turn(accuracy: float | None) -> float:
    """The edges in a full turn that an accuracy asks for. A triangle's gap falls about as their ninth power."""
    if accuracy is None:
        return 0.0
    return float(np.interp(-np.log10(accuracy), [4, 5, 6, 8], [5, 6, 8, 12]))


def _refuse_too_many(model: Model, mesh: Skeleton) -> None:
    if len(mesh.cells) > _MOST_TETRAHEDRA:
        crowd = _in_case(model, mesh.points[mesh.edges[mesh.lengths.argmin(), 0]])
        raise InputError(
            f"{model.key}: the body needs {len(mesh.cells):,} tetrahedra, which crowd at {format_point(crowd)}, "
            f"and the limit is {_MOST_TETRAHEDRA:,}; "
            "leave out small details, or solve a part of it between symmetry planes"
        )


def _refuse_contact(model: Model, mesh: Skeleton) -> None:
    """Walls that touch in a point or along a line leave open whether a current passes."""
    if len(vertices := mesh.pinches()):
        place = _in_case(model, mesh.points[vertices[0]])
        cause = (
            f"walls touch in a point or along a line at {format_point(place)}, where it is open whether a current "
            "passes; let the solids overlap, or part them"
        )
        raise InputError(Diagnostic(Code.BAD_CONTACT, model.key, cause, points=(as_point(place),)))


def _in_case(model: Model, points: Array) -> Array:
    """Points for a message, without round-off."""
    return np.round(points, 3) / model.factor + 0.0


def judged(model: Model, tetrahedra: Curved) -> Attempt:
    """Score tetrahedra for folds, for slivers, and for how well they follow the model."""
    mesh = tetrahedra.skeleton
    evenness, _ = qualities(tetrahedra)
    found = volumes(tetrahedra)
    slivers = found < THINNEST * model.size * np.median(mesh.lengths[mesh.edges_of], axis=1) ** 2 / 12
    strays = tetrahedra.gaps > _WIDEST_GAP * mesh.lengths[mesh.edges_of_faces].max(axis=1)
    unfit = strays[mesh.faces_of].any(axis=1) | slivers | np.isnan(evenness)
    if not unfit.any() and evenness.min() > 0:
        for tag in model.regions:
            own = mesh.cells[:, 4] == tag
            unfit[own] = abs(found[own].sum() / abs(gmsh.model.occ.getMass(VOLUME, tag)) - 1) > _VOLUME_MISS
    return Attempt(tetrahedra, np.where(unfit, -1.0, evenness), slivers)


def finished(model: Model, tetrahedra: Curved, periods: Array) -> TetrahedralCut:
    """The cut that some sound tetrahedra make."""
    sharp = _sharp_edges(model, tetrahedra.skeleton)
    in_case = tetrahedra.scaled(1 / model.factor)
    return TetrahedralCut(in_case, sharp, model.regions, model.face_names, periods, topology())


def topology() -> Hashable:
    """The tags of what bounds each volume, face and curve."""
    return tuple((tag, *rim(dimension, tag)) for dimension in (VOLUME, FACE, CURVE) for tag in tags(dimension))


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


def _refusal(model: Model, spots: Spots, best: Attempt | None) -> Diagnostic:
    """Why no cut was found, with the place at which refining went furthest."""
    places = spots.points[np.argsort(spots.sizes)[:1]]
    if best is not None and not len(places):
        mesh = best.tetrahedra.skeleton
        places = mesh.points[mesh.tetrahedra[[best.scores.argmin()]]].mean(axis=1)
    places = _in_case(model, places)
    where = "".join(f" near {format_point(place)}" for place in places)
    cause = (
        f"the body cannot be cut into sound tetrahedra{where}. Look there for a sliver, a hair's gap, or faces that "
        "touch at a tangent; let the solids overlap, or part them"
    )
    return Diagnostic(Code.FOLD, model.key, cause, points=tuple(map(as_point, places)))
