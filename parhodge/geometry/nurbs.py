"""Single-patch NURBS maps."""

import math
import operator
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parhodge.arrays import Array, Entry, Grid
from parhodge.errors import InputError
from parhodge.geometry.arguments import LARGEST_LENGTH, MAX_DIMENSION
from parhodge.geometry.base import Geometry, MapValues
from parhodge.geometry.basis import Basis
from parhodge.geometry.nets import split_net

# Relative to the patch's size. It lets a tilted plane pass that was written with six digits.
_FLATNESS = 2e-6
_GATHERED_POINTS = 2**18


class Nurbs(Geometry):
    """A tensor-product NURBS patch.

    `points` has shape (m_1, ..., m_n, coordinates) and is Cartesian, not multiplied by the weights. `weights` has
    shape (m_1, ..., m_n), or is None for B-splines. Axis a has m_a + degrees[a] + 1 knots, over any interval.
    Messages begin with `key`.
    """

    def __init__(
        self,
        degrees: Sequence[int] | Array,
        knots: Sequence[ArrayLike],
        points: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        key: str = "geometry",
    ) -> None:
        self.key = key
        try:
            degrees = [operator.index(degree) for degree in degrees]
            vectors = [np.array(vector, dtype=float) for vector in knots]
            net = np.array(points, dtype=float)
            factors = np.ones(net.shape[:-1]) if weights is None else np.array(weights, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"{key}: a NURBS needs whole degrees and regular arrays of numbers: {error}") from None
        try:
            self._bases = _checked_bases(degrees, vectors, net, factors)
            kept = tuple(basis.kept for basis in self._bases)
            self.points, self.weights = _flattened(net[kept]), factors[kept]
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        self.dimension = len(degrees)
        self.degrees = tuple(degrees)
        self.knot_vectors = tuple(basis.knots for basis in self._bases)
        for array in (self.points, self.weights, *self.knot_vectors):
            array.setflags(write=False)
        self._nets = split_net(self.points, self.weights)

    def knots(self, axis: int) -> tuple[Array, Array]:
        vector = self.knot_vectors[axis]
        interior, repeats = np.unique(vector[(vector > 0) & (vector < 1)], return_counts=True)
        return interior, self.degrees[axis] - repeats

    def on_grid(self, grid: Grid) -> MapValues:
        tables = [basis.table(u) for basis, u in zip(self._bases, grid)]
        return self._collect(net.on_grid(tables) for net in self._nets)

    def at(self, parameters: Array) -> MapValues:
        parameters = np.asarray(parameters, dtype=float)
        batch = max(1, _GATHERED_POINTS // math.prod(degree + 1 for degree in self.degrees))
        pieces = []
        for start in range(0, max(len(parameters), 1), batch):
            local = [basis.local(u) for basis, u in zip(self._bases, parameters[start : start + batch].T)]
            pieces.append([net.at(local) for net in self._nets])
        return self._collect(
            (np.hstack([x for x, _ in parts]), {a: np.hstack([slopes[a] for _, slopes in parts]) for a in net.axes})
            for net, parts in zip(self._nets, zip(*pieces))
        )

    def _collect(self, results: Iterable[tuple[Array, dict[int, Array]]]) -> MapValues:
        x: list[Entry] = [0.0] * self.dimension
        jacobian: list[list[Entry]] = [[0.0] * self.dimension for _ in x]
        for net, (values, slopes) in zip(self._nets, results):
            for place, i in enumerate(net.coordinates):
                x[i] = values[place]
                for axis, slope in slopes.items():
                    jacobian[i][axis] = slope[place]
        return MapValues(x, jacobian)

    def record(self) -> dict[str, Any]:
        knots = {f"knots_{axis}": vector for axis, vector in enumerate(self.knot_vectors)}
        net = {"points": self.points, "weights": self.weights}
        return {"type": "nurbs", "degrees": np.array(self.degrees), **knots, **net}


def _checked_bases(degrees: list[int], knots: list[Array], points: Array, weights: Array) -> list[Basis]:
    if not 1 <= len(degrees) <= MAX_DIMENSION or len(knots) != len(degrees):
        raise InputError(
            f"a NURBS needs one degree and one knot vector for each of 1 to {MAX_DIMENSION} axes, "
            f"not {len(degrees)} and {len(knots)}"
        )
    bases = [Basis(degree, vector) for degree, vector in zip(degrees, knots)]
    shape = tuple(len(vector) - degree - 1 for degree, vector in zip(degrees, knots))
    if points.shape[:-1] != shape or weights.shape != shape:
        raise InputError(
            f"the degrees and knots call for {' x '.join(map(str, shape))} control points, "
            f"but the points have shape {points.shape} and the weights {weights.shape}"
        )
    if points.shape[-1] < len(shape):
        raise InputError(f"{len(shape)} parameters need as many coordinates, but the points have {points.shape[-1]}")
    if (bad := np.argwhere(~((weights > 1e-100) & (weights < 1e100)))).size:
        index = tuple(bad[0].tolist())
        raise InputError(f"weights must be positive and finite, but control point {index} has {weights[index]:g}")
    if (bad := np.argwhere(~(np.abs(points) <= 10 * LARGEST_LENGTH))).size:
        raise InputError(f"control point {tuple(bad[0, :-1].tolist())} is not finite, or is beyond {LARGEST_LENGTH:g}")
    return bases


def _flattened(points: Array) -> Array:
    """Flat data with surplus coordinates, expressed in an orthonormal frame of its own plane or line."""
    n, stored = points.ndim - 1, points.shape[-1]
    if stored == n:
        return points
    cloud = points.reshape(-1, stored)
    extents = np.ptp(cloud, axis=0)
    ranked = np.argsort(-extents, kind="stable")
    if extents[ranked[n]] <= 1e-12 * extents.max():
        return points[..., np.sort(ranked[:n])]
    centred = cloud - cloud.mean(axis=0)
    frame = np.linalg.svd(centred, full_matrices=False)[2][:n]
    projector = frame.T @ frame
    if (gap := np.abs(centred - centred @ projector).max()) > _FLATNESS * extents.max():
        kind, flat = {1: ("curve", "line"), 2: ("surface", "plane")}.get(n, ("manifold", "flat space"))
        raise InputError(
            f"this is a {kind} in space ({n} parameters, {stored} coordinates, up to {gap:.3g} off a {flat}); "
            "only planar domains and volumes are supported"
        )
    nearest_axes = np.sort(np.argsort(-np.round(np.diag(projector), 4), kind="stable")[:n])
    axes, triangle = np.linalg.qr(projector[:, nearest_axes])
    return points @ (axes * np.where(np.diag(triangle) < 0, -1, 1))
