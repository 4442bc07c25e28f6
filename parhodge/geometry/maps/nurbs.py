"""Single-patch NURBS maps."""

import operator
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parhodge.base.arrays import Array, Grid
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.geometry.maps.arguments import LARGEST_LENGTH, MAX_DIMENSION
from parhodge.geometry.maps.base import Geometry, MapValues
from parhodge.geometry.maps.basis import Basis, shared_basis
from parhodge.geometry.maps.nets import NetStack

_FLATNESS = 2e-6
"""How far a flat patch may leave its plane, relative to its size. It passes a tilted plane written with six digits."""
_NO_EXTENT = 1e-12
"""A coordinate that varies by less than this part of the patch's size is constant but for round-off."""
_LEAST_WEIGHT = 1e-100
_GREATEST_WEIGHT = 1e100
"""Between these, products and ratios of weights stay finite."""
FARTHEST_POINT = 10 * LARGEST_LENGTH
"""The largest coordinate of a control point. Those of a shape of the largest size may lie outside the shape."""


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
            cause = f"a NURBS needs whole degrees and regular arrays of numbers: {error}"
            raise InputError(Diagnostic(Code.INVALID, key, cause)) from None
        try:
            self.bases = _checked_bases(degrees, vectors, net, factors)
            kept = tuple(basis.kept for basis in self.bases)
            self.points = flattened(net[kept])
            self.weights = factors[kept]
        except InputError as error:
            raise InputError(Diagnostic(Code.INVALID, key, str(error))) from None
        self.dimension = len(degrees)
        self.degrees = tuple(degrees)
        self.knot_vectors = tuple(basis.knots for basis in self.bases)
        for array in (self.points, self.weights, *self.knot_vectors):
            array.setflags(write=False)

    @cached_property
    def _stack(self) -> NetStack:
        return NetStack(self.bases, self.points[None], self.weights[None])

    def knots(self, axis: int) -> tuple[Array, Array]:
        """The distinct interior knots along an axis, and how many continuous derivatives there are at each."""
        return self.bases[axis].interior

    def on_grid(self, grid: Grid) -> MapValues:
        """The patch on a tensor grid, evaluated one axis at a time."""
        return self._stack.on_grid(0, grid)

    def at(self, parameters: Array) -> MapValues:
        """The patch at scattered parameters, of shape (points, n)."""
        return self._stack.at(np.zeros(len(parameters), dtype=np.intp), np.asarray(parameters, dtype=float))

    def record(self) -> dict[str, Any]:
        """The record of type "nurbs", with knots over [0, 1]."""
        knots = {f"knots_{axis}": vector for axis, vector in enumerate(self.knot_vectors)}
        net = {"points": self.points, "weights": self.weights}
        return {"type": "nurbs", "degrees": np.array(self.degrees), **knots, **net}


def _checked_bases(degrees: list[int], knots: list[Array], points: Array, weights: Array) -> list[Basis]:
    """The basis of each axis, if the net fits them. The caller puts its key before a refusal."""
    if not 1 <= len(degrees) <= MAX_DIMENSION or len(knots) != len(degrees):
        raise InputError(
            f"a NURBS needs one degree and one knot vector for each of 1 to {MAX_DIMENSION} axes, "
            f"not {len(degrees)} and {len(knots)}"
        )
    bases = [shared_basis(degree, vector) for degree, vector in zip(degrees, knots)]
    shape = tuple(len(vector) - degree - 1 for degree, vector in zip(degrees, knots))
    if points.shape[:-1] != shape or weights.shape != shape:
        raise InputError(
            f"the degrees and knots call for {' x '.join(map(str, shape))} control points, "
            f"but the points have shape {points.shape} and the weights {weights.shape}"
        )
    if points.shape[-1] < len(shape):
        raise InputError(f"{len(shape)} parameters need as many coordinates, but the points have {points.shape[-1]}")
    bad = np.argwhere(~((weights > _LEAST_WEIGHT) & (weights < _GREATEST_WEIGHT)))
    if bad.size:
        index = tuple(bad[0].tolist())
        raise InputError(f"weights must be positive and finite, but control point {index} has {weights[index]:g}")
    bad = np.argwhere(~(np.abs(points) <= FARTHEST_POINT))
    if bad.size:
        raise InputError(f"control point {tuple(bad[0, :-1].tolist())} is not finite, or is beyond {LARGEST_LENGTH:g}")
    return bases


def flattened(points: Array) -> Array:
    """Flat data with surplus coordinates, expressed in an orthonormal frame of its own plane or line."""
    n = points.ndim - 1
    stored = points.shape[-1]
    if stored == n:
        return points
    cloud = points.reshape(-1, stored)
    extents = np.ptp(cloud, axis=0)
    ranked = np.argsort(-extents, kind="stable")
    if extents[ranked[n]] <= _NO_EXTENT * extents.max():
        return points[..., np.sort(ranked[:n])]
    centred = cloud - cloud.mean(axis=0)
    frame = np.linalg.svd(centred, full_matrices=False)[2][:n]
    projector = frame.T @ frame
    gap = np.abs(centred - centred @ projector).max()
    if gap > _FLATNESS * extents.max():
        kind, flat = {1: ("curve", "line"), 2: ("surface", "plane")}.get(n, ("manifold", "flat space"))
        raise InputError(
            f"this is a {kind} in space ({n} parameters, {stored} coordinates, up to {gap:.3g} off a {flat}); "
            "only planar domains and volumes are supported"
        )
    # The frame follows the nearest axes of space. Rounding lets the first of equally near ones win.
    nearest_axes = np.sort(np.argsort(-np.round(np.diag(projector), 4), kind="stable")[:n])
    axes, triangle = np.linalg.qr(projector[:, nearest_axes])
    return points @ (axes * np.where(np.diag(triangle) < 0, -1, 1))
