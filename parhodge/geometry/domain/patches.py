"""The patches of a domain, and which of them holds a point."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array
from parhodge.geometry.domain.cover import Cover
from parhodge.geometry.domain.patch_maps import PatchMaps
from parhodge.geometry.maps.inverse import InverseMap
from parhodge.geometry.maps.section import Section, section_of

_REMEMBERED_SEARCHES = 16
_MOST_REMEMBERED = 20_000
"""Points of one search. More are those of a picture, which are asked for once."""


class Places(NamedTuple):
    """Where points lie. One that is outside has a valid patch and parameters, which mean nothing."""

    patch: Array
    parameters: Array
    inside: Array


class Patches(PatchMaps):
    """The maps of a domain's patches, with what it takes to find points in them."""

    def locate(self, points: ArrayLike) -> Places:
        """Where points of shape (points, n) lie. One on an interface counts as in the patch with the lowest number."""
        points = np.asarray(points, dtype=float)
        if len(points) > _MOST_REMEMBERED:
            return self._search(points)
        key = points.tobytes()
        places = self._remembered.pop(key, None) or self._search(points)
        self._remembered[key] = places
        if len(self._remembered) > _REMEMBERED_SEARCHES:
            del self._remembered[next(iter(self._remembered))]
        return Places(*(own.copy() for own in places))

    @cached_property
    def _remembered(self) -> dict[bytes, Places]:
        """The last searches, the oldest first. Each stage of a run asks for the same probes and the same axis."""
        return {}

    def _search(self, points: Array) -> Places:
        if self._revolved is not None:  # a search in space is slow near the axis, where the map is singular
            section, planar = self._revolved
            in_plane, angles = section.centre.to_section(points.reshape(-1, 3))
            places = planar.locate(in_plane)
            turns = angles / (2 * np.pi) % 1
            return places._replace(parameters=np.insert(places.parameters, section.angle_axis, turns, axis=1))
        if len(self) > 1:
            return Places(*self.cover.locate(points))
        parameters, inside = self._only_inverse.locate(points)
        return Places(np.zeros(len(inside), dtype=np.intp), parameters, inside)

    @cached_property
    def cover(self) -> Cover:
        """The tiles that cover the patches, made when they are first needed."""
        return Cover(self)

    @cached_property
    def neighbourly_order(self) -> Array:
        """The patches, by repeated bisection of their centres. Any run of them is a compact part of the domain."""
        order = np.arange(len(self))
        if len(self) == 1:
            return order
        centres = self.positions(order, [np.array([0.5])] * self.dimension).reshape(len(self), -1)
        starts = np.array([0])
        while (counts := np.diff(starts, append=len(self))).max() > 2:
            places = centres[order]
            widest = np.argmax(np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts), axis=1)
            group = np.repeat(np.arange(len(starts)), counts)
            along = np.where(counts[group] > 2, places[np.arange(len(self)), widest[group]], 0)
            order = order[np.lexsort((along, group))]
            starts = np.union1d(starts, (starts + counts // 2)[counts > 2])
        return order

    @cached_property
    def _revolved(self) -> "tuple[Section, Patches] | None":
        """The section and its patches, if these are a body of revolution made from one."""
        section = section_of(self.maps)
        return None if section is None else (section, Patches(section.patch_set.patches))

    @cached_property
    def _only_inverse(self) -> InverseMap:
        return InverseMap(self.maps[0])
