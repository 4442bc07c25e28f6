"""The outlines that were found in a CAD model, on their way through an exact cut. No Gmsh here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.tetrahedra import tags_by_name
from parhodge.geometry.cutters.outline import Loop, trace
from parhodge.geometry.cutters.solid_model import Extrusion, Revolution, Solid, SolidCut
from parhodge.geometry.maps.patch_set import PatchFace, PatchSet
from parhodge.geometry.maps.placement import Placement

_ANY_WALL = "wall"
"""The name of every step. A cut keeps the ends of named steps, and so the edges of the model's faces."""
_OFF_THE_SEAMS = np.array([np.cos(0.7), np.sin(0.7), 0.0])
"""The direction from the axis in which a section's points are looked up."""

NamesAt = Callable[[Array], Sequence[frozenset[str] | None]]
"""For each of some points, the names of the model's face that it lies on, or None if there is none."""


class Profile(NamedTuple):
    """An outline and its holes, which is revolved, or drawn out between two heights."""

    loops: list[Loop]
    regions: frozenset[str]
    heights: tuple[float, float] | None = None
    part: int = 0
    """Tells apart neighbours of one region whose ends lie on different faces of the model."""


class Profiles(NamedTuple):
    """A whole model in the case's unit."""

    frame: Placement
    profiles: list[Profile]
    wall_names: frozenset[str]
    """Those names of its faces whose rims the outlines follow."""

    @property
    def _kinds(self) -> list[tuple[frozenset[str], int]]:
        """What the solids are filled with. Each is named by its place here."""
        return list(dict.fromkeys((profile.regions, profile.part) for profile in self.profiles))

    def solids(self, key: str) -> list[Solid]:
        """The same as typed solids, whose names `named` puts right. An outline that is faulty is refused."""
        kinds = self._kinds
        solids = []
        for loops, regions, heights, part in self.profiles:
            loops = [loop._replace(steps=[step._replace(name=_ANY_WALL) for step in loop.steps]) for loop in loops]
            drawing = trace(loops, revolved=heights is None)
            solid = Solid(key, Revolution(drawing), self.frame, name=str(kinds.index((regions, part))))
            if heights is not None:
                low, high = heights
                placement = self.frame._replace(origin=self.frame.to_space([0.0, 0.0, low]))
                solid = solid._replace(shape=Extrusion(drawing, high - low), placement=placement)
            solids.append(solid)
        return solids

    def named(self, cut: SolidCut, names_at: NamesAt) -> SolidCut:
        """The cut of `solids` with the model's names.

        Raises LookupError if the cut has a wall that the model has not.
        """
        if cut.patch_set is not None:
            cut = cut._replace(patch_set=self._named(cut.patch_set, names_at))
        if (section := cut.section) is not None:
            centre = section.centre

            def names_in_section(points: Array) -> Sequence[frozenset[str] | None]:
                z, r = points.T
                return names_at(centre.on_axis(z) + r[:, None] * (centre.rotation @ _OFF_THE_SEAMS))

            cut = cut._replace(section=section._replace(patch_set=self._named(section.patch_set, names_in_section)))
        return cut

    def _named(self, patch_set: PatchSet, names_at: NamesAt) -> PatchSet:
        faces: list[PatchFace] = sorted(frozenset().union(*patch_set.walls.values()))
        centres = []
        for patch, axis, side in faces:
            middle = np.full((1, patch_set.patches[patch].dimension), 0.5)
            middle[0, axis] = side
            centres.append(np.hstack(patch_set.patches[patch].at(middle).x))
        found = names_at(np.array(centres))
        if None in found:
            raise LookupError("a wall lies on no face of the model")
        rows = tags_by_name({row: self.wall_names.intersection(names or ()) for row, names in enumerate(found)})
        walls = {name: frozenset(faces[row] for row in own) for name, own in rows.items()}
        regions = {
            name: frozenset().union(*(patch_set.regions.get(str(kind), ()) for kind in own))
            for name, own in tags_by_name({kind: names for kind, (names, _) in enumerate(self._kinds)}).items()
        }
        return patch_set._replace(walls=walls, regions=regions)
