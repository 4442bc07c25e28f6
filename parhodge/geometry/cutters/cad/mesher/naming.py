"""Which solids' faces the faces of the domain lie on, after booleans that do not tell."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import gmsh

from parhodge.geometry.cutters.cad.mesher.entities import FACE, Face
from parhodge.geometry.cutters.cad.mesher.shapes import place
from parhodge.geometry.cutters.solid_model import Solid

_WITNESSES = 5
"""So many points of a face vote on whether it lies on another."""

occ = gmsh.model.occ


class Surface(NamedTuple):
    """A face of a solid before the booleans, which passes its names on to what lies on it."""

    face: Face
    solid: Solid
    names: frozenset[str]
    """Those from a file."""

    def names_for(self, is_wall: bool) -> frozenset[str]:
        """The names of a wall on it, or of a face between two regions."""
        if is_wall and self.solid.name and not self.solid.metal:
            return self.names | {self.solid.name}
        return self.names


def surfaces_of(solid: Solid, faces: Mapping[int, frozenset[str]], factor: float) -> list[Surface]:
    """Copies of named faces, put in their solid's place, which the booleans leave alone."""
    copies = [occ.copy([(FACE, face)])[0][1] for face in faces]
    place(copies, solid.placement, factor, FACE)
    occ.synchronize()
    return [Surface(Face(copy), solid, names) for copy, names in zip(copies, faces.values())]


def surfaces_under(face: Face, surfaces: Sequence[Surface], tolerance: float) -> list[Surface]:
    """Those of some surfaces that a face lies on."""
    if not len(face.inner):
        return []
    points = face.at(face.inner[:: math.ceil(len(face.inner) / _WITNESSES)])
    return [surface for surface in surfaces if 2 * surface.face.covers(points, tolerance).sum() > len(points)]
