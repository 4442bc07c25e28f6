"""The map's effect on k-forms at some points: pullbacks, push-forwards and the weights of mass matrices."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array, Entry, Grid, along
from parhodge.base.errors import InputError
from parhodge.base.exterior import (
    Matrix,
    cofactor_matrix,
    complement,
    determinant,
    dot,
    is_zero,
    minor,
    pullback_matrix,
)
from parhodge.discrete.splines import Family
from parhodge.geometry.domain import Domain, Material
from parhodge.geometry.maps.base import MapValues
from parhodge.geometry.maps.jacobian import fold_diagnostic

ROUND_OFF = 1e-14
"""Against the diagonal weights, this much is the round-off of a map that is orthogonal, or extruded."""


def times(matrix: Matrix, vector: Sequence[Entry]) -> list[Entry]:
    """The product of a matrix and a vector, whose entries are numbers or arrays over points."""
    return [dot(row, vector) for row in matrix]


def apply_coefficient(value: Entry, form: Sequence[Entry]) -> list[Entry]:
    """A scalar or tensor value of a coefficient times the physical components of a form."""
    if isinstance(value, list):
        return times(value, form)
    return [value * component for component in form]


class Metric:
    """The position and the Jacobian J of the maps at some points, with the sign that det J should have there."""

    def __init__(self, values: MapValues, orientation: Entry, patches: Array | None = None) -> None:
        """On a grid, the entries have a leading axis over `patches`, unless they are the same for all."""
        self.x, self.jacobian = values
        self.patches = np.zeros(1, dtype=int) if patches is None else patches
        self.n = len(self.x)
        self.orientation = orientation

    @cached_property
    def volume(self) -> Entry:
        """|det J| wherever the map is not folded."""
        value = determinant(self.jacobian)
        return value if np.all(self.orientation > 0) else self.orientation * value

    def value(self, material: Material) -> Entry:
        """A material's value at the points: a scalar, or a tensor as a list of rows."""
        return material(self.patches, self.x)

    def pull_back(self, k: int, physical: Sequence[Entry]) -> list[Entry]:
        """The parametric components of a k-form, from its physical ones."""
        return times(pullback_matrix(self.jacobian, k), physical)

    def push_forward(self, k: int, parametric: Sequence[Entry]) -> list[Entry]:
        """The physical components of a k-form, from its parametric ones."""
        if k == 0:
            return list(parametric)
        scale = self.orientation / self.volume
        return [scale * value for value in times(list(zip(*cofactor_matrix(self.jacobian, k))), parametric)]

    def densities(self, k: int, physical: Sequence[Entry]) -> list[Entry]:
        """What the parametric components of a primal test form are multiplied by in its L2 product with a field."""
        return [self.orientation * value for value in times(cofactor_matrix(self.jacobian, k), physical)]

    def weights(self, family: Family, k: int, material: Material) -> list[list[Entry]]:
        """The lower triangle of the weight of primal k-forms, or of its inverse for their dual partners."""
        value = self.value(material)
        if family == "primal":
            factor = cofactor_matrix(self.jacobian, k)
        else:
            factor = pullback_matrix(self.jacobian, k)
            value = _inverse(value) if isinstance(value, list) else 1.0 / value
        if isinstance(value, list):
            weighted = [times(value, row) for row in factor]
            scale = 1.0 / self.volume
        else:
            weighted = factor
            scale = value / self.volume
        return [[dot([scale], [dot(weighted[c], factor[d])]) for d in range(c + 1)] for c in range(len(factor))]


def unchecked_metric(domain: Domain, patches: Array, grid: Grid) -> Metric:
    """The metric on a grid, with each point oriented by its own det J, so that a fold gives no negative volume."""
    values = domain.patches.on_grid(patches, grid)
    return Metric(values, np.sign(determinant(values.jacobian)), patches)


def grid_metric(domain: Domain, patches: Array, grid: Grid, check: bool = True) -> Metric:
    """The metric on one grid of parameters in each of some patches. With `check`, a fold at any point is an error."""
    signs = domain.orientations[patches]
    orientation: Entry = int(signs[0])
    if np.any(signs != signs[0]):
        orientation = along(signs, 0, len(grid) + 1)
    metric = Metric(domain.patches.on_grid(patches, grid), orientation, patches)
    if check and not (np.min(metric.volume) > 0 and np.max(metric.volume) < np.inf):
        volume = np.nan_to_num(metric.volume, nan=-np.inf, posinf=-np.inf)
        volume = np.broadcast_to(volume, [len(patches), *map(len, grid)])
        member, *worst = np.unravel_index(np.argmin(volume), volume.shape)
        patch = int(patches[member])
        raise InputError(fold_diagnostic(domain.patches.maps[patch], [u[i] for u, i in zip(grid, worst)], patch))
    return metric


def is_coupled(weights: Matrix) -> bool:
    """Whether a lower triangle of weights mixes components."""
    return any(
        not is_zero(entry) and bool(np.any(np.square(entry / row[c]) > ROUND_OFF**2 * weights[d][d] / row[c]))
        for c, row in enumerate(weights)
        for d, entry in enumerate(row[:c])
    )


def varies_last(weights: Matrix) -> bool:
    """Whether a lower triangle of weights on a grid changes along its last axis."""
    return any(
        bool(np.any(np.abs(entry - entry[..., :1]) > ROUND_OFF * np.sqrt(row[c]) * np.sqrt(weights[d][d])))
        for c, row in enumerate(weights)
        for d, entry in enumerate(row)
        if np.ndim(entry) and entry.shape[-1] > 1
    )


def _inverse(matrix: Matrix) -> list[list[Entry]]:
    size = len(matrix)
    scale = 1.0 / determinant(matrix)
    return [
        [(-1) ** (i + j) * scale * minor(matrix, complement((j,), size), complement((i,), size)) for j in range(size)]
        for i in range(size)
    ]
