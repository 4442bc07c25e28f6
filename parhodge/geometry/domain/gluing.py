"""From a set of patches to a domain."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.geometry.domain.collapses import collapse_warnings, find_collapses
from parhodge.geometry.domain.faces import Face
from parhodge.geometry.domain.faults import WallCheck, loose_pieces, refuse_shared_faces
from parhodge.geometry.domain.listed import Listed
from parhodge.geometry.domain.matching import FacePairs, find_pairs
from parhodge.geometry.domain.model import Domain, Kink, collapsed_face
from parhodge.geometry.domain.orientation import orientations
from parhodge.geometry.domain.patches import Patches
from parhodge.geometry.domain.periods import PeriodicWalls, refuse_idle
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.analytic import FormulaMap
from parhodge.geometry.maps.patch_set import DrawnPatches, PatchSet
from parhodge.geometry.maps.piecewise import find_kinks


def glue(patch_set: PatchSet, named: Collection[Face] = (), periods: Sequence[Sequence[float]] = ()) -> Domain:
    """The domain in which all faces that coincide are glued, but for the named ones."""
    return Gluing(patch_set).domain(named, (), np.array(periods, dtype=float))


class Gluing:
    """Which faces coincide or collapse. That much is known before a case names its walls, and some names need it.

    `sound` promises that the patches neither overlap nor touch in part, as a built-in shape can. A drawing promises
    more: that no face is collapsed or nearly meets another by mistake, however thin or close it is.
    """

    @np.errstate(all="ignore")
    def __init__(self, patch_set: PatchSet, sound: bool = False) -> None:
        patches = Patches(patch_set.patches)
        signs, self._slivers = orientations(patches)
        self._kinks, self._sound = _kinks(patches), sound
        self._drawn = isinstance(patch_set, DrawnPatches)
        self.survey = survey = FaceSurvey(patches, signs, exact=self._drawn)
        self._collapses = find_collapses(survey, exact=self._drawn)
        self.collapsed = self.flags([face for collapse in self._collapses if (face := collapsed_face(collapse))])
        self._pairs = find_pairs(survey, np.flatnonzero(~self.collapsed), survey.distinct)
        refuse_shared_faces(survey, self._pairs)
        self._listed = Listed(survey, patch_set.listed, self._pairs, ~self.collapsed & ~self._members(self._pairs))

    def flags(self, faces: Collection[Face]) -> Array:
        flags = np.zeros(len(self.survey), dtype=bool)
        flags[[self.survey.number(face) for face in faces]] = True
        return flags

    def walls(self, named: Collection[Face]) -> Array:
        """Flags for the faces that are walls if these are named and there are no periods."""
        return ~self.collapsed & ~self._members(*self._glued(self.flags(named)))

    @np.errstate(all="ignore")
    def domain(self, named: Collection[Face], in_planes: Collection[Face], periods: Array) -> Domain:
        """Faces that are named stay walls, and so do those picked by a plane."""
        survey, periods = self.survey, periods.reshape(-1, self.survey.patches.dimension)
        cut, picked, walls = self.flags(named), self.flags(in_planes), self.walls(named)
        matched, mended = self._glued(cut)
        periodic = PeriodicWalls(survey, walls & ~cut & ~picked, periods)
        interfaces = matched.interfaces(survey) + mended.interfaces(survey) + periodic.interfaces
        unnamed = periodic.left
        walls &= unnamed | cut | picked

        against_the_file = self._listed.check(mended, unnamed)
        check = WallCheck(survey, walls, cut, picked, self._drawn)
        for shift in periodic.shifts if self._drawn else (None, *periodic.shifts):
            check.near_misses(shift)
        several_periodic = len(periods) > 0 and len(survey.patches) > 1
        if not self._drawn and (several_periodic or not self._sound):
            check.contacts()
        if several_periodic or not self._sound:
            check.periodic_contacts(periodic.shifts)
        for period in periodic.idle:
            refuse_idle(survey, period, self.walls(named), cut | picked)
        groups = (
            self._slivers,
            against_the_file,
            list(check.diagnostics.values()),
            [] if self._drawn else collapse_warnings(survey, self.collapsed, unnamed),
            loose_pieces(len(survey.patches), interfaces),
        )
        return Domain(
            patches=survey.patches,
            orientations=survey.orientations,
            interfaces=tuple(interfaces),
            collapses=tuple(self._collapses),
            walls=tuple(survey.faces(np.flatnonzero(walls))),
            periods=periods,
            diagnostics=tuple(diagnostic for group in groups for diagnostic in _first_few(group)),
            kinks=tuple(self._kinks),
            implied=tuple(periodic.implied),
        )

    def _members(self, *pairs: FacePairs) -> Array:
        flags = np.zeros(len(self.survey), dtype=bool)
        for some in pairs:
            flags[some.first] = flags[some.second] = True
        return flags

    def _glued(self, cut: Array) -> tuple[FacePairs, FacePairs]:
        """The faces that coincide, and those that the file says do and that nearly do."""
        matched, mended = (
            pairs.only(~cut[pairs.first] & ~cut[pairs.second]) for pairs in (self._pairs, self._listed.near)
        )
        return matched, mended


def _first_few(diagnostics: list[Diagnostic], most: int = 3) -> list[Diagnostic]:
    """At most so many of some diagnostics that are alike. The last one counts those that are left out."""
    if len(diagnostics) <= most:
        return diagnostics
    *kept, last = diagnostics[:most]
    return [*kept, replace(last, cause=f"{last.cause} ({len(diagnostics) - most:,} more like this)")]


def _kinks(patches: Patches) -> list[Kink]:
    kinks = []
    for patch, geometry in enumerate(patches.maps):
        if isinstance(geometry, FormulaMap):
            points, axes = find_kinks(geometry)
            kinks += [Kink(patch, axis, points[axes == axis]) for axis in sorted(set(axes.tolist()))]
    return kinks
