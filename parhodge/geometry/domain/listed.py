"""The interfaces that a file lists, where the geometry does not bear them out."""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.geometry.domain.faults import DOUBTFUL, NAME_THEM
from parhodge.geometry.domain.matching import FacePairs, compare
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.patch_set import PatchFace

_MENDABLE = 0.1
"""A listed pair is not glued across more than this part of its patches' finest size, which would distort them."""
_MEANT_TO_MEET = 0.25
"""Listed faces within this part of their size or thickness were meant to meet, and not to be periodic."""
_SAME_SIZE = 1e-3
"""Faces whose sizes agree within this part may be each other's image under a translation."""


class Listed:
    """The interfaces that a file lists, as far as they do not coincide.

    `matched` are the faces that do coincide, and `free` flags the others that are not collapsed.
    """

    def __init__(
        self, survey: FaceSurvey, listed: Sequence[tuple[PatchFace, PatchFace]], matched: FacePairs, free: Array
    ) -> None:
        self._survey = survey
        free = free.copy()
        found = []
        numbers = [sorted(map(survey.number, faces)) for faces in listed]
        known = set(map(tuple, numbers))
        self._complete = all(pair in known for pair in zip(matched.first, matched.second))
        for pair in numbers:
            if pair[0] != pair[1] and free[pair[0]] and free[pair[1]]:
                free[pair] = False
                found.append(pair)
        first, second = np.array(found, dtype=np.intp).reshape(-1, 2).T
        limits = np.minimum(DOUBTFUL * survey.size, _MENDABLE * survey.finest)
        limit = np.minimum(limits[first], limits[second])
        pairs = compare(survey, first, second, limit)
        near = pairs.facing & (pairs.gap <= limit)
        self.near = pairs.only(near)
        """Pairs that nearly coincide. The file's word settles that they are one face."""
        self._apart = pairs.only(~near)

    def check(self, mended: FacePairs, unnamed_walls: Array) -> list[Diagnostic]:
        """Warnings, given those of the near pairs that were glued. Faces that miss each other are refused."""
        survey = self._survey
        warnings = []
        apart = self._apart.only(unnamed_walls[self._apart.first] & unnamed_walls[self._apart.second])
        close = apart.gap <= _MEANT_TO_MEET * np.minimum(survey.size, survey.thickness)[apart.first]
        missing = apart.only(apart.facing & close)
        if missing.gap.size:
            raise InputError(self._widest(missing, f"; move the control points together, or {NAME_THEM}"))
        if mended.gap.size:
            warnings.append(self._widest(mended, ". They are glued all the same, which limits the accuracy"))
        for first, second in zip(apart.first, apart.second):
            # Equal faces may be meant as periodic, unless the list has shown itself to be out of date.
            if self._complete and np.isclose(survey.size[first], survey.size[second], rtol=_SAME_SIZE, atol=0):
                step = survey.place(survey.centres[second] - survey.centres[first], first)
                cause = (
                    f"the file lists {survey.label(first)} and {survey.label(second)} as an interface, "
                    f"but their centres lie {step} apart, so they are taken as walls; if a translation carries one "
                    "onto the other, boundary.periodic glues them"
                )
                warnings.append(survey.diagnostic(Code.DOUBTFUL_WALL, cause, [first, second]))
        return warnings

    def _widest(self, pairs: FacePairs, ending: str) -> Diagnostic:
        """Count some pairs that do not coincide, and point to the widest gap."""
        survey = self._survey
        row = pairs.gap.argmax()
        first = pairs.first[row]
        second = pairs.second[row]
        cause = (
            f"the faces do not coincide on {len(pairs.gap):,} of the interfaces that the file lists; the "
            f"widest gap is {pairs.gap[row]:.3g}, between {survey.label(first)} and {survey.label(second)} at "
            f"{survey.place(pairs.where[row], first)}{ending}"
        )
        return survey.diagnostic(Code.BAD_CONTACT, cause, [first, second], pairs.where[row])
