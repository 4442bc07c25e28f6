"""Measurements that the geometry tests share."""

from pathlib import Path

import numpy as np

from parhodge.geometry.maps.sampling import breaks, dense, dense_at
from parhodge.geometry.readers import read_patches

DATA = Path(__file__).parent / "data"


def read_patch(path):
    [patch] = read_patches(path).patches
    return patch


def positions(geometry, parameters):
    return dense_at(geometry, np.array(parameters, dtype=float))[0]


def signed_volume(geometry, order=20):
    nodes, weights = np.polynomial.legendre.leggauss(order)
    ends = [breaks(geometry, axis) for axis in range(geometry.dimension)]
    grid = [(e[:-1, None] + np.outer(np.diff(e), (nodes + 1) / 2)).ravel() for e in ends]
    total = np.linalg.det(dense(geometry.on_grid(grid), tuple(map(len, grid)))[1])
    for e in reversed(ends):
        total = total @ np.outer(np.diff(e), weights / 2).ravel()
    return total


def random_net(rng, degrees, spans):
    """Uneven clamped knots, scattered control points and weights."""
    knots = [np.r_[[0.0] * (p + 1), np.sort(rng.random(m - 1)), [1.0] * (p + 1)] for p, m in zip(degrees, spans)]
    shape = [p + m for p, m in zip(degrees, spans)]
    return knots, rng.normal(size=(*shape, len(shape))), rng.uniform(0.5, 2, shape)
