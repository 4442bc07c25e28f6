"""The edges of a surface's triangles."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.plots.surfaces import Surface


def edge_codes(surface: Surface) -> Array:
    """For the three edges of each triangle in turn, a number that tells its two points."""
    edges = np.sort(surface.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    return edges[:, 0] * len(surface.points) + edges[:, 1]


def outer_edges(surface: Surface) -> Array:
    """The pairs of points that bound the patches, each of which has points of its own."""
    codes, uses = np.unique(edge_codes(surface), return_counts=True)
    return np.stack(np.divmod(codes[uses == 1], len(surface.points)), axis=1)
