"""Forms given by arrays of coefficients: their derivative, and their values at scattered points. No MPI here."""

from collections.abc import Sequence

import numpy as np

from parhodge.arrays import Array
from parhodge.exterior import components, wedge_terms
from parhodge.forms.metric import Metric
from parhodge.geometry import Geometry
from parhodge.splines import Axis

POINTS_PER_BATCH = 4096
CENTRE_NUDGE = 1e-7
"""Where det J vanishes, on a collapsed edge or corner, a field is read this far inside the parametric cube."""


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


def off_singular_points(geometry: Geometry, parameters: Array) -> Array:
    """The parameters, moved a hair inwards where the map cannot be inverted."""
    size = np.abs(Metric(geometry.at(parameters), 1).volume) * np.ones(len(parameters))
    inner = 0.5 + (1 - 2 * CENTRE_NUDGE) * (parameters - 0.5)
    singular = size < 0.5 * np.abs(Metric(geometry.at(inner), 1).volume)
    return np.where(singular[:, None], inner, parameters)


def evaluate(
    geometry: Geometry, axes: Sequence[Axis], k: int, coefficients: Array, parameters: Array, origin: Sequence[int]
) -> Array:
    """Physical components, of shape (point, component). `origin` numbers the first function of the coefficients."""
    n = len(axes)
    result = np.empty((len(parameters), len(coefficients)))
    for start in range(0, len(parameters), POINTS_PER_BATCH):
        batch = parameters[start : start + POINTS_PER_BATCH]
        parametric = []
        for values, slots in zip(coefficients, slot_table(n, k)):
            windows = [axis.window("primal", slot, u) for axis, slot, u in zip(axes, slots, batch.T)]
            near = np.lib.stride_tricks.sliding_window_view(values, [axis.degree + 1 for axis in axes])
            near = near[tuple(first - offset for (first, _), offset in zip(windows, origin))]
            for _, basis in windows:
                near = np.einsum("pf...,pf->p...", near, basis)
            parametric.append(near)
        for c, component in enumerate(Metric(geometry.at(batch), 1).push_forward(k, parametric)):
            result[start : start + POINTS_PER_BATCH, c] = component
    return result
