"""The maps of all patches, evaluated in batches."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array, Grid
from parhodge.geometry.domain.batches import batches, joined
from parhodge.geometry.domain.cover import Cover
from parhodge.geometry.maps.base import Geometry, MapValues
from parhodge.geometry.maps.inverse import locate
from parhodge.geometry.maps.sampling import dense, positions
from parhodge.geometry.maps.stacks import MapStack, stack, stack_key


class Places(NamedTuple):
    """Where points lie. One that is outside has a valid patch and parameters, which mean nothing."""

    patch: Array
    parameters: Array
    inside: Array


class Patches:
    def __init__(self, maps: Sequence[Geometry]) -> None:
        self.maps = tuple(maps)
        self.dimension = self.maps[0].dimension
        numbers: dict[Hashable, int] = {}
        self.kinds = np.array([numbers.setdefault(stack_key(geometry), len(numbers)) for geometry in self.maps])
        """Per patch. Maps of one kind have the same knots, and are evaluated together."""
        self._members = batches(self.kinds)
        self._places = np.empty(len(self), dtype=np.intp)
        for members in self._members:
            self._places[members] = np.arange(len(members))
        self._stacks: dict[int, MapStack] = {}

    def __len__(self) -> int:
        return len(self.maps)

    def on_grid(self, numbers: Array | Sequence[int], grid: Grid) -> MapValues:
        """Some patches on one tensor grid. The entries broadcast against the shape (len(numbers), *grid)."""
        if len(numbers) == 1:
            return self.maps[numbers[0]].on_grid(grid)
        patches = np.asarray(numbers, dtype=np.intp)
        rows = self._batches(patches)
        parts = [self._stack(patches[batch]).on_grid(self._places[patches[batch]], grid) for batch in rows]
        return _joined(rows, parts, self.dimension)

    def at(self, numbers: Array | Sequence[int], parameters: Array) -> MapValues:
        """Scattered parameters, of shape (points, n), each in its own patch."""
        if len(self) == 1:
            return self.maps[0].at(parameters)
        patches, u = np.asarray(numbers, dtype=np.intp), np.asarray(parameters, dtype=float)
        rows = self._batches(patches)
        return _joined(rows, [self._stack(patches[b]).at(self._places[patches[b]], u[b]) for b in rows], 0)

    def positions(self, numbers: Array, grid: Grid) -> Array:
        """Shape (len(numbers), *grid, n)."""
        return positions(self.on_grid(numbers, grid), (len(numbers), *map(len, grid)))

    def dense_at(self, numbers: Array, parameters: Array) -> tuple[Array, Array]:
        """Positions of shape (points, n) and Jacobians of shape (points, n, n)."""
        return dense(self.at(numbers, parameters), (len(parameters),))

    def locate(self, points: ArrayLike) -> Places:
        """A point on an interface counts as in the patch with the lowest number."""
        if len(self) > 1:
            return Places(*self.cover.locate(points))
        parameters, inside = locate(self.maps[0], points)
        return Places(np.zeros(len(inside), dtype=np.intp), parameters, inside)

    @cached_property
    def cover(self) -> Cover:
        return Cover(self)

    def _batches(self, patches: Array) -> list[Array]:
        return batches(self.kinds[patches]) or [np.arange(0)]

    def _stack(self, patches: Array) -> MapStack:
        kind = int(self.kinds[patches[0]]) if len(patches) else 0
        if kind not in self._stacks:
            self._stacks[kind] = stack([self.maps[patch] for patch in self._members[kind]])
        return self._stacks[kind]


def _joined(rows: list[Array], parts: list[MapValues], grid_axes: int) -> MapValues:
    if len(parts) == 1:
        return parts[0]
    axes = range(len(parts[0].x))
    return MapValues(
        [joined(rows, [part.x[i] for part in parts], grid_axes) for i in axes],
        [[joined(rows, [part.jacobian[i][a] for part in parts], grid_axes) for a in axes] for i in axes],
    )
