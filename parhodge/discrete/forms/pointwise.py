"""Forms given by arrays of coefficients: their derivative, and their values at scattered points. No MPI here."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import components, slot_table, wedge_terms
from parhodge.discrete.forms.metric import Metric
from parhodge.discrete.splines import EDGE, NODE, Axis
from parhodge.geometry.domain import Patches
from parhodge.geometry.maps.analytic import Sector
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.shifted import unshifted

ENTRIES_PER_BATCH = 1_000_000
"""Of one evaluation matrix, which bounds the memory that many points take."""
INSET = 0.1
"""Where det J vanishes, on a collapsed edge or corner, a field is read this share of a span further in."""
POLAR_INSET = 1e-4
"""The share of that inset that is enough on the axis of a polar map, for the forms that are regular there."""
SINGULAR_VOLUME = 1e-3
"""det J vanishes where it is below this share of its value at the inset point."""


def derivative(n: int, k: int, coefficients: Array) -> Array:
    """d of primal k-forms, for coefficients whose last axes are (component, function, function, ...)."""
    upper = components(n, k + 1)
    every = [slice(None)] * n
    result = np.zeros((*coefficients.shape[: -n - 1], len(upper), *coefficients.shape[-n:]))
    for i, j, axis, sign in wedge_terms(components(n, k), upper):
        steps = np.diff(coefficients[(..., j, *every)], axis=axis - n)
        result[(..., i, *every[:axis], slice(None, -1), *every[axis + 1 :])] += sign * steps
    return result


def near_interior(axes: Sequence[Axis], grid: Sequence[Array]) -> list[Array]:
    """Parameters per axis, kept a little away from its ends."""
    return [np.clip(u, INSET * axis.breaks[1], 1 - INSET * (1 - axis.breaks[-2])) for axis, u in zip(axes, grid)]


def is_singular(volume: Entry, inner_volume: Entry) -> Entry:
    """Where a field cannot be pushed forward, judged from det J at some points and at their `near_interior`."""
    return ~(np.abs(volume) > SINGULAR_VOLUME * np.abs(inner_volume)) | ~np.isfinite(volume)


class Points(NamedTuple):
    """Points in patches that share their axes, and where those patches' coefficients lie in a flat array."""

    axes: Sequence[Axis]
    box: Sequence[range]
    """The functions that the array holds of each patch."""
    patch: Array
    parameters: Array
    starts: Array
    """Per point, where its patch starts in a flat array of one component."""

    @classmethod
    def among(
        cls, held: Array, axes: Sequence[Axis], box: Sequence[range], patch: Array, parameters: Array, start: int = 0
    ) -> "Points":
        """Points for an array that holds a box of each of the ascending patches `held` in turn, from `start` on."""
        return cls(axes, box, patch, parameters, start + np.searchsorted(held, patch) * prod(map(len, box)))

    def part(self, rows: slice) -> "Points":
        """Some of the points, in the same array of coefficients."""
        return self._replace(patch=self.patch[rows], parameters=self.parameters[rows], starts=self.starts[rows])


def _readable(patches: Patches, k: int, points: Points) -> Array:
    """The points' parameters, moved inward where det J vanishes."""
    axes, _, patch, parameters, _ = points
    inner = np.stack(near_interior(axes, list(parameters.T)), axis=1)
    singular = is_singular(*(Metric(patches.at(patch, where), 1).volume for where in (parameters, inner)))
    if k <= 1 and np.any(singular):
        # These forms are regular on the axis of a polar map, so they are read almost on it.
        polar = [p for p in np.unique(patch) if isinstance(unshifted(patches.maps[p]), Revolved | Sector)]
        inner = np.where(np.isin(patch, polar)[:, None], parameters + POLAR_INSET * (inner - parameters), inner)
    return np.where(np.reshape(singular, (-1, 1)), inner, parameters)


def evaluation_matrix(patches: Patches, k: int, points: Points, size: int) -> sparse.spmatrix:
    """The matrix from a flat array of `size` coefficients of a k-form to physical components, point after point."""
    axes, box, patch, _, offsets = points
    parameters = _readable(patches, k, points)
    n = len(axes)
    count = len(parameters)
    slots = slot_table(n, k)
    metric = Metric(patches.at(patch, parameters), 1)
    windows = [[axis.window("primal", slot, u) for slot in (NODE, EDGE)] for axis, u in zip(axes, parameters.T)]
    values = []
    columns = []
    for c, row in enumerate(slots):
        basis = np.ones((count, 1))
        index = np.full((count, 1), c)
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
    """The physical components of k-forms, of shape (form, point, component), from coefficients of shape (form, flat
    array)."""
    count = len(components(patches.dimension, k))
    result = np.empty((len(forms), len(points.patch), count))
    if not result.size:
        return result
    batch = max(ENTRIES_PER_BATCH // (1 + count**2 * prod(axis.degree + 1 for axis in points.axes)), 1)
    for start in range(0, len(points.patch), batch):
        matrix = evaluation_matrix(patches, k, points.part(slice(start, start + batch)), forms.shape[1])
        for values, form in zip(result, forms):
            values[start : start + batch] = (matrix @ form).reshape(-1, count)
    return result
