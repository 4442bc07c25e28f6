"""The section of a body of revolution, and the sections of the round shapes."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.geometry.maps.analytic import Sector
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.centre import UPRIGHT, Centre
from parhodge.geometry.maps.curves import arc, blend, line
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.placement import Placement
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.shifted import Shifted, shifted
from parhodge.geometry.maps.tilted import Tilted

DISK_FACES = ("umin", "umax", "vmin", "vmax")
"""The four faces that make the rim of a disk of one patch."""
_FULL_TURN = 1e-6
"""An angle within this part of 2 pi is a full turn, typed with few digits."""
_CORE = 0.45
"""How far the core of a sphere's section reaches along the axis, in radii."""
_CORE_CORNER = 0.85
"""The core's other corners are drawn in by this factor, which evens the angles of the three patches at each."""


class Section(NamedTuple):
    """Planar patches in the coordinates (z, r), with the names that walls and regions have in 3D.

    A face on the axis has r = 0 exactly, and no name.
    """

    patch_set: PatchSet
    same_patches: bool = True
    """Whether patch numbers mean the same in 3D."""
    angle_axis: int = 2
    """Where the angle stands among the three parameters."""
    partial: frozenset[str] = frozenset()
    """Names of walls that go only part of the way round in 3D. All of them together make a wall of the section."""
    centre: Centre = Centre()

    def placed(self, placement: Placement) -> "Section":
        """The section of the same body, turned and moved."""
        start = placement.to_space(self.centre.on_axis([0.0])[0])
        centre = Centre.through(start, placement.rotation @ self.centre.axis)
        z = float(start @ centre.axis)
        patches = [shifted(patch, [z, 0.0]) for patch in self.patch_set.patches]
        return self._replace(patch_set=self.patch_set._replace(patches=patches), centre=centre)

    def moved(self, origin: Sequence[float]) -> "Section":
        """The section of the same body, shifted by a vector (x, y, z)."""
        return self.placed(Placement(np.array(origin, dtype=float)))


def revolve(section: Section) -> PatchSet:
    """The body, patch for patch. Gluing finds each patch's seam, and the collapsed faces on the axis."""
    patches = section.patch_set.patches
    walls = section.patch_set.walls
    angle = section.angle_axis
    return section.patch_set._replace(
        patches=[_in_place(Revolved(patch, angle), section.centre) for patch in patches],
        walls={
            name: frozenset((patch, axis + (axis >= angle), side) for patch, axis, side in faces)
            for name, faces in walls.items()
            if name not in section.partial
        },
        listed=[],
    )


def _in_place(body: Revolved, centre: Centre) -> Geometry:
    upright = shifted(body, [centre.x, centre.y, 0.0])
    return upright if centre.is_upright else Tilted(upright, centre.direction)


def section_of(patches: Iterable[Geometry]) -> Section | None:
    """The section, without its names, from which `revolve` has made these patches. None if it has not."""
    planar = []
    ways = set()
    for patch in patches:
        body = patch
        direction: tuple[float, ...] = UPRIGHT
        shift: Sequence[float] = (0.0, 0.0, 0.0)
        if isinstance(body, Tilted):
            direction = body.direction
            body = body.shape
        if isinstance(body, Shifted):
            shift = body.origin
            body = body.shape
        if not isinstance(body, Revolved) or shift[2]:
            return None
        planar.append(body.section)
        ways.add((body.angle_axis, Centre(shift[0], shift[1], direction)))
    if len(ways) != 1:
        return None
    ((angle_axis, centre),) = ways
    return Section(PatchSet(planar, {}, {}, []), angle_axis=angle_axis, centre=centre)


def strip_section(patch: Nurbs) -> Section:
    """The section of a disk swept along w. The patch's u runs from the axis to the wall, and its v along z."""
    walls = {name: frozenset({(0, 0, 1)}) for name in ("side", *DISK_FACES)}
    walls |= {"wmin": frozenset({(0, 1, 0)}), "wmax": frozenset({(0, 1, 1)})}
    return Section(PatchSet([patch], walls, {}, []), angle_axis=1, partial=frozenset(DISK_FACES))


def cylinder_section(radius: float, height: float) -> Section:
    """The section of a cylinder that stands on z = 0."""
    return strip_section(_rectangle(0.0, radius, height))


def sector_section(sector: Sector) -> Section | None:
    """The section of a sector, or None unless it has a height and goes all the way round."""
    if sector.height is None or not math.isclose(sector.angle, 2 * math.pi, rel_tol=_FULL_TURN):
        return None
    inner, outer = sector.radii
    faces = {"umax": (0, 0, 1), "wmin": (0, 1, 0), "wmax": (0, 1, 1)}
    if inner:
        faces["umin"] = (0, 0, 0)
    walls = {name: frozenset({face}) for name, face in faces.items()}
    return Section(PatchSet([_rectangle(inner, outer, sector.height)], walls, {}, []), angle_axis=1)


def sphere_section(radius: float) -> Section:
    """A sphere's section: a core on the axis, and three patches round it whose faces umax make the half circle."""
    half = _CORE * radius
    corner = _CORE_CORNER * half
    core = [(half, 0.0), (corner, corner), (-corner, corner), (-half, 0.0)]
    patches = [blend(*(line(core[i - 1], core[i]) for i in range(4)))]
    angles = [0.0, math.pi / 4, 3 * math.pi / 4, math.pi]
    for i in range(3):
        wall = arc((0, 0), (radius, radius), angles[i], angles[i + 1])
        wall.points[abs(wall.points) < 1e-15 * radius] = 0.0  # sin(pi) must give exactly the axis
        start, end = wall.points[::2]
        patches.append(blend(line(core[i], start), wall, line(end, core[i + 1]), line(core[i + 1], core[i])))
    caps = [f"{number}:wmax" for number in range(2, 8)]
    walls = dict.fromkeys(caps, frozenset((patch, 0, 1) for patch in (1, 2, 3)))
    return Section(PatchSet([*patches], walls, {}, []), same_patches=False, partial=frozenset(caps))


def _rectangle(inner: float, outer: float, height: float) -> Nurbs:
    return Nurbs([1, 1], [[0, 0, 1, 1]] * 2, [[(0, r), (height, r)] for r in (inner, outer)])
