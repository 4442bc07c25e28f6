"""Solids as they are typed. Space starts as metal, and each solid in turn fills its volume.

A shape is given in its own coordinates, and its solid's placement turns and moves it. Lengths are in the case's unit.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.geometry.cutters.outline.model import Drawing
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.placement import Placement
from parhodge.geometry.maps.section import Section

MAX_SOLIDS = 200
"""Of one case, since the cutters compare each solid with every other."""
SAME_PLACE = 1e-9
"""Coordinates within this share of the body's size differ only by round-off, and are one."""
THINNEST = 1e-6
"""A gap or a film that is thicker than round-off, but thinner than this share of the body's size, is a sliver."""


class Block(NamedTuple):
    """A box from its corner at 0."""

    size: tuple[float, float, float]


class Cylinder(NamedTuple):
    """Up the z axis from z = 0."""

    radius: float
    height: float


class Sphere(NamedTuple):
    """About 0."""

    radius: float


class Cone(NamedTuple):
    """Up the z axis from z = 0. Its radii at the bottom and at the top differ, and one may be 0."""

    radii: tuple[float, float]
    height: float


class Extrusion(NamedTuple):
    """A checked drawing in (x, y), drawn out from z = 0. Its first loop is the outline, and the others are holes."""

    drawing: Drawing
    height: float


class Revolution(NamedTuple):
    """A checked drawing in (z, r), turned about the z axis. Its first loop is the outline, and the others are holes."""

    drawing: Drawing


class CadFile(NamedTuple):
    """The bodies of a STEP, IGES or BREP file, which has not been read yet."""

    path: Path
    scale: float = 1.0
    """Multiplies the file's lengths."""
    bodies: tuple[str, ...] | None = None
    """Names in lower case, or numbers from 1 as text. None stands for all."""
    metres_per_unit: float | None = None
    """Of the case, if it states a unit."""
    inside: bool = False
    """Whether the file holds the metal, and the solid is what that encloses."""


Shape = Block | Cylinder | Sphere | Cone | Extrusion | Revolution | CadFile


class BuiltIn(NamedTuple):
    """How a round shape is cut where it stands alone, in its own coordinates."""

    section: Callable[[Cutter], Section]
    patches: Callable[[Cutter], PatchSet] | None
    """None if they are those of the section, revolved."""
    swept: bool
    """Whether the patches are a swept disk, for which the revolved section can stand."""


class Solid(NamedTuple):
    """A shape in its place, and what it is filled with."""

    key: str
    """As messages name it: "geometry.solids.2"."""
    shape: Shape
    placement: Placement = Placement()
    metal: bool = False
    name: str = ""
    """In lower case, and possibly shared with other solids.

    As a region it is the patches that this solid was the last to fill. As a wall it is, for a metal solid, the walls
    behind which it was the last to fill, and for any other solid the walls that lie on its surface.
    """
    built_in: BuiltIn | None = None


class Wishes(NamedTuple):
    """What a case asks of the cut of its solids."""

    key: str = "geometry.solids"
    """For messages about the whole body."""
    periods: Array = np.empty((0, 3))
    """Translations that carry walls onto walls, which must then be cut alike."""
    accuracy: float | None = None
    polar: bool | None = None
    """Whether a body of revolution should be its revolved section in 3D. None leaves that to the cutter."""
    is_fitted: bool = False
    """Whether the solids were fitted to a CAD model, so that faces which all but meet are meant to."""


class SolidCut(NamedTuple):
    """The patches of a body of solids."""

    patch_set: PatchSet | None
    """None if they are those of the section, revolved."""
    section: Section | None
    """Of a body of revolution."""
    notes: tuple[str, ...]
    """Lines for the log, of which the first says how the body was cut."""
    diagnostics: tuple[Diagnostic, ...] = ()
