"""The maps of all patches, evaluated in batches."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from parhodge.base.arrays import Array, Grid
from parhodge.geometry.domain.batches import batches, joined
from parhodge.geometry.maps.base import Geometry, MapValues
from parhodge.geometry.maps.element_maps import BezierMaps
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.sampling import dense, positions
from parhodge.geometry.maps.stacks import MapStack, stack, stack_key


class PatchMaps:
    """The maps of some patches of one dimension, numbered from 0. Those of one kind are evaluated together."""

    def __init__(self, maps: Sequence[Geometry]) -> None:
        self.maps = maps if isinstance(maps, BezierMaps) else tuple(maps)
        self.dimension = self.maps[0].dimension
        self.kinds = _kinds(self.maps)
        """Per patch. Maps of one kind have the same knots, and are evaluated together."""
        self._members = batches(self.kinds)
        self._places = np.empty(len(self), dtype=np.intp)
        for members in self._members:
            self._places[members] = np.arange(len(members))
        self._stacks: dict[int, MapStack] = {}

    def __len__(self) -> int:
        return len(self.maps)

    def flags(self, holds: Callable[[Geometry], bool]) -> Array:
        """Per patch, the answer to a question that all maps of one kind answer alike."""
        return np.array([holds(self.maps[members[0]]) for members in self._members])[self.kinds]

    def are(self, kind: type[Geometry]) -> Array:
        """Per patch, whether its map is of a class."""
        return self.flags(lambda geometry: isinstance(geometry, kind))

    def nets(self, kind: int) -> tuple[Array, Array]:
        """The control points and the weights of a kind of NURBS, with a first axis for its patches in their order."""
        if isinstance(self.maps, BezierMaps):
            return self.maps.points, np.ones(self.maps.points.shape[:-1])
        maps = [geometry for patch in self._members[kind] if isinstance(geometry := self.maps[patch], Nurbs)]
        return np.array([geometry.points for geometry in maps]), np.array([geometry.weights for geometry in maps])

    def on_grid(self, numbers: Array | Sequence[int], grid: Grid) -> MapValues:
        """Some patches on one tensor grid. The entries broadcast against the shape (len(numbers), *grid)."""
        if len(numbers) == 1 and not isinstance(self.maps, BezierMaps):
            return self.maps[numbers[0]].on_grid(grid)
        patches = np.asarray(numbers, dtype=np.intp)
        rows = self._batches(patches)
        by_batch = [self._stack(patches[batch]).on_grid(self._places[patches[batch]], grid) for batch in rows]
        return _joined(rows, by_batch, self.dimension)

    def at(self, numbers: Array | Sequence[int], parameters: Array) -> MapValues:
        """The maps at scattered parameters, of shape (points, n), each in the patch that `numbers` gives."""
        if len(self) == 1:
            return self.maps[0].at(parameters)
        patches = np.asarray(numbers, dtype=np.intp)
        u = np.asarray(parameters, dtype=float)
        rows = self._batches(patches)
        by_batch = [self._stack(patches[batch]).at(self._places[patches[batch]], u[batch]) for batch in rows]
        return _joined(rows, by_batch, 0)

    def positions(self, numbers: Array, grid: Grid) -> Array:
        """The positions of some patches on one tensor grid, of shape (len(numbers), *grid, n)."""
        return positions(self.on_grid(numbers, grid), (len(numbers), *map(len, grid)))

    def dense_at(self, numbers: Array, parameters: Array) -> tuple[Array, Array]:
        """As `at`, but as positions of shape (points, n) and Jacobians of shape (points, n, n)."""
        return dense(self.at(numbers, parameters), (len(parameters),))

    def _batches(self, patches: Array) -> list[Array]:
        """The rows of each kind of map. There is always a batch, if only an empty one."""
        if len(self._members) == 1:
            return [np.arange(len(patches))]
        return batches(self.kinds[patches]) or [np.arange(0)]

    def _stack(self, patches: Array) -> MapStack:
        """The stack that holds some patches of one kind."""
        if isinstance(self.maps, BezierMaps):
            return self.maps.stack
        kind = int(self.kinds[patches[0]]) if len(patches) else 0
        if kind not in self._stacks:
            self._stacks[kind] = stack([self.maps[patch] for patch in self._members[kind]])
        return self._stacks[kind]


def _kinds(maps: Sequence[Geometry]) -> Array:
    if isinstance(maps, BezierMaps):
        return np.zeros(len(maps), dtype=int)
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(stack_key(geometry), len(numbers)) for geometry in maps])


def _joined(rows: list[Array], by_batch: list[MapValues], grid_axes: int) -> MapValues:
    """The values of all rows, from those of each batch."""
    if len(by_batch) == 1:
        return by_batch[0]
    axes = range(len(by_batch[0].x))
    return MapValues(
        [joined(rows, [values.x[i] for values in by_batch], grid_axes) for i in axes],
        [[joined(rows, [values.jacobian[i][a] for values in by_batch], grid_axes) for a in axes] for i in axes],
    )
