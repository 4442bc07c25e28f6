"""Telling a fault of the geometry from a wall: gaps, T-junctions, overlaps and loose pieces."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, as_point
from parhodge.base.errors import InputError
from parhodge.base.wording import some
from parhodge.geometry.domain.contacts import Contacts, WallPoints, find_contacts, inner_probes, wall_probes
from parhodge.geometry.domain.faces import Interface
from parhodge.geometry.domain.matching import FacePairs, find_pairs
from parhodge.geometry.domain.survey import FaceSurvey

GAP, SLOT_IN_ONE_PATCH, DOUBTFUL = 2e-3, 5e-4, 1e-2
"""Relative to the faces. A gap up to the first is refused, or in one patch the second; the third gets a warning."""

NAME_THEM = "if they are meant as walls, name one in boundary.essential or boundary.natural"


def refuse_shared_faces(survey: FaceSurvey, pairs: FacePairs) -> None:
    """Of faces that coincide there must be two, with their patches on opposite sides."""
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
        self._meant_gap = 0.999 * survey.width[walls].min(initial=np.inf) if drawn else np.inf
        self.survey, self.walls, self.named, self.in_planes = survey, walls, named, in_planes
        self.diagnostics: dict[frozenset[int], Diagnostic] = {}
        near = np.maximum(np.maximum(DOUBTFUL * survey.width, 1e-3 * survey.thickness), 1e-4 * survey.size)
        self.reach = np.where(walls, np.minimum(near, 2 * survey.width), 0)

    def near_misses(self, shift: Array | None = None) -> None:
        survey = self.survey
        pairs = find_pairs(survey, np.flatnonzero(self.walls & ~self.named), self.reach, shift)
        # The two sides of a thin layer are near each other too. `contacts` tells that from a slot.
        close = pairs.gap <= 0.1 * np.minimum(survey.depth[pairs.first], survey.depth[pairs.second])
        for face, other, _, _, gap, where, _ in zip(*pairs.only(pairs.facing & close & (pairs.gap < self._meant_gap))):
            cause = (
                f"nearly coincide, with a gap of {gap:.3g} at {survey.place(where, face)}; "
                f"close it to have them glued, or {NAME_THEM}"
            )
            grave = gap <= self._refused_gap(face, other, shift)
            self._report(face, other, grave, self._fault(face, other, shift, cause, where))

    @cached_property
    def _probes(self) -> WallPoints:
        return wall_probes(self.survey, np.flatnonzero(self.walls))

    def contacts(self) -> None:
        """Look for patches that overlap, and for walls that touch in part."""
        survey = self.survey
        everywhere = WallPoints(*map(np.concatenate, zip(self._probes, inner_probes(survey))))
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
        survey = self.survey
        open_walls = self.walls & ~self.named
        contacts = contacts.only(
            (contacts.angle <= DOUBTFUL)
            & (abs(contacts.depth) <= self.reach[contacts.face])
            & (contacts.depth > -self._meant_gap)
            & open_walls[contacts.face]
            & open_walls[contacts.other]
        )
        order = np.lexsort((abs(contacts.depth), contacts.angle > SLOT_IN_ONE_PATCH, contacts.other, contacts.face))
        firsts = np.unique(contacts.face[order] * len(survey) + contacts.other[order], return_index=True)[1]
        for face, x, other, depth, angle in zip(*contacts.only(order[firsts])):
            gap, place = abs(depth), survey.place(x, face)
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
        survey, both = self.survey, [face, other]
        part = SLOT_IN_ONE_PATCH if survey.patch[face] == survey.patch[other] and shift is None else GAP
        return float(max(part * survey.finest[both].min(), 10 * survey.tolerance[both].min()))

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


def loose_pieces(count: int, interfaces: Sequence[Interface]) -> list[Diagnostic]:
    """A warning if the patches do not all hang together."""
    leader = list(range(count))

    def find(patch: int) -> int:
        while leader[patch] != patch:
            leader[patch] = patch = leader[leader[patch]]
        return patch

    for interface in interfaces:
        first, second = sorted((find(interface.first.patch), find(interface.second.patch)))
        leader[second] = first
    pieces = [str(patch + 1) for patch in range(count) if leader[patch] == patch]
    if len(pieces) == 1:
        return []
    cause = (
        f"the domain falls into {len(pieces):,} pieces that share no face, and so do not act on each other; "
        f"their first patches are {some(pieces)}"
    )
    return [Diagnostic(Code.BAD_CONTACT, "geometry", cause)]
