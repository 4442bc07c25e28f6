"""From a set of patches to a domain."""

from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np

from parhodge.arrays import Array, format_point
from parhodge.domain.collapses import collapse_warnings, find_collapses
from parhodge.domain.faces import Face
from parhodge.domain.faults import DOUBTFUL, WallCheck, loose_pieces, refuse_shared_faces
from parhodge.domain.matching import Pairs, compare, find_pairs
from parhodge.domain.model import Domain, Kink, collapsed_face
from parhodge.domain.orientation import orientations
from parhodge.domain.patches import Patches
from parhodge.domain.survey import Survey
from parhodge.errors import InputError
from parhodge.geometry import FormulaMap, PatchSet
from parhodge.geometry.piecewise import find_kinks

_MOST_WARNINGS = 3


def glue(patch_set: PatchSet, named: Collection[Face] = (), periods: Sequence[Sequence[float]] = ()) -> Domain:
    """The domain in which all faces that coincide are glued, but for the named ones."""
    return Gluing(patch_set).domain(named, (), np.array(periods, dtype=float))


class Gluing:
    """Which faces coincide or collapse. That much is known before a case names its walls, and some names need it.

    `sound` promises that the patches neither overlap nor touch in part, as a built-in shape can.
    """

    @np.errstate(all="ignore")
    def __init__(self, patch_set: PatchSet, sound: bool = False) -> None:
        patches = Patches(patch_set.patches)
        signs, self._slivers = orientations(patches)
        self._kinks, self._sound = _kinks(patches), sound
        self.survey = survey = Survey(patches, signs)
        self._collapses = find_collapses(survey)
        self.collapsed = self.flags([face for collapse in self._collapses if (face := collapsed_face(collapse))])
        self._pairs = find_pairs(survey, np.flatnonzero(~self.collapsed), survey.tolerance)
        refuse_shared_faces(survey, self._pairs)
        self._listed = self._unmatched(patch_set)
        """Interfaces of the file that the geometry does not bear out."""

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
        interfaces = matched.interfaces(survey) + mended.interfaces(survey)
        idle = []
        for number, period in enumerate(periods):
            pairs = self._periodic_pairs(walls & ~cut & ~picked, period)
            interfaces += pairs.interfaces(survey, number)
            walls = walls & ~self._members(pairs)
            idle += [] if len(pairs.first) else [period]

        check = WallCheck(survey, walls, cut, picked)
        for shift in (None, *periods):
            check.near_misses(shift)
        if not self._sound or (len(periods) and len(survey.patches) > 1):
            check.contacts(periods)
        for period in idle:
            self._refuse_idle(period, self.walls(named), cut | picked)
        unnamed = walls & ~cut & ~picked
        groups = (
            self._slivers,
            self._listed_warnings(mended, unnamed),
            list(check.warnings.values()),
            collapse_warnings(survey, self.collapsed, unnamed),
            self._missing_periods(unnamed, periods),
            loose_pieces(len(survey.patches), interfaces),
        )
        return Domain(
            patches=survey.patches,
            orientations=survey.orientations,
            interfaces=tuple(interfaces),
            collapses=tuple(self._collapses),
            walls=tuple(survey.faces(np.flatnonzero(walls))),
            periods=periods,
            warnings=tuple(warning for group in groups for warning in first_few(group)),
            kinks=tuple(self._kinks),
        )

    def _members(self, *pairs: Pairs) -> Array:
        flags = np.zeros(len(self.survey), dtype=bool)
        for some in pairs:
            flags[some.first] = flags[some.second] = True
        return flags

    def _glued(self, cut: Array) -> tuple[Pairs, Pairs]:
        """The faces that coincide, and those that the file says do and that nearly do."""
        listed = self._listed
        near = listed.only(listed.facing & (listed.gap <= self._mendable(listed.first, listed.second)))
        matched, mended = (pairs.only(~cut[pairs.first] & ~cut[pairs.second]) for pairs in (self._pairs, near))
        return matched, mended

    def _mendable(self, first: Array, second: Array) -> Array:
        limit = np.minimum(DOUBTFUL * self.survey.size, 0.1 * self.survey.finest)
        return np.minimum(limit[first], limit[second])

    def _unmatched(self, patch_set: PatchSet) -> Pairs:
        free, found = ~self.collapsed & ~self._members(self._pairs), []
        for faces in patch_set.listed:
            pair = sorted(map(self.survey.number, faces))
            if pair[0] != pair[1] and free[pair[0]] and free[pair[1]]:
                free[pair] = False
                found.append(pair)
        first, second = np.array(found, dtype=np.intp).reshape(-1, 2).T
        return compare(self.survey, first, second, self._mendable(first, second))

    def _listed_warnings(self, mended: Pairs, unnamed: Array) -> list[str]:
        survey, warnings = self.survey, []
        if len(mended.gap):
            row = mended.gap.argmax()
            first, second = mended.first[row], mended.second[row]
            warnings.append(
                f"{survey.key}: the faces do not quite coincide on {len(mended.gap)} of the interfaces that the file "
                f"lists; the widest gap is {mended.gap[row]:.3g}, between {survey.label(first)} and "
                f"{survey.label(second)} at {survey.place(mended.where[row], first)}. They are glued all the same, "
                "which limits the accuracy"
            )
        for first, second, *_ in zip(*self._listed.only(unnamed[self._listed.first] & unnamed[self._listed.second])):
            apart = np.linalg.norm(survey.centres[first] - survey.centres[second])
            warnings.append(
                f"{survey.key}: the file lists {survey.label(first)} and {survey.label(second)} as an interface, but "
                f"they do not coincide, and their centres lie {apart:.3g} apart. They are taken as walls; if they are "
                "periodic, give the translation in boundary.periodic"
            )
        return warnings

    def _periodic_pairs(self, free: Array, period: Array) -> Pairs:
        survey = self.survey
        # A period is typed, and may be far longer than the faces are wide.
        typed = np.minimum(1e-6 * np.abs(period).max(), 0.01 * survey.finest)
        pairs = find_pairs(survey, np.flatnonzero(free), np.maximum(survey.tolerance, typed), period)
        return pairs.only(pairs.facing)

    def _refuse_idle(self, period: Array, walls: Array, named: Array) -> None:
        pairs = self._periodic_pairs(walls, period)
        if not len(pairs.first):
            cause = "carries no wall onto another"
            if len(self.survey.patches) == 1:
                spans = np.diff(self.survey.centres.reshape(-1, 2, len(period)), axis=1)[:, 0]
                cause += (
                    f"; the centres of opposite faces lie {', '.join(self.survey.place(s, 0) for s in spans)} apart"
                )
        else:
            first, second = pairs.first[0], pairs.second[0]
            reason = "one is named as a wall" if named[first] or named[second] else "another translation glues them"
            cause = (
                f"glues nothing: it carries {self.survey.label(first)} onto {self.survey.label(second)}, but {reason}"
            )
        raise InputError(f"boundary.periodic: the translation {format_point(period)} {cause}")

    def _missing_periods(self, unnamed: Array, periods: Array) -> list[str]:
        """A hexagonal cell has three pairs of walls, but its lattice only two vectors."""
        warnings = []
        for shift in (a + sign * b for a, b in combinations(periods, 2) for sign in (1, -1)):
            pairs = self._periodic_pairs(unnamed, shift)
            if len(pairs.first):
                warnings.append(
                    f"boundary.periodic: {self.survey.label(pairs.first[0])} and {self.survey.label(pairs.second[0])} "
                    f"stay walls, though two of the translations together carry one onto the other; add "
                    f"{format_point(shift)} to glue them"
                )
        return warnings


def _kinks(patches: Patches) -> list[Kink]:
    kinks = []
    for patch, geometry in enumerate(patches.maps):
        if isinstance(geometry, FormulaMap):
            points, axes = find_kinks(geometry)
            kinks += [Kink(patch, axis, points[axes == axis]) for axis in sorted(set(axes.tolist()))]
    return kinks


def first_few(warnings: list[str]) -> list[str]:
    """Thousands of patches can have one fault."""
    if len(warnings) <= _MOST_WARNINGS:
        return warnings
    return [
        *warnings[: _MOST_WARNINGS - 1],
        f"{warnings[_MOST_WARNINGS - 1]} ({len(warnings) - _MOST_WARNINGS:,} more like this)",
    ]
