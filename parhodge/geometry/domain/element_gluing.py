"""How the patches of a mesh meet. The numbers of their corners tell that, so nothing is searched for."""

from typing import NoReturn

import numpy as np

from parhodge.base.arrays import Array, row_numbers
from parhodge.base.diagnostics import Code
from parhodge.base.errors import InputError
from parhodge.base.wording import some
from parhodge.geometry.domain.collapses import collapses_of_lines
from parhodge.geometry.domain.contacts import find_contacts, wall_probes
from parhodge.geometry.domain.faces import Collapse
from parhodge.geometry.domain.matching import FacePairs, compare
from parhodge.geometry.domain.survey import FaceSurvey
from parhodge.geometry.maps.element_maps import ElementMaps

_GAP = 1e-4
"""Outer facets that lie against each other within this part of their size were meant to be joined."""
_PARALLEL = 1e-2
"""The angle up to which they lie against each other. Beyond it they bound a narrow wedge of metal."""
_OVERLAP = 1e-3
"""A point of a facet that lies deeper in another element than this part of that one's depth shows an overlap."""


def element_collapses(maps: ElementMaps) -> list[Collapse]:
    """The collapsed faces and edges, which are those whose corners have one number."""
    axes = range(1, maps.dimension + 1)
    return collapses_of_lines([np.diff(maps.corners, axis=axis) == 0 for axis in axes])


def element_pairs(survey: FaceSurvey, maps: ElementMaps, faces: Array) -> FacePairs:
    """Those of some faces that have the same corners. Elements that cannot be glued there are refused."""
    n = maps.dimension
    sides = [maps.corners.take(side, axis + 1) for axis in range(n) for side in (0, 1)]
    corners = np.stack(sides, axis=1).reshape(len(survey), -1)
    numbers = row_numbers(np.sort(corners[faces], axis=1))
    sharers = np.bincount(numbers)
    if sharers.max() > 2:
        _refuse(survey, maps, faces[numbers == sharers.argmax()], "share one facet", ", so two of them overlap")
    order = np.argsort(numbers, kind="stable")
    twins = faces[order[sharers[numbers[order]] == 2]].reshape(-1, 2)
    first, second = twins[np.argsort(twins[:, 0])].T
    pairs = compare(survey, first, second, np.full(len(first), -np.inf))
    for row in np.flatnonzero(pairs.gap > np.maximum(survey.tolerance[first], _GAP * survey.size[first])):
        ending = ", but curve it differently, which leaves a gap"
        _refuse(survey, maps, np.array([first[row], second[row]]), "share the corners of a facet", ending)
    for row in np.flatnonzero(~pairs.facing):
        ending = ", so one of them is inverted or is there twice"
        _refuse(survey, maps, np.array([first[row], second[row]]), "lie on the same side of their facet", ending)
    return pairs


def refuse_loose_contacts(survey: FaceSurvey, maps: ElementMaps, walls: Array, named: Array) -> None:
    """Refuse elements that overlap, and those that touch without sharing a facet, unless it is named as a wall.

    Elements that lie on opposite sides of all their shared facets can overlap only if a wall runs through one.
    """
    reach = np.where(walls, _GAP * survey.width, 0)
    probes = wall_probes(survey, np.flatnonzero(walls))
    contacts = find_contacts(survey, probes.own_share(), reach)
    contacts = contacts.only(contacts.other // (2 * maps.dimension) != survey.patch[contacts.face])
    open_walls = walls & ~named
    against = (contacts.angle <= _PARALLEL) & (abs(contacts.depth) <= reach[contacts.face])
    hanging = against & open_walls[contacts.face] & open_walls[contacts.other]
    deep = contacts.depth > np.maximum(_OVERLAP * survey.depth[contacts.other], reach[contacts.face])
    remedy = "; parts that meet must share their nodes, as BooleanFragments or Coherence has them do in Gmsh"
    for flags, predicate in ((hanging, "touch without sharing a facet, as at a hanging node,"), (deep, "overlap")):
        for face, x, other, _, _ in zip(*contacts.only(flags)):
            _refuse(survey, maps, np.array([face, other]), predicate, remedy, x)


def _refuse(
    survey: FaceSurvey, maps: ElementMaps, faces: Array, predicate: str, ending: str, point: Array | None = None
) -> NoReturn:
    """Refuse the elements of some faces, at a point or else at the centre of the first."""
    if point is None:
        point = survey.centres[faces[0]]
    tags = [str(tag) for tag in maps.tags[maps.elements[survey.patch[faces]]]]
    cause = f"the elements {some(tags[:-1])} and {tags[-1]} {predicate} at {survey.place(point, faces[0])}{ending}"
    raise InputError(survey.diagnostic(Code.BAD_CONTACT, cause, faces.tolist(), point, maps.key))
