"""From a set of patches to a domain."""

from collections.abc import Collection, Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic, first_few
from parhodge.geometry.domain.collapses import collapse_warnings, find_collapses
from parhodge.geometry.domain.element_gluing import element_collapses, element_pairs, refuse_loose_contacts
from parhodge.geometry.domain.faces import Face
from parhodge.geometry.domain.faults import WallCheck, loose_pieces, refuse_shared_faces
from parhodge.geometry.domain.interfaces import Interfaces
from parhodge.geometry.domain.listed import Listed
from parhodge.geometry.domain.matching import FacePairs, find_pairs
from parhodge.geometry.domain.model import Domain, Kink, collapsed_face
from parhodge.geometry.domain.orientation import orientations
from parhodge.geometry.domain.patches import Patches
from parhodge.geometry.domain.periods import PeriodicWalls, refuse_idle
from parhodge.geometry.domain.sharing import note_step
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.analytic import FormulaMap
from parhodge.geometry.maps.element_maps import ElementMaps
from parhodge.geometry.maps.patch_set import DrawnPatches, PatchSet
from parhodge.geometry.maps.piecewise import find_kinks


def glue(patch_set: PatchSet, named: Collection[Face] = (), periods: Sequence[Sequence[float]] = ()) -> Domain:
    """The domain in which all faces that coincide are glued, but for the named ones."""
    return Gluing(patch_set).domain(named, (), np.array(periods, dtype=float))


class Gluing:
    """Which faces coincide or collapse. That much is known before a case names its walls, and some names need it.

    `sound` promises that the patches neither overlap nor touch in part, as a built-in shape can. A drawing promises
    more: that no face is collapsed or nearly meets another by mistake, however thin or close it is. The patches of
    a mesh are glued by the numbers of their corners.
    """

    @np.errstate(all="ignore")
    def __init__(self, patch_set: PatchSet, sound: bool = False) -> None:
        patches = Patches(patch_set.patches)
        note_step(len(patches), f"gluing {len(patches):,} patches")
        signs, self._slivers = orientations(patches)
        self._kinks = _kinks(patches)
        self._sound = sound
        self._elements = patches.maps if isinstance(patches.maps, ElementMaps) else None
        self._drawn = isinstance(patch_set, DrawnPatches) or self._elements is not None
        self.survey = survey = FaceSurvey(patches, signs, exact=isinstance(patch_set, DrawnPatches))
        if self._elements is None:
            self._collapses = find_collapses(survey, exact=self._drawn)
        else:
            self._collapses = element_collapses(self._elements)
        self.collapsed = self.flags([face for collapse in self._collapses if (face := collapsed_face(collapse))])
        self._pairs = self._find_pairs(np.flatnonzero(~self.collapsed))
        self._listed = Listed(survey, patch_set.listed, self._pairs, ~self.collapsed & ~self._members(self._pairs))

    def _find_pairs(self, faces: Array) -> FacePairs:
        """Those of some faces that coincide. Patches that overlap there are refused."""
        if self._elements is not None:
            return element_pairs(self.survey, self._elements, faces)
        pairs = find_pairs(self.survey, faces, self.survey.distinct)
        refuse_shared_faces(self.survey, pairs)
        return pairs

    def flags(self, faces: Collection[Face]) -> Array:
        """A flag for each face of the survey, which is set for these."""
        flags = np.zeros(len(self.survey), dtype=bool)
        flags[self.survey.number(np.array(list(faces), dtype=np.intp).reshape(-1, 3).T)] = True
        return flags

    def coinciding(self) -> Array:
        """The pairs of faces that coincide, of shape (pair, 2, 3)."""
        return np.stack([self.survey.rows(self._pairs.first), self.survey.rows(self._pairs.second)], axis=1)

    def walls(self, named: Collection[Face]) -> Array:
        """Flags for the faces that are walls if these are named and there are no periods."""
        return ~self.collapsed & ~self._members(*self._glued(self.flags(named)))

    @np.errstate(all="ignore")
    def domain(self, named: Collection[Face], in_planes: Collection[Face], periods: Array) -> Domain:
        """The glued domain. Faces that are named stay walls, and so do those picked by a plane."""
        survey = self.survey
        periods = periods.reshape(-1, self.survey.patches.dimension)
        is_named = self.flags(named)
        picked = self.flags(in_planes)
        walls = self.walls(named)
        matched, mended = self._glued(is_named)
        periodic = PeriodicWalls(survey, walls & ~is_named & ~picked, periods)
        interfaces = Interfaces.joined([matched.interfaces(survey), mended.interfaces(survey), *periodic.interfaces])
        unnamed = periodic.left
        walls &= unnamed | is_named | picked

        against_the_file = self._listed.check(mended, unnamed)
        about_walls = self._check_walls(WallCheck(survey, walls, is_named, picked, self._drawn), periodic.shifts)
        for period in periodic.idle:
            refuse_idle(survey, period, self.walls(named), is_named | picked)
        groups = (
            self._slivers,
            against_the_file,
            about_walls,
            [] if self._drawn else collapse_warnings(survey, self.collapsed, unnamed),
            loose_pieces(len(survey.patches), interfaces),
        )
        return Domain(
            patches=survey.patches,
            orientations=survey.orientations,
            interfaces=interfaces,
            collapses=tuple(self._collapses),
            walls=tuple(survey.faces(np.flatnonzero(walls))),
            periods=periods,
            diagnostics=tuple(diagnostic for group in groups for diagnostic in first_few(group)),
            kinks=tuple(self._kinks),
            implied=tuple(periodic.implied),
        )

    def _check_walls(self, check: WallCheck, shifts: Array) -> list[Diagnostic]:
        """Run the checks that the patches' promises leave necessary, in place and after each periodic shift."""
        if not self._drawn:
            check.near_misses()
        if self._elements is not None and self._elements.is_from_file:
            note_step(len(self._elements), f"looking for hanging nodes and overlaps at {check.walls.sum():,} walls")
            refuse_loose_contacts(self.survey, self._elements, check.walls, check.named)
        for shift in shifts:
            check.near_misses(shift)
        # A built-in shape promises nothing about how several patches meet their periodic images.
        several_periodic = len(shifts) > 0 and len(self.survey.patches) > 1
        if several_periodic or not self._sound:
            if not self._drawn:
                check.contacts()
            check.periodic_contacts(shifts)
        return list(check.diagnostics.values())

    def _members(self, *pairs: FacePairs) -> Array:
        """Flags for the faces that are in any of the pairs."""
        flags = np.zeros(len(self.survey), dtype=bool)
        for some in pairs:
            flags[some.first] = flags[some.second] = True
        return flags

    def _glued(self, is_named: Array) -> tuple[FacePairs, FacePairs]:
        """The faces that coincide, and those that the file says do and that nearly do."""
        matched, mended = (
            pairs.only(~is_named[pairs.first] & ~is_named[pairs.second]) for pairs in (self._pairs, self._listed.near)
        )
        return matched, mended


def _kinks(patches: Patches) -> list[Kink]:
    """The kinks of all formula maps. One that jumps is refused."""
    kinks = []
    for patch in np.flatnonzero(patches.are(FormulaMap)).tolist():
        if isinstance(geometry := patches.maps[patch], FormulaMap):
            points, axes = find_kinks(geometry)
            kinks += [Kink(patch, axis, points[axes == axis]) for axis in sorted(set(axes.tolist()))]
    return kinks
