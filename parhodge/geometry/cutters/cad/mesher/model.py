"""The booleans: each solid in turn fills its volume, and what is left of the domain keeps its names."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import gmsh
import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.cad.mesher import remarks
from parhodge.geometry.cutters.cad.mesher.enclosing import closing_gaps, fragments, fused, hollows, keep_only
from parhodge.geometry.cutters.cad.mesher.entities import FACE, VOLUME, Face, box_round, pairs, rim, users
from parhodge.geometry.cutters.cad.mesher.importing import Contents, add_bodies, read_contents
from parhodge.geometry.cutters.cad.mesher.naming import Surface, surfaces_of, surfaces_under
from parhodge.geometry.cutters.cad.mesher.periods import imprint_periods
from parhodge.geometry.cutters.cad.mesher.shapes import add_shape, extent, place
from parhodge.geometry.cutters.gmsh_process import begin_step
from parhodge.geometry.cutters.solid_model import THINNEST, CadFile, Solid, Wishes

_WORKING_SIZE = 100.0
"""About the size at which a model is worked on. OpenCASCADE's tolerance of 1e-7 then covers just round-off."""
_ON_FACE = 1e-5
"""A face lies on another if its points are nearer than this share of the model's size."""

occ = gmsh.model.occ


class _Filling(NamedTuple):
    """What a volume is filled with."""

    metal: bool
    names: frozenset[str]


@dataclass
class Model:
    """The domain, which is all that Gmsh's model holds."""

    key: str
    factor: float
    """Working units in one unit of the case."""
    regions: dict[int, frozenset[str]] = field(default_factory=dict)
    """The names of each volume."""
    faces: dict[int, Face] = field(default_factory=dict)
    face_names: dict[int, frozenset[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    size: float = 0.0
    """The longest side of its box."""

    def faces_at(self, points: Array) -> list[int]:
        """For each point the tag of a face that it lies on, or 0."""
        tolerance = _ON_FACE * self.size
        found = np.zeros(len(points), dtype=int)
        for tag, face in self.faces.items():
            found[face.covers(points, tolerance)] = tag
        for row in np.flatnonzero(found == 0):  # Gmsh 4.8 knows a face's rim only as a polygon
            near = [tag for tag, face in self.faces.items() if face.covers(points[[row]], tolerance, trimmed=False)[0]]
            if len(near) == 1:
                found[row] = near[0]
        return list(found.tolist())


def build_model(solids: Sequence[Solid], wishes: Wishes) -> Model:
    """Make Gmsh's model the domain that some solids leave."""
    files = {
        solid.key: read_contents(solid.shape.path, f"{solid.key}.file")
        for solid in solids
        if isinstance(solid.shape, CadFile)
    }
    model = Model(wishes.key, _working_factor(solids, files))
    gmsh.clear()
    filled: dict[int, _Filling] = {}
    surfaces: list[Surface] = []
    with closing_gaps(THINNEST * _WORKING_SIZE / 2 if files else 0):
        for number, solid in enumerate(solids, 1):
            begin_step(f"adding solid {number} of {len(solids)}")
            if solid.key in files:
                new = _add_file(model, solid, files[solid.key], surfaces, is_only_file=len(files) == 1)
            else:
                new = _add_typed(model, solid, surfaces)
            filled = _after(filled, new)
        if all(filling.metal for filling in filled.values()):
            raise InputError(f"{wishes.key}: nothing is left of the domain, since metal fills all of it")
        begin_step("joining the solids")
        parts = fragments(pairs(VOLUME, filled))
        filled = {part: filling for own, filling in zip(parts, filled.values()) for part in own}
        domain = [volume for volume, filling in filled.items() if not filling.metal]
        filled = imprint_periods(filled, domain, model.factor * wishes.periods)
    occ.synchronize()
    model.regions = {volume: filling.names for volume, filling in filled.items() if not filling.metal}
    model.size = float(np.ptp(box_round(VOLUME, model.regions), axis=0).max())
    _name_faces(model, solids, filled, surfaces)
    keep_only(model.regions)
    if files:
        model.diagnostics += remarks.about_separate_parts(wishes.key, model.factor)
    return model


def _name_faces(model: Model, solids: Sequence[Solid], filled: Mapping[int, _Filling], surfaces: list[Surface]) -> None:
    """Name each face after the metal behind it and the solids' faces under it, and warn of idle solids."""
    begin_step("naming the faces")
    model.faces = {face: Face(face) for volume in model.regions for face in rim(VOLUME, volume)}
    beside = users(FACE)
    showing: set[str] = set()
    for tag, face in model.faces.items():
        neighbours = [filled[volume] for volume in beside[tag] if volume in filled]
        is_wall = sum(not filling.metal for filling in neighbours) == 1
        under = surfaces_under(face, surfaces, _ON_FACE * model.size)
        names = [filling.names for filling in neighbours if filling.metal]
        model.face_names[tag] = frozenset().union(*names, *(surface.names_for(is_wall) for surface in under))
        showing.update(surface.solid.key for surface in under)
    model.diagnostics += remarks.about_hidden_solids(solids, showing)


def _working_factor(solids: Sequence[Solid], files: Mapping[str, Contents]) -> float:
    """A power of two, which costs no digits, that brings the largest solid of the domain to the working size."""
    sizes = []
    for solid in [solid for solid in solids if not solid.metal] or solids:
        if isinstance(solid.shape, CadFile):
            contents = files[solid.key]
            corners = np.vstack([body.box for body in contents.chosen(solid.shape, solid.key)])
            sizes.append(np.ptp(corners, axis=0).max() * contents.to_case(solid.shape))
        else:
            sizes.append(extent(solid.shape))
    return 2.0 ** round(math.log2(_WORKING_SIZE / max(sizes)))


def _add_typed(model: Model, solid: Solid, surfaces: list[Surface]) -> dict[int, _Filling]:
    volumes = add_shape(solid.shape, model.factor)
    occ.synchronize()
    faces = [face for volume in volumes for face in rim(VOLUME, volume)]
    surfaces += surfaces_of(solid, dict.fromkeys(faces, frozenset[str]()), model.factor)
    place(volumes, solid.placement, model.factor)
    return dict.fromkeys(volumes, _Filling(solid.metal, frozenset({solid.name} - {""})))


def _add_file(
    model: Model, solid: Solid, contents: Contents, surfaces: list[Surface], is_only_file: bool
) -> dict[int, _Filling]:
    """The volumes of a file's chosen bodies. Where two overlap, the smaller one fills the space."""
    shape = solid.shape
    assert isinstance(shape, CadFile)

    def usable(names: Sequence[str]) -> frozenset[str]:
        """With several files a bare number would be ambiguous, and needs the solid's name before it."""
        bare = {name for name in names if is_only_file or not name.isdecimal()}
        return frozenset(bare | {f"{solid.name}.{name}" for name in names if solid.name})

    chosen = contents.chosen(shape, solid.key)
    model.notes.append(remarks.what_was_read(shape, contents, chosen))
    model.diagnostics += remarks.about_file(solid, shape, contents, chosen)
    scaling = model.factor * contents.to_case(shape)
    added = {body.names[0]: entities for body, entities in zip(contents.bodies, add_bodies(contents, scaling))}
    volume_of = {number: volume for number, (volume, _) in added.items()}
    model.diagnostics += remarks.about_bodies_left_out(solid.key, contents, chosen, volume_of)
    own_name = frozenset({solid.name} - {""})
    faces = {face: usable(names) for body in chosen for face, names in added[body.names[0]][1].items()}
    surfaces += surfaces_of(solid, faces, model.factor)
    volumes = [volume_of[body.names[0]] for body in chosen]
    if shape.inside:
        filled = {_inside(model, solid, volumes): _Filling(solid.metal, own_name)}
    else:
        parts = fragments(pairs(VOLUME, volumes))
        model.diagnostics += remarks.about_overlaps(solid.key, chosen, parts)
        filled = {}
        for body, own in sorted(zip(chosen, parts), key=lambda pair: -pair[0].volume):
            names = usable(body.names[1:] if solid.metal else body.names)  # as a wall's, a number is that of a face
            filled |= dict.fromkeys(own, _Filling(solid.metal, own_name | names))
    place(list(filled), solid.placement, model.factor)
    return filled


def _inside(model: Model, solid: Solid, metal: list[int]) -> int:
    """The largest space that metal volumes enclose. Smaller ones are mostly the holes for bolts and for cooling."""
    spaces = sorted(hollows(metal), key=lambda volume: -occ.getMass(VOLUME, volume))
    if not spaces:
        raise InputError(
            f"{solid.key}.inside: the bodies enclose no space, even with a lid on each hole in a flat face; "
            "close the openings, or list a solid for the domain in geometry.solids, and after it this file as metal"
        )
    model.diagnostics += remarks.about_other_hollows(solid.key, spaces, model.factor)
    return spaces[0]


def _after(filled: dict[int, _Filling], new: dict[int, _Filling]) -> dict[int, _Filling]:
    """The volumes once new ones have filled their space. Metal is kept only for its names."""
    alike = set(new.values()) if len(new) == 1 else set()
    result: dict[int, _Filling] = {}
    for volume, filling in filled.items():
        parts = [volume]
        if filling not in alike and _boxes_meet(box_round(VOLUME, [volume]), box_round(VOLUME, new)):
            left = occ.cut([(VOLUME, volume)], pairs(VOLUME, new), removeTool=False)[0]
            parts = [tag for dimension, tag in left if dimension == VOLUME]
        result |= dict.fromkeys(parts, filling)
    result |= {volume: filling for volume, filling in new.items() if filling.names or not filling.metal}
    for filling in alike:
        group = [volume for volume, own in result.items() if own == filling]
        result = {volume: own for volume, own in result.items() if own != filling}
        result |= dict.fromkeys(fused(group), filling)
    return result


def _boxes_meet(one: Array, other: Array) -> bool:
    return bool(np.all(np.maximum(one[0], other[0]) <= np.minimum(one[1], other[1])))
