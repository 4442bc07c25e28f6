"""The bodies of a CAD file, with their names."""

import re
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import gmsh
import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.base.units import METRES
from parhodge.base.wording import some
from parhodge.geometry.cutters.cad.files import MILLIMETRE, CadText, read_cad_text, unit_of
from parhodge.geometry.cutters.cad.mesher import step_names
from parhodge.geometry.cutters.cad.mesher.enclosing import open_place, sew
from parhodge.geometry.cutters.cad.mesher.entities import (
    FACE,
    VOLUME,
    Face,
    box_of,
    marks_of,
    nearest_rows,
    rim,
    tags,
    tight_box,
    users,
)
from parhodge.geometry.cutters.gmsh_process import begin_step
from parhodge.geometry.cutters.solid_model import CadFile

MAX_FACES = 5_000
"""Of one file. Each takes some tens of tetrahedra, so more would pass the limit on patches."""
BODIES_LISTED = 12
"""In a message."""
_FILES_KEPT = 4
_SAME_BOX = 1e-3
"""Boxes that differ by less than this share of their size may be those of one body."""
_NO_NAME = r"|shapes|solid|compound|compsolid|shell|face|none|[0-9]+|=>.*|open cascade \w+ translator.*"
"""The parts of a label that OpenCASCADE makes up."""

occ = gmsh.model.occ


class Body(NamedTuple):
    """A closed solid of a file."""

    names: tuple[str, ...]
    """Its number, then its own name if it has one, and then those of the groups that hold it."""
    volume: float
    box: Array
    """OpenCASCADE's, which may be loose."""
    tight_box: Array
    face_names: list[tuple[str, ...]]
    """For each of its faces the number, and then any names."""
    face_marks: Array
    """By which those are known again."""

    @property
    def label(self) -> str:
        """As messages name it."""
        if len(self.names) == 1:
            return self.names[0]
        return f"{self.names[0]} ({brief(self.names[1])})"


class Contents(NamedTuple):
    """What a file holds. Its lengths are those that OpenCASCADE gives."""

    format: str
    unit: str | None
    bodies: list[Body]
    loose_faces: int
    """How many faces belong to no body."""
    sewn: bool
    """Whether the file has only faces, and the bodies are what those enclose."""
    shapes: bytes
    """The bodies as a BREP file, which is far quicker to read again."""

    def to_case(self, shape: CadFile) -> float:
        """The factor from its lengths to those of the case."""
        if self.unit is None:
            return shape.scale
        return shape.scale * MILLIMETRE / (shape.metres_per_unit or METRES[self.unit])

    def chosen(self, shape: CadFile, key: str) -> list[Body]:
        """The bodies that a solid takes. `key` is that of the solid."""
        if shape.bodies is None:
            return self.bodies
        known = list(dict.fromkeys(name for body in self.bodies for name in body.names))
        for name in shape.bodies:
            if name not in known:
                raise InputError(
                    f"{key}.bodies: {shape.path} has no body {brief(name)}; {suggestion(name, known)}"
                    f"its bodies are {some([body.label for body in self.bodies], BODIES_LISTED)}"
                )
        return [body for body in self.bodies if set(body.names) & set(shape.bodies)]


def read_contents(path: Path, key: str) -> Contents:
    """What a file holds. This may empty the model. `key` names the file in messages."""
    begin_step("reading the CAD file")
    return _contents(read_cad_text(path, key), f"{key}: {path}")


@lru_cache(maxsize=_FILES_KEPT)
def _contents(file: CadText, subject: str) -> Contents:
    text = file.text
    colours = step_names.Colours([])
    if file.format == "STEP":
        text, colours = step_names.with_names_as_colours(text)
    gmsh.clear()
    try:
        _import(text.encode(), file.format, 1.0)
    except Exception:  # whose text has only the copy's path
        raise InputError(f"{subject} is a damaged {file.format} file, which OpenCASCADE cannot read") from None
    faces = tags(FACE)
    if not faces:
        raise InputError(f"{subject} has no closed solid, nor any face that OpenCASCADE can read")
    if len(faces) > MAX_FACES:
        raise InputError(f"{subject} has {len(faces):,} faces, and the limit is {MAX_FACES:,}; leave out small details")
    _refuse_lost_faces(faces, subject)
    face_names = {face: (str(number), *_names(FACE, face, colours)) for number, face in enumerate(faces, 1)}
    loose = [face for face, volumes in users(FACE).items() if not volumes]
    loose_count = len(loose)
    sewn = not tags(VOLUME)
    if sewn:
        begin_step("sewing the file's faces")
        face_names, loose_count = sew(face_names, lambda: _import(text.encode(), file.format, 1.0), subject)
    elif file.format == "STEP" and step_names.count_solids(text) > len(tags(VOLUME)):
        raise InputError(f"{subject} is damaged: one of its solids is not closed{open_place(loose)}")
    bodies = []
    for number, volume in enumerate(tags(VOLUME), 1):
        names = (str(number), *_names(VOLUME, volume, colours))
        own = rim(VOLUME, volume)
        bodies.append(
            Body(
                names,
                abs(occ.getMass(VOLUME, volume)),
                box_of(VOLUME, volume),
                tight_box(volume),
                [tuple(name for name in face_names.get(face, ()) if name not in names[1:]) for face in own],
                marks_of(own),
            )
        )
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "shapes.brep")
        gmsh.write(str(copy))
        return Contents(file.format, unit_of(file), bodies, loose_count, sewn, copy.read_bytes())


def _refuse_lost_faces(faces: list[int], subject: str) -> None:
    """OpenCASCADE keeps a face whose rim it has misread as one of no extent, and its solid then has a hole."""
    for number, face in enumerate(map(Face, faces), 1):
        if not np.all(np.ptp(face.bounds, axis=0) > 0):
            raise InputError(
                f"{subject}: OpenCASCADE cannot read the rim of face {number}, at "
                f"{format_point(face.at(face.grid(1))[0].round(9) + 0.0)}; split that face, or export another format"
            )


def add_bodies(contents: Contents, scaling: float) -> list[tuple[int, dict[int, tuple[str, ...]]]]:
    """Add a file's bodies to the model, enlarged by a factor: for each its volume, and the names of its faces."""
    volumes = [tag for dimension, tag in _import(contents.shapes, "BREP", scaling) if dimension == VOLUME]
    volumes = sorted(set(volumes))
    # Gmsh does not promise to keep the order, so each is known again by its place.
    boxes = np.array([box_of(VOLUME, volume).ravel() / scaling for volume in volumes])
    added = []
    for body in contents.bodies:
        misses = np.abs(boxes - body.box.ravel()).max(axis=1)
        alike = np.flatnonzero(misses <= misses.min() + _SAME_BOX * np.ptp(body.box, axis=0).max())
        row = alike[0]
        if len(alike) > 1:
            row = min(alike, key=lambda row: abs(abs(occ.getMass(VOLUME, volumes[row])) / scaling**3 - body.volume))
        boxes[row] = np.inf
        faces = rim(VOLUME, volumes[row])
        same = nearest_rows(marks_of(faces) / scaling, body.face_marks)
        added.append((volumes[row], {face: body.face_names[old] for face, old in zip(faces, same)}))
    return added


def _names(dimension: int, tag: int, colours: step_names.Colours) -> list[str]:
    """An entity's own name, and the groups and the material that it belongs to, in lower case."""
    label = colours.name(gmsh.model.getColor(dimension, tag), dimension == VOLUME)
    if not label:  # a path through the assembly, after which newer versions of Gmsh put the material
        label = "/".join(gmsh.model.getEntityName(dimension, tag).split(" & ")[0].split("/")[:0:-1])
        parts = label.split("/")
    else:
        parts = [label]
    parts += [piece for part in parts for piece in part.split("|")[::-1]]
    words = [" ".join(part.lower().split()) for part in parts]
    return list(dict.fromkeys(word for word in words if word.isprintable() and not re.fullmatch(_NO_NAME, word)))


def _import(data: bytes, kind: str, scaling: float) -> list[tuple[int, int]]:
    """Add the shapes in a file's bytes to the model. A copy spares Gmsh the user's own path, suffix and encoding."""
    gmsh.option.setNumber("Geometry.OCCScaling", scaling)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"shapes.{kind.lower()}")
        path.write_bytes(data)
        added = occ.importShapes(str(path), False)
    occ.synchronize()
    return list(added)
