"""The maps of patches on many small grids at once, one for each cell."""

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import is_zero
from parhodge.discrete.data_checks.cells import contract, on_axis
from parhodge.discrete.kernels.broadcasting import line_shape
from parhodge.geometry.domain import Patches
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.maps.base import MapValues
from parhodge.geometry.maps.nurbs import Nurbs


class CellMaps:
    """Evaluates the patches' maps on a grid in each of some cells: NURBS axis by axis, and others point by point."""

    def __init__(self, patches: Patches) -> None:
        self._patches = patches
        self._nets: dict[int, tuple[Array, Array]] = {}

    def __call__(self, patch: Array, points: Array, slopes: bool = False) -> MapValues:
        """The maps at `points` of shape (axis, point, cell). The entries broadcast against (point, ..., cell).

        No cell may cross a knot of its map. Without `slopes` the Jacobian may be left empty.
        """
        groups = batches(self._patches.kinds[patch])
        parts = []
        for rows in groups:
            is_nurbs = isinstance(self._patches.maps[patch[rows[0]]], Nurbs)
            evaluate = self._nurbs if is_nurbs else self._scattered
            parts.append(evaluate(patch[rows], points[..., rows], slopes))
        if len(parts) == 1:
            return parts[0]

        def whole(entries: list[Entry]) -> Array:
            result = np.empty((*[points.shape[1]] * len(points), len(patch)))
            for rows, entry in zip(groups, entries):
                result[..., rows] = entry
            return result

        axes = range(len(points))
        jacobian = [[whole([part.jacobian[i][a] for part in parts]) for a in axes] for i in axes if slopes]
        return MapValues([whole([part.x[i] for part in parts]) for i in axes], jacobian)

    def _scattered(self, patch: Array, points: Array, slopes: bool) -> MapValues:
        n, count, cells = points.shape
        shape = (*[count] * n, cells)
        u = np.array([np.broadcast_to(on_axis(points[a], a, n), shape) for a in range(n)]).reshape(n, -1)
        x, jacobian = self._patches.at(np.broadcast_to(patch, shape).ravel(), u.T)

        def shaped(entry: Entry, row: list[Entry]) -> Entry:
            """Axes that a coordinate does not depend on keep one point, which makes formulas of it cheap."""
            kept = tuple(slice(1) if is_zero(slope) else slice(None) for slope in row)
            return np.ascontiguousarray(np.broadcast_to(entry, u.shape[1]).reshape(shape)[kept])

        rows = []
        if slopes:
            rows = [[shaped(entry, row) if np.ndim(entry) else entry for entry in row] for row in jacobian]
        return MapValues(list(map(shaped, x, jacobian)), rows)

    def _nurbs(self, patch: Array, points: Array, slopes: bool) -> MapValues:
        n, count, cells = points.shape
        geometry = self._patches.maps[patch[0]]
        assert isinstance(geometry, Nurbs)
        members, nets = self._homogeneous(self._patches.kinds[patch[0]])
        index = [np.searchsorted(members, patch).reshape(-1, *[1] * n)]
        values = list[Array]()
        derivatives = list[Array]()
        for a, (basis, u) in enumerate(zip(geometry.bases, points)):
            inside = np.maximum(np.minimum(u, np.nextafter(u[-1], 0)), u[0])  # a cell may end on a knot
            numbers, *tables = (part.reshape(count, cells, -1) for part in basis.local(inside.ravel()))
            index.append(numbers[0].reshape(cells, *line_shape(a, n)))
            for kept, table in zip((values, derivatives), tables):
                kept.append(np.ascontiguousarray(table.transpose(1, 2, 0)))
        net = np.moveaxis(nets[tuple(index)], -1, 1)

        def evaluated(axis: int | None) -> Array:
            factors = [derivatives[a] if a == axis else values[a] for a in range(n)]
            return np.ascontiguousarray(np.moveaxis(contract(net, factors), 0, -1))

        weighted = evaluated(None)
        x = weighted[:-1] / weighted[-1]
        if not slopes:
            return MapValues(list(x), [])
        columns = [(slope[:-1] - x * slope[-1]) / weighted[-1] for slope in map(evaluated, range(n))]
        return MapValues(list(x), [list(row) for row in zip(*columns)])

    def _homogeneous(self, kind: int) -> tuple[Array, Array]:
        """The patches of a kind, and their control points as (w x, w)."""
        if kind not in self._nets:
            members = np.flatnonzero(self._patches.kinds == kind)
            points, weights = self._patches.nets(kind)
            self._nets[kind] = members, np.concatenate([points * weights[..., None], weights[..., None]], axis=-1)
        return self._nets[kind]
