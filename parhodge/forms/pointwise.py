"""Forms given by arrays of coefficients: their derivative, and their values at scattered points. No MPI here."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from parhodge.arrays import Array, Entry, format_point
from parhodge.errors import InputError
from parhodge.exterior import components, wedge_terms
from parhodge.forms.metric import Metric
from parhodge.geometry import Geometry, locate
from parhodge.splines import EDGE, NODE, Axis

ENTRIES_PER_BATCH = 1_000_000
INSET = 0.1
"""Where det J vanishes, on a collapsed edge or corner, a field is read this share of a span further in."""


def slot_table(n: int, k: int) -> Array:
    """The slot of each component of a k-form on each axis."""
    return np.array([[axis in index for axis in range(n)] for index in components(n, k)], dtype=np.intc)


def derivative(k: int, coefficients: Array) -> Array:
    """d of a primal k-form, for coefficients of shape (component, function, function, ...)."""
    n = coefficients.ndim - 1
    upper = components(n, k + 1)
    result = np.zeros((len(upper), *coefficients.shape[1:]))
    for i, j, axis, sign in wedge_terms(components(n, k), upper):
        result[(i, *[slice(None)] * axis, slice(None, -1))] += sign * np.diff(coefficients[j], axis=axis)
    return result


def near_interior(axes: Sequence[Axis], grid: Sequence[Array]) -> list[Array]:
    """Parameters per axis, kept a little away from its ends."""
    return [np.clip(u, INSET * axis.breaks[1], 1 - INSET * (1 - axis.breaks[-2])) for axis, u in zip(axes, grid)]


def is_singular(volume: Entry, inner_volume: Entry) -> Entry:
    """Given det J at some points and at their `near_interior`, where a field cannot be pushed forward."""
    return ~(np.abs(volume) > 1e-3 * np.abs(inner_volume)) | ~np.isfinite(volume)


def evaluation_matrix(
    geometry: Geometry, axes: Sequence[Axis], k: int, parameters: Array, box: Sequence[range]
) -> sparse.spmatrix:
    """From the flat coefficients of a box of functions to physical components, point after point."""
    n, count, slots = len(axes), len(parameters), slot_table(len(axes), k)
    inner = np.stack(near_interior(axes, list(parameters.T)), axis=1)
    singular = is_singular(Metric(geometry.at(parameters), 1).volume, Metric(geometry.at(inner), 1).volume)
    parameters = np.where(np.reshape(singular, (-1, 1)), inner, parameters)
    metric = Metric(geometry.at(parameters), 1)
    windows = [[axis.window("primal", slot, u) for slot in (NODE, EDGE)] for axis, u in zip(axes, parameters.T)]
    values, columns = [], []
    for c, row in enumerate(slots):
        basis, index = np.ones((count, 1)), np.full((count, 1), c)
        for a in range(n):
            first, window = windows[a][row[a]]
            numbers = first[:, None] + np.arange(window.shape[1]) - box[a].start
            basis = (basis[:, :, None] * window[:, None]).reshape(count, -1)
            index = (index[:, :, None] * len(box[a]) + numbers[:, None]).reshape(count, -1)
        frame = metric.push_forward(k, [float(c == d) for d in range(len(slots))])
        values.append(np.stack([np.reshape(entry, (-1, 1)) * basis for entry in frame], axis=1))
        columns.append(np.broadcast_to(index[:, None], values[-1].shape))
    entries = np.concatenate(values, axis=2)
    starts = np.arange(count * len(slots) + 1) * entries.shape[2]
    shape = (count * len(slots), len(slots) * prod(map(len, box)))
    return sparse.csr_matrix((entries.ravel(), np.concatenate(columns, axis=2).ravel(), starts), shape=shape)


def evaluate(
    geometry: Geometry, axes: Sequence[Axis], k: int, forms: Array, parameters: Array, box: Sequence[range]
) -> Array:
    """From coefficients of shape (form, component, function, ...) to values of shape (form, point, component)."""
    result = np.empty((len(forms), len(parameters), forms.shape[1]))
    batch = max(ENTRIES_PER_BATCH // (1 + forms.shape[1] ** 2 * prod(axis.degree + 1 for axis in axes)), 1)
    for start in range(0, len(parameters) if result.size else 0, batch):
        matrix = evaluation_matrix(geometry, axes, k, parameters[start : start + batch], box)
        for values, form in zip(result, forms):
            values[start : start + batch] = (matrix @ form.ravel()).reshape(-1, len(form))
    return result


def locate_inside(geometry: Geometry, points: Any, key: str) -> Array:
    """The parameters of physical points. A point outside the domain is an error."""
    n = geometry.dimension
    try:
        points = np.array(points, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected numbers, as an array of shape (points, {n})") from None
    points = points.reshape(-1, n) if points.ndim == 1 and (n == 1 or len(points) in (0, n)) else points
    if points.ndim != 2 or points.shape[1] != n or not np.isfinite(points).all():
        raise InputError(f"{key}: expected finite numbers in the shape (points, {n}), got the shape {points.shape}")
    parameters, inside = locate(geometry, points)
    if not inside.all():
        others = f", and so do {np.sum(~inside) - 1} more" if np.sum(~inside) > 1 else ""
        raise InputError(f"{key}: the point {format_point(points[~inside][0])} lies outside the domain{others}")
    return parameters
