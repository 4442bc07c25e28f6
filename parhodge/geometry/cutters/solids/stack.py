"""What prisms come to above each area of their plan, and where the patches above its cells end."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline import PlanCut
from parhodge.geometry.cutters.solid_model import Solid
from parhodge.geometry.cutters.solids.filling import Fill, Holders, fill_of
from parhodge.geometry.cutters.solids.levels import Levels
from parhodge.geometry.cutters.solids.moving import corner_positions, face_position
from parhodge.geometry.cutters.solids.plans import Plan
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import PatchFace

SIDES = ((0, 0), (0, 1), (1, 0), (1, 1))
"""Of a cell of the plan, each by its axis and its end."""


class Column(NamedTuple):
    """What lies above an area of the plan."""

    fills: tuple[Fill, ...]
    """Of each layer. Layer i lies below level i."""
    faces: tuple[float | None, ...]
    """For each level, the height at which the filling changes, or None if it does not."""


class Storey(NamedTuple):
    """A patch, by its cell of the plan and the levels between which it lies."""

    low: int
    cell: int
    high: int


class Stack:
    """Prisms between their levels."""

    def __init__(self, solids: Sequence[Solid], levels: Levels) -> None:
        self._solids = solids
        self._ends = levels.ends.tolist()
        self.levels = levels
        self.layers = range(len(levels.values) + 1)
        self.column = cache(self._column)
        """Gives the column above an area that these solids' loops hold."""

    def holders(self, area: Holders, layer: int) -> Holders:
        """Those of an area's solids that reach through a layer."""
        return tuple(number for number in area if self._ends[number][0] < layer <= self._ends[number][1])

    def label(self, area: Holders) -> Column | None:
        """An area's column, or None if that is all metal."""
        column = self.column(area)
        return column if any(fill.is_domain for fill in column.fills) else None

    def _column(self, area: Holders) -> Column:
        places = [self.holders(area, layer) for layer in self.layers]
        faces = (face_position(self._solids, self.levels, *pair) for pair in zip(places, places[1:]))
        return Column(tuple(fill_of(self._solids, holders) for holders in places), tuple(faces))


class StackedPlan:
    """The cells of a plan with their columns."""

    def __init__(self, stack: Stack, plan: Plan, cut: PlanCut) -> None:
        self._levels = stack.levels
        self._plan = plan
        self._cut = cut
        self.columns = [stack.column(plan.holders(inside)) for inside in cut.members]
        self.beside: dict[PatchFace, Column] = {face: self.columns[other[0]] for face, other in cut.neighbours.items()}
        """The column across each side of each cell."""
        self.beside |= {face: stack.column(plan.holders(inside)) for face, inside in cut.beyond.items()}

    def storeys(self, is_periodic: bool) -> list[Storey]:
        """The patches, from the bottom up."""
        storeys = []
        for cell, (column, floors) in enumerate(zip(self.columns, self._floors(is_periodic))):
            own = np.flatnonzero(floors).tolist()
            storeys += [Storey(low, cell, high) for low, high in zip(own, own[1:]) if column.fills[high].is_domain]
        return sorted(storeys)

    def _floors(self, is_periodic: bool) -> Array:
        """For each cell and level, whether a patch ends there.

        A wall or an interface runs on in its plane as far as the domain does, since patches must meet face to face.
        Between periodic walls it runs through metal as well, to come out on the other side.
        """
        floors = np.array([_changes(column) for column in self.columns])
        for face, column in self.beside.items():
            floors[face[0]] |= _changes(column)
            for solid, _ in self._plan.step_names(self._cut, face):
                floors[face[0], self._levels.ends[solid]] = True
        if is_periodic:
            return np.broadcast_to(floors.any(axis=0), floors.shape)
        is_domain = np.array([[fill.is_domain for fill in column.fills] for column in self.columns])
        is_inner = is_domain[:, :-1] & is_domain[:, 1:]
        cells = [face[0] for face in self._cut.neighbours]
        others = [face[0] for face in self._cut.neighbours.values()]
        while True:
            count = floors.sum()
            np.logical_or.at(floors, np.array(cells, dtype=int), floors[others] & is_inner[others])
            if floors.sum() == count:
                return floors

    def heights(self) -> list[Array]:
        """For each cell the height of each of its control points on each level, which is the last axis."""
        patches = self._cut.patches
        if not self._levels.have_parted:
            return [
                np.broadcast_to(self._levels.values, (*own.weights.shape, len(self._levels.values))) for own in patches
            ]
        points = np.array([patch.points[np.ix_([0, -1], [0, -1])] for patch in patches])
        corners = np.unique(points.reshape(-1, 2) + 0.0, axis=0, return_inverse=True)[1].reshape(-1, 2, 2)
        low = np.full((corners.max() + 1, len(self._levels.values)), np.nan)
        high = low.copy()
        for (cell, axis, side), other in self.beside.items():
            faces = np.array([self.columns[cell].faces, other.faces], dtype=float)
            ends = corners[cell].take(side, axis)
            low[ends] = np.fmin(low[ends], np.fmin(*faces))
            high[ends] = np.fmax(high[ends], np.fmax(*faces))
        at_corners = corner_positions(low.T, high.T, self._levels).T
        return [_spread(patch, at_corners[own]) for patch, own in zip(patches, corners)]


def _changes(column: Column) -> list[bool]:
    return [below != above for below, above in zip(column.fills, column.fills[1:])]


def _spread(patch: Nurbs, values: Array) -> Array:
    """Values at a patch's corners, carried evenly to its control points. Equal ones stay exactly so."""
    for axis, (degree, knots) in enumerate(zip(patch.degrees, patch.knot_vectors)):
        shares = np.convolve(knots[1:-1], np.ones(degree), mode="valid") / degree
        start, end = np.moveaxis(values, axis, 0)
        values = np.multiply.outer(shares, end - start) + start
        values[-1] = end
        values = np.moveaxis(values, 0, axis)
    return values
