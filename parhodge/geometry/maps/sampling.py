"""Sample grids and dense values, for the code that examines a whole map."""

import numpy as np

from parhodge.base.arrays import Array, Grid
from parhodge.geometry.maps.base import Geometry, MapValues


def breaks(geometry: Geometry, axis: int) -> Array:
    """The ends of the map's own knot spans along an axis, from 0 to 1."""
    return np.concatenate([[0.0], geometry.knots(axis)[0], [1.0]])


def subdivisions(geometry: Geometry, per_axis: int | Array, per_span: int, budget: int) -> list[Array]:
    """Per axis, the ends of cells that divide the map's knot spans. There are about `budget` cells at most."""
    edges = [breaks(geometry, axis) for axis in range(geometry.dimension)]
    spans = np.array([len(ends) - 1 for ends in edges], dtype=float)
    cells = spans * np.maximum(per_span, np.ceil(per_axis / spans))
    while cells.prod() > budget:
        # Thin the axis with most cells per span first, so that every span keeps a sample for as long as possible.
        if np.any(cells > spans):
            axis = int(np.argmax(cells / spans))
            cells[axis] -= spans[axis]
        else:
            axis = int(np.argmax(cells))
            cells[axis] = np.ceil(cells[axis] / 2)
    return [
        np.interp(np.arange(count + 1) * (len(ends) - 1) / count, np.arange(len(ends)), ends)
        for count, ends in zip(cells, edges)
    ]


def refined(ends: Array, parts: int | Array) -> Array:
    """Each interval cut into equal parts: one number of them, or one for each interval."""
    counts = np.broadcast_to(parts, len(ends) - 1)
    interval = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(interval)) - (np.cumsum(counts) - counts)[interval]
    return np.append(ends[interval] + np.diff(ends)[interval] * (step / counts[interval]), ends[-1])


def grid_points(grid: Grid) -> Array:
    """All points of a tensor grid, of shape (points, n), with the last axis running fastest."""
    return np.stack(np.meshgrid(*grid, indexing="ij"), axis=-1).reshape(-1, len(grid))


def positions(values: MapValues, shape: tuple[int, ...]) -> Array:
    """A map's positions as one array of shape (*shape, n)."""
    return np.stack([np.broadcast_to(entry, shape) for entry in values.x], axis=-1)


def dense(values: MapValues, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """A map's positions as an array of shape (*shape, n), and its Jacobians as one of shape (*shape, n, n)."""
    n = len(values.x)
    x = np.empty((*shape, n))
    jacobian = np.empty((*shape, n, n))
    for i in range(n):
        x[..., i] = values.x[i]
        for axis in range(n):
            jacobian[..., i, axis] = values.jacobian[i][axis]
    return x, jacobian


def dense_at(geometry: Geometry, parameters: Array) -> tuple[Array, Array]:
    """A map's positions (points, n) and Jacobians (points, n, n) at scattered parameters."""
    return dense(geometry.at(parameters), (len(parameters),))
