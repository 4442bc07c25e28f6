"""From physical points, as users give them, to patches and parameters. No MPI here."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.errors import InputError
from parhodge.geometry.domain import Patches, Places
from parhodge.geometry.domain.body import Centre, on_section


def locate(patches: Patches, points: Array, centre: Centre | None = None) -> Places:
    """The patches and parameters of physical points, and which of them lie inside.

    With a `centre`, the patches are a section, and the points lie in its body of revolution.
    """
    if centre is None:
        return patches.locate(points)
    return patches.locate(on_section(centre, points)[0])


def checked_points(points: Any, n: int, key: str) -> Array:
    """Points as a finite array of shape (points, n). Anything else is an error that names `key`."""
    try:
        points = np.array(points, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected numbers, as an array of shape (points, {n})") from None
    if points.ndim == 1 and (n == 1 or len(points) in (0, n)):  # numbers on a line, no point, or a single one
        points = points.reshape(-1, n)
    if points.ndim != 2 or points.shape[1] != n or not np.isfinite(points).all():
        raise InputError(f"{key}: expected finite numbers in the shape (points, {n}), got the shape {points.shape}")
    return points


def locate_inside(patches: Patches, points: Any, key: str, centre: Centre | None = None) -> Places:
    """The patches and parameters of physical points. A point outside the domain is an error."""
    points = checked_points(points, patches.dimension if centre is None else 3, key)
    places = locate(patches, points, centre)
    outside = points[~places.inside]
    if len(outside):
        others = f", and so do {len(outside) - 1} more" if len(outside) > 1 else ""
        raise InputError(f"{key}: the point {format_point(outside[0])} lies outside the domain{others}")
    return places
