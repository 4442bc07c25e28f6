"""What the picture of a body tells apart: its ports, its named walls, its other walls by kind, and its materials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain import Face, Patches
from parhodge.geometry.domain.measures import face_samples, patch_volumes
from parhodge.geometry.maps.jacobian import determinants
from parhodge.plots.sketch import ESSENTIAL, NATURAL, PERIODIC, UNGLUED, Sketch, quoted

WALL_KINDS = {ESSENTIAL: "electric", NATURAL: "magnetic", PERIODIC: "periodic", UNGLUED: "unglued"}
_KIND_COLOURS = {ESSENTIAL: "#b9c3cd", NATURAL: "#f0b060", PERIODIC: "#b792d6", UNGLUED: "#b9c3cd"}
_NAME_COLOURS = ("#6fa3d8", "#d9c36a", "#7fc4bd", "#c79a7c", "#9d9ce0", "#a9c078", "#dd9fc4", "#6f8f9f")
_PORT_COLOURS = ("#e0524d", "#f08a3c", "#c23b7e", "#a8502a")
_MATERIAL_COLOURS = ("#1fa65a", "#e6b800", "#8e44c9", "#00a5c4", "#e8662a", "#d6408f")
_MOST_OF_THE_WALLS = 0.5
"""A name for a larger share of the faces stands for the body as a whole, and gets no colour of its own."""
_CELLS = 40_000
"""About so many quadrilaterals make a surface."""


@dataclass
class BodySketch(Sketch):
    """A 3D domain that was cut or meshed, so that its user knows it by names and not by patches."""

    ports: Sequence[Sequence[Face]] = ()
    materials: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The patches of each entry of [[materials]], by a text that says what it gives."""
    pairs: Array = field(default_factory=lambda: np.empty((0, 2, 3), dtype=int))
    """The faces that touch and are glued, of shape (pair, 2, 3)."""


class Part(NamedTuple):
    """Something that has a colour and a row in the key."""

    label: str
    """For the picture itself. Empty if it has none."""
    text: str
    colour: str | None
    """None if it is listed but not drawn."""
    members: Array
    """Rows (patch, axis, side) for a part of the walls, and patches for a material."""


class Surface(NamedTuple):
    """Faces as triangles, whose corners run anticlockwise as seen from outside their patches."""

    corners: Array
    faces: Array
    """Per triangle, the row (patch, axis, side) of its face."""


def surface(patches: Patches, faces: Array) -> Surface:
    """The triangles of some faces. Those at which a refused case's map has no value are left out."""
    corners = [np.empty((0, 3, 3))]
    owners = [faces[:0]]
    for rows, x in face_samples(patches, faces, _CELLS):
        patch, axis, side = faces[rows].T
        with np.errstate(all="ignore"):
            det = determinants(patches.on_grid(patch, [np.array([0.5])] * 3).jacobian)
        is_turned = np.ravel(det) * (2 * side - 1) * (-1) ** axis < 0
        quads = np.stack([x[:, :-1, :-1], x[:, 1:, :-1], x[:, 1:, 1:], x[:, :-1, 1:]], axis=3)
        quads[is_turned] = quads[is_turned][..., ::-1, :]
        corners.append(quads[..., [0, 1, 2, 0, 2, 3], :].reshape(-1, 3, 3))
        owners.append(np.repeat(faces[rows], len(corners[-1]) // len(rows), axis=0))
    finite = np.isfinite(np.concatenate(corners)).all(axis=(1, 2))
    return Surface(np.concatenate(corners)[finite], np.concatenate(owners)[finite])


def wall_parts(sketch: BodySketch) -> list[Part]:
    """The parts of the walls. Where they overlap, the later one shows: kinds, names from large to small, and ports."""
    is_wall = np.isin(sketch.kinds, list(WALL_KINDS))
    parts = [
        Part("", f"{word} wall", _KIND_COLOURS[kind], np.argwhere(sketch.kinds == kind))
        for kind, word in WALL_KINDS.items()
    ]
    in_ports = {face for port in sketch.ports for face in port}
    colours = cycle(_NAME_COLOURS)
    for name, named in sorted(sketch.wall_names.items(), key=lambda item: -len(item[1])):
        faces = np.array(named, dtype=np.intp)
        faces = faces[is_wall[tuple(faces.T)]]
        words = [WALL_KINDS[kind] for kind in np.unique(sketch.kinds[tuple(faces.T)]).tolist()]
        if not len(faces):
            parts.append(Part("", f"{quoted(name)}, inside and glued", None, faces))
        elif in_ports.issuperset(named):
            parts.append(Part("", f"{quoted(name)}, a port", None, faces))
        elif len(faces) > _MOST_OF_THE_WALLS * is_wall.sum():
            parts.append(Part("", f"{quoted(name)}, most of the walls", None, faces))
        else:
            parts.append(Part(quoted(name), f"{quoted(name)}, {' and '.join(words)}", next(colours), faces))
    for (number, port), colour in zip(enumerate(sketch.ports, 1), cycle(_PORT_COLOURS)):
        parts.append(Part(f"port {number}", f"port {number}", colour, np.array(port, dtype=np.intp)))
    return parts


def material_parts(sketch: BodySketch) -> list[Part]:
    """The materials, or if there are none the regions. One that fills most of the body is left clear to see through."""
    named = sketch.materials or {quoted(name): patches for name, patches in sketch.regions.items()}
    if not named:
        return []
    with np.errstate(all="ignore"):
        volumes = patch_volumes(sketch.patches)
    colours = cycle(_MATERIAL_COLOURS)
    parts = []
    for text, patches in named.items():
        members = np.array(patches, dtype=np.intp)
        is_background = volumes[members].sum() > volumes.sum() / 2
        if is_background:
            parts.append(Part("", f"{text}, left clear", None, members))
        else:
            parts.append(Part(text.partition(": ")[0], text, next(colours), members))
    return parts


def outer_faces(sketch: BodySketch, patches: Array) -> Array:
    """The faces that bound some patches, as rows (patch, axis, side)."""
    inside = np.zeros(len(sketch.patches), dtype=bool)
    inside[patches] = True
    walls = np.argwhere(np.isin(sketch.kinds, list(WALL_KINDS)))
    sides = inside[sketch.pairs[..., 0]]
    return np.vstack([walls[inside[walls[:, 0]]], sketch.pairs[sides & ~sides[:, ::-1]]])
