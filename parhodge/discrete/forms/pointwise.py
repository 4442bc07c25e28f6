"""Forms given by arrays of coefficients: their derivative, and their values at scattered points. No MPI here."""

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array, Entry, format_point
from parhodge.base.errors import InputError
from parhodge.base.exterior import components, slot_table, wedge_terms
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.splines import EDGE, NODE, Axis
from parhodge.geometry.domain import Patches, Places
from parhodge.geometry.domain.body import Centre, on_section
from parhodge.geometry.maps.analytic import Sector
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.shifted import unshifted

ENTRIES_PER_BATCH = 1_000_000
INSET = 0.1
"""Where det J vanishes, on a collapsed edge or corner, a field is read this share of a span further in."""


def derivative(n: int, k: int, coefficients: Array) -> Array:
    """d of primal k-forms, for coefficients whose last axes are (component, function, function, ...)."""
    upper, every = components(n, k + 1), [slice(None)] * n
    result = np.zeros((*coefficients.shape[: -n - 1], len(upper), *coefficients.shape[-n:]))
    for i, j, axis, sign in wedge_terms(components(n, k), upper):
        steps = np.diff(coefficients[(..., j, *every)], axis=axis - n)
        result[(..., i, *every[:axis], slice(None, -1), *every[axis + 1 :])] += sign * steps
    return result


def near_interior(axes: Sequence[Axis], grid: Sequence[Array]) -> list[Array]:
    """Parameters per axis, kept a little away from its ends."""
    return [np.clip(u, INSET * axis.breaks[1], 1 - INSET * (1 - axis.breaks[-2])) for axis, u in zip(axes, grid)]


def is_singular(volume: Entry, inner_volume: Entry) -> Entry:
    """Given det J at some points and at their `near_interior`, where a field cannot be pushed forward."""
    return ~(np.abs(volume) > 1e-3 * np.abs(inner_volume)) | ~np.isfinite(volume)


class Points(NamedTuple):
    """Points in patches that share their axes, and where those patches' coefficients lie in a flat array."""

    axes: Sequence[Axis]
    box: Sequence[range]
    """The functions that the array holds of each patch."""
    patch: Array
    parameters: Array
    starts: Array
    """Per point, where its patch starts in a flat array of one component."""

    def part(self, rows: slice) -> "Points":
        return self._replace(patch=self.patch[rows], parameters=self.parameters[rows], starts=self.starts[rows])


def evaluation_matrix(patches: Patches, k: int, points: Points, size: int) -> sparse.spmatrix:
    """From a flat array of coefficients of this size to physical components, point after point."""
    axes, box, patch, parameters, offsets = points
    n, count, slots = len(axes), len(parameters), slot_table(len(axes), k)
    inner = np.stack(near_interior(axes, list(parameters.T)), axis=1)
    singular = is_singular(*(Metric(patches.at(patch, where), 1).volume for where in (parameters, inner)))
    if k <= 1 and np.any(singular):
        # These forms are regular on the axis of a polar map, so they are read almost on it.
        polar = [p for p in np.unique(patch) if isinstance(unshifted(patches.maps[p]), Revolved | Sector)]
        inner = np.where(np.isin(patch, polar)[:, None], parameters + 1e-4 * (inner - parameters), inner)
    parameters = np.where(np.reshape(singular, (-1, 1)), inner, parameters)
    metric = Metric(patches.at(patch, parameters), 1)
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
        columns.append(np.broadcast_to((index + len(slots) * offsets[:, None])[:, None], values[-1].shape))
    entries = np.concatenate(values, axis=2)
    starts = np.arange(count * len(slots) + 1) * entries.shape[2]
    shape = (count * len(slots), size)
    return sparse.csr_matrix((entries.ravel(), np.concatenate(columns, axis=2).ravel(), starts), shape=shape)


def evaluate(patches: Patches, k: int, forms: Array, points: Points) -> Array:
    """From coefficients of shape (form, flat array) to values of shape (form, point, component)."""
    count = len(components(patches.dimension, k))
    result = np.empty((len(forms), len(points.patch), count))
    batch = max(ENTRIES_PER_BATCH // (1 + count**2 * prod(axis.degree + 1 for axis in points.axes)), 1)
    for start in range(0, len(points.patch) if result.size else 0, batch):
        matrix = evaluation_matrix(patches, k, points.part(slice(start, start + batch)), forms.shape[1])
        for values, form in zip(result, forms):
            values[start : start + batch] = (matrix @ form).reshape(-1, count)
    return result


def locate(patches: Patches, points: Array, centre: Centre | None = None) -> Places:
    """With a `centre`, the patches are a section, and the points lie in its body of revolution."""
    if centre is None:
        return patches.locate(points)
    return _locate_on_section(patches, on_section(centre, points)[0].tobytes())


@lru_cache(maxsize=8)
def _locate_on_section(patches: Patches, points: bytes) -> Places:
    """Every stage of a run asks for the same lines, and so does every angle."""
    return patches.locate(np.frombuffer(points).reshape(-1, 2))


def checked_points(points: Any, n: int, key: str) -> Array:
    try:
        points = np.array(points, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected numbers, as an array of shape (points, {n})") from None
    points = points.reshape(-1, n) if points.ndim == 1 and (n == 1 or len(points) in (0, n)) else points
    if points.ndim != 2 or points.shape[1] != n or not np.isfinite(points).all():
        raise InputError(f"{key}: expected finite numbers in the shape (points, {n}), got the shape {points.shape}")
    return points


def locate_inside(patches: Patches, points: Any, key: str, centre: Centre | None = None) -> Places:
    """The patches and parameters of physical points. A point outside the domain is an error."""
    points = checked_points(points, patches.dimension if centre is None else 3, key)
    places = locate(patches, points, centre)
    if not (inside := places.inside).all():
        others = f", and so do {np.sum(~inside) - 1} more" if np.sum(~inside) > 1 else ""
        raise InputError(f"{key}: the point {format_point(points[~inside][0])} lies outside the domain{others}")
    return places
