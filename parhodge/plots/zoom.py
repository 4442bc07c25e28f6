"""The part of a surface that a window shows, with triangles that are fine enough for that window."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.domain import Patches
from parhodge.plots.surfaces import Surface
from parhodge.plots.triangles import edge_codes

STEPS_ACROSS = 150
"""The triangles are quartered until they are at most this share of the window."""
MOST_TRIANGLES = 40_000
"""Or until there are so many, as where the mesh is graded."""


def zoomed(surface: Surface, patches: Patches, window: Array) -> Surface:
    """New points come from the maps, so a curved wall stays round however near one looks."""
    extent = window[1] - window[0]
    low = surface.points.min(axis=0)
    high = surface.points.max(axis=0)
    while True:
        corners = surface.points[surface.triangles]
        sizes = np.ptp(corners, axis=1)
        margin = sizes / 4  # a curved side bulges
        is_seen = np.all(
            (corners.max(axis=1) + margin > window[0]) & (corners.min(axis=1) - margin < window[1]), axis=1
        )
        if not is_seen.any():
            spans = " and ".join(f"{'xyz'[a]} from {b:g} to {c:g}" for a, b, c in zip(surface.directions, low, high))
            raise InputError(f"--zoom: that window holds nothing of the domain; the picture has {spans}")
        surface = _part(surface, is_seen)
        if len(surface.triangles) > MOST_TRIANGLES or sizes[is_seen].max() < extent.max() / STEPS_ACROSS:
            return surface
        surface = _quartered(surface, patches)


def _part(surface: Surface, chosen: Array) -> Surface:
    used, triangles = np.unique(surface.triangles[chosen].ravel(), return_inverse=True)
    columns = (surface.patch[used], surface.parameters[used], surface.points[used])
    return Surface(*columns, triangles.reshape(-1, 3), surface.directions)


def _quartered(surface: Surface, patches: Patches) -> Surface:
    count = len(surface.points)
    codes, numbers = np.unique(edge_codes(surface), return_inverse=True)
    start, end = np.divmod(codes, count)
    parameters = (surface.parameters[start] + surface.parameters[end]) / 2
    with np.errstate(all="ignore"):  # only the Jacobian can be singular
        points = patches.dense_at(surface.patch[start], parameters)[0][:, surface.directions]
    a, b, c = surface.triangles.T
    ab, bc, ca = count + numbers.reshape(-1, 3).T
    return Surface(
        patch=np.concatenate([surface.patch, surface.patch[start]]),
        parameters=np.concatenate([surface.parameters, parameters]),
        points=np.concatenate([surface.points, points]),
        triangles=np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T,
        directions=surface.directions,
    )
