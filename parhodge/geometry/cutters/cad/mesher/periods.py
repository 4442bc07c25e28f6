"""Walls that a translation carries onto each other, which must have the same faces and the same triangles."""

from typing import TypeVar

import gmsh
import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.enclosing import fragments
from parhodge.geometry.cutters.cad.mesher.entities import FACE, VOLUME, Face, box_round, pairs, rim, users
from parhodge.geometry.maps.lattice import implied_multiples

_SAME = 1e-5
"""Places that differ by less than this share of the model's size are one."""

Filling = TypeVar("Filling")
occ = gmsh.model.occ


def translations(periods: Array, volumes: list[int]) -> Array:
    """The periods, and those of their sums that may carry a wall onto another, as in a hexagonal cell."""
    extent = np.ptp(box_round(VOLUME, volumes), axis=0)
    return np.vstack([periods, implied_multiples(periods, extent) @ periods])


def _walls(volumes: list[int]) -> list[Face]:
    occ.synchronize()
    return [Face(face) for face, beside in users(FACE).items() if len(set(beside) & set(volumes)) == 1]


def imprint_periods(filled: dict[int, Filling], domain: list[int], periods: Array) -> dict[int, Filling]:
    """The volumes, with each wall of the domain split where the wall one period away is."""
    if not len(periods):
        return filled
    tolerance = _SAME * np.ptp(box_round(VOLUME, domain), axis=0).max()
    for shift in translations(periods, domain):
        walls = _walls(domain)
        matched = {face.tag for pair in _matches(walls, shift, tolerance) for face in pair}
        unmatched = [wall for wall in walls if wall.tag not in matched]
        stamps = []
        for wall in unmatched:
            for way in (shift, -shift):
                points = wall.at(wall.inner) + way
                if any(other.covers(points, tolerance).any() for other in unmatched if other is not wall):
                    stamps += occ.copy([(FACE, wall.tag)])
                    occ.translate(stamps[-1:], *way)
        if stamps:
            parts = dict(zip(filled, fragments([*pairs(VOLUME, filled), *stamps])))
            filled = {part: filled[volume] for volume, own in parts.items() for part in own}
            domain = [part for volume in domain for part in parts[volume]]
    return filled


def mesh_alike(volumes: list[int], periods: Array) -> set[int]:
    """Tell Gmsh to copy the triangles of each wall to the wall one period on. The faces concerned are returned."""
    if not len(periods):
        return set()
    tolerance = _SAME * np.ptp(box_round(VOLUME, volumes), axis=0).max()
    walls = _walls(volumes)
    paired: set[int] = set()
    for shift in translations(periods, volumes):
        motion = np.eye(4)
        motion[:3, 3] = shift
        for source, image in _matches(walls, shift, tolerance):
            if not {source.tag, image.tag} & paired:
                gmsh.model.mesh.setPeriodic(FACE, [image.tag], [source.tag], motion.ravel())
                paired |= {source.tag, image.tag}
    return paired


def _matches(walls: list[Face], shift: Array, tolerance: float) -> list[tuple[Face, Face]]:
    """The pairs of walls of which the second is the first, moved by a translation, with the same edges."""
    corners = [_corners(wall) for wall in walls]
    centres = np.array([occ.getCenterOfMass(FACE, wall.tag) for wall in walls])
    found = []
    for i, j in np.argwhere(np.abs(centres[:, None] + shift - centres).max(axis=2) <= tolerance):
        distances = np.abs(corners[i][:, None] + shift - corners[j]).max(axis=2)
        if len(corners[i]) == len(corners[j]) and distances.min(axis=1).max() <= tolerance:
            found.append((walls[i], walls[j]))
    return found


def _corners(wall: Face) -> Array:
    points = {point for curve in rim(FACE, wall.tag) for point in rim(1, curve)}
    return np.array([gmsh.model.getValue(0, point, []) for point in points]).reshape(-1, 3)
