"""Telling a fault of the geometry from a wall: gaps, T-junctions, overlaps and loose pieces."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.base.graphs import lowest_connected
from parhodge.base.wording import some
from parhodge.geometry.domain.contacts import Contacts, WallPoints, find_contacts, inner_probes, wall_probes
from parhodge.geometry.domain.interfaces import Interfaces
from parhodge.geometry.domain.matching import FacePairs, find_pairs
from parhodge.geometry.domain.sharing import note_doubt
from parhodge.geometry.domain.survey import FaceSurvey

GAP = 2e-3
"""Walls that miss each other by up to this part of their size were meant to meet, and are refused."""
SLOT_IN_ONE_PATCH = 5e-4
"""The same for two walls of one patch, where a narrow slot is more likely to be meant. It bounds their angle too."""
DOUBTFUL = 1e-2
"""Up to this part, and up to this angle, they get a warning."""
_NEAR_BY_THICKNESS = 1e-3
_NEAR_BY_SIZE = 1e-4
"""A narrow wall also looks for others within these parts of its thickness and its size, up to twice its width."""
_THIN_LAYER = 0.1
"""Faces further apart than this part of their patches' depth may be the two sides of a thin layer."""
_ROUNDED_GAP = 10
"""A gap of up to so many tolerances is refused, however small the faces are."""
_AS_WIDE = 0.999
"""A gap of this part of a wall's width is as wide as the wall, but for round-off."""

NAME_THEM = "if they are meant as walls, name one in boundary.essential or boundary.natural"


def refuse_shared_faces(survey: FaceSurvey, pairs: FacePairs) -> None:
    """Refuse faces that coincide, unless they are two and their patches lie on opposite sides."""
    partners = np.bincount(np.concatenate([pairs.first, pairs.second]), minlength=len(survey))
    if partners.max() > 1:
        face = int(np.argmax(partners > 1))
        faces = sorted([face, *pairs.second[pairs.first == face], *pairs.first[pairs.second == face]])
        centre = survey.centres[face]
        cause = (
            f"{len(faces)} faces coincide at {survey.place(centre, face)}, "
            f"{some([survey.label(f) for f in faces])}, so two of their patches overlap; "
            "a face joins two patches at most"
        )
        raise InputError(survey.diagnostic(Code.BAD_CONTACT, cause, faces, centre))
    for first, second in zip(pairs.first[~pairs.facing], pairs.second[~pairs.facing]):
        key, overlap = _overlap(survey, first, second)
        centre = survey.centres[first]
        cause = (
            f"{overlap}: {survey.label(first)} and {survey.label(second)} coincide at "
            f"{survey.place(centre, first)}, with the domain on the same side of both"
        )
        raise InputError(survey.diagnostic(Code.BAD_CONTACT, cause, [first, second], centre, key))


def _overlap(survey: FaceSurvey, face: int, other: int) -> tuple[str, str]:
    """The key and the words which say that the patches of two faces overlap."""
    first, second = sorted(survey.patch[[face, other]])
    if first == second:
        return survey.patches.maps[first].key, "the map covers a region twice"
    return "geometry", f"patches {first + 1} and {second + 1} overlap"


class WallCheck:
    """Examines the faces that are left as walls. `walls`, `named` and `in_planes` are flags per face.

    Naming a face settles that it is a wall. A plane may take in more than was meant, so it leaves a warning.
    Between patches that were `drawn`, a gap as wide as some wall is metal, as in a thin iris at the end of a cell.
    """

    def __init__(self, survey: FaceSurvey, walls: Array, named: Array, in_planes: Array, drawn: bool = False) -> None:
        self._meant_gap = np.inf
        if drawn:
            self._meant_gap = _AS_WIDE * survey.width[walls].min(initial=np.inf)
        self.survey = survey
        self.walls = walls
        self.named = named
        self.in_planes = in_planes
        self.diagnostics: dict[frozenset[int], Diagnostic] = {}
        """The first warning about each pair of faces."""
        near = np.maximum(_NEAR_BY_THICKNESS * survey.thickness, _NEAR_BY_SIZE * survey.size)
        near = np.maximum(near, DOUBTFUL * survey.width)
        self.reach = np.where(walls, np.minimum(near, 2 * survey.width), 0)
        """How far from each wall to look for others."""

    def near_misses(self, shift: Array | None = None) -> None:
        """Look for whole walls that nearly coincide, after the first is shifted."""
        survey = self.survey
        pairs = find_pairs(survey, np.flatnonzero(self.walls & ~self.named), self.reach, shift)
        # The two sides of a thin layer are near each other too. `contacts` tells that from a slot.
        close = pairs.gap <= _THIN_LAYER * np.minimum(survey.depth[pairs.first], survey.depth[pairs.second])
        pairs = pairs.only(pairs.facing & close & (pairs.gap < self._meant_gap))
        for face, other, gap, where in zip(pairs.first, pairs.second, pairs.gap, pairs.where):
            cause = (
                f"nearly coincide, with a gap of {gap:.3g} at {survey.place(where, face)}; "
                f"close it to have them glued, or {NAME_THEM}"
            )
            grave = gap <= self._refused_gap(face, other, shift)
            self._report(face, other, grave, self._fault(face, other, shift, cause, where))

    @cached_property
    def _probes(self) -> WallPoints:
        return wall_probes(self.survey, np.flatnonzero(self.walls)).own_share()

    def contacts(self) -> None:
        """Look for patches that overlap, and for walls that touch in part."""
        survey = self.survey
        everywhere = WallPoints(*map(np.concatenate, zip(self._probes, inner_probes(survey).own_share())))
        contacts = find_contacts(survey, everywhere, self.reach)
        finest = np.where(survey.finest > 0, survey.finest, np.inf)
        scale = np.minimum(survey.depth[contacts.other], finest[contacts.face])
        deep = contacts.only(contacts.depth > GAP * np.maximum(scale, survey.tolerance[contacts.face] / GAP))
        if len(deep.face):
            row = deep.depth.argmax()
            face = deep.face[row]
            key, overlap = _overlap(survey, face, deep.other[row])
            cause = f"{overlap}, as at {survey.place(deep.x[row], face)}"
            raise InputError(Diagnostic(Code.BAD_CONTACT, key, cause, points=(as_point(deep.x[row]),)))
        self._touching(contacts, None)

    def periodic_contacts(self, periods: Array) -> None:
        """Look for walls that a translation carries onto each other only in part."""
        for period in periods:
            for shift in (period, -period):
                self._touching(find_contacts(self.survey, self._probes, self.reach, shift), shift)

    def _touching(self, contacts: Contacts, shift: Array | None) -> None:
        """Report each pair of unnamed walls that some of the contacts show to lie against each other."""
        survey = self.survey
        open_walls = self.walls & ~self.named
        contacts = contacts.only(
            (contacts.angle <= DOUBTFUL)
            & (abs(contacts.depth) <= self.reach[contacts.face])
            & (contacts.depth > -self._meant_gap)
            & open_walls[contacts.face]
            & open_walls[contacts.other]
        )
        if len(contacts.face):
            note_doubt()
        # Each pair is judged by its closest contact, and by a parallel one if it has any.
        order = np.lexsort((abs(contacts.depth), contacts.angle > SLOT_IN_ONE_PATCH, contacts.other, contacts.face))
        firsts = np.unique(contacts.face[order] * len(survey) + contacts.other[order], return_index=True)[1]
        for face, x, other, depth, angle in zip(*contacts.only(order[firsts])):
            gap = abs(depth)
            place = survey.place(x, face)
            if gap > max(survey.tolerance[face], survey.tolerance[other]):
                cause = f"nearly touch, with a gap of {gap:.3g} at {place}, and do not match as whole faces"
            elif face == other:
                cause = f"folds onto itself at {place}"
            else:
                cause = f"touch at {place}, but only in part (a T-junction) or with different parametrisations"
            cause += (
                f"; only whole faces that agree point by point are glued, so cut the patches to match, or {NAME_THEM}"
            )
            grave = angle <= SLOT_IN_ONE_PATCH and gap <= self._refused_gap(face, other, shift)
            self._report(face, other, grave, self._fault(face, other, shift, cause, x))

    def _refused_gap(self, face: int, other: int, shift: Array | None) -> float:
        """The widest gap between two walls that is a fault, and not only doubtful."""
        survey = self.survey
        both = [face, other]
        is_slot = survey.patch[face] == survey.patch[other] and shift is None
        share = SLOT_IN_ONE_PATCH if is_slot else GAP
        return float(max(share * survey.finest[both].min(), _ROUNDED_GAP * survey.tolerance[both].min()))

    def _fault(self, face: int, other: int, shift: Array | None, predicate: str, point: Array) -> Diagnostic:
        """Say something of two faces, of which the first may have been shifted by a period."""
        survey = self.survey
        first = survey.label(face)
        second = survey.label(other)
        if shift is not None:
            cause = f"{first}, moved by {format_point(shift + 0.0)}, and {second} {predicate}"
            return survey.diagnostic(Code.PERIOD_MISFIT, cause, [face, other], point, "boundary.periodic")
        if face == other:
            return survey.diagnostic(Code.BAD_CONTACT, f"the face {first} {predicate}", [face], point)
        return survey.diagnostic(Code.BAD_CONTACT, f"the faces {first} and {second} {predicate}", [face, other], point)

    def _report(self, face: int, other: int, grave: bool, fault: Diagnostic) -> None:
        """Refuse a grave fault and warn of another. Where a plane picked a face, each counts one degree less."""
        in_plane = self.in_planes[face] or self.in_planes[other]
        if grave and not in_plane:
            raise InputError(fault)
        if grave or not in_plane:
            warning = replace(fault, cause=f"{fault.cause}. They are taken as walls")
            self.diagnostics.setdefault(frozenset((face, other)), warning)


def loose_pieces(count: int, interfaces: Interfaces) -> list[Diagnostic]:
    """A warning if the patches do not all hang together."""
    leaders = lowest_connected(count, interfaces.first[:, 0], interfaces.second[:, 0])
    pieces = [str(patch + 1) for patch in np.unique(leaders)]
    if len(pieces) == 1:
        return []
    cause = (
        f"the domain falls into {len(pieces):,} pieces that share no face, and so do not act on each other; "
        f"their first patches are {some(pieces)}"
    )
    return [Diagnostic(Code.BAD_CONTACT, "geometry", cause)]
