"""NURBS objects of other Python libraries, recognised by their attributes so that none is imported."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from parhodge.base.errors import InputError
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import MAX_PATCHES, PatchFace, PatchSet, Spline, patches_from_splines
from parhodge.geometry.readers.contents import net_shape

_MAX_NESTING = 8


def patches_from_objects(obj: Any, key: str = "geometry") -> PatchSet:
    """Convert a splinepy or geomdl spline, a container of either library, or a list of any of these.

    Patches and their axes keep their order. The boundary numbers of splinepy's Multipatch name walls.
    Messages begin with `key`.
    """
    walls: dict[str, set[PatchFace]] = {}
    splines: list[Spline] = []
    try:
        members = list(islice(_members(obj, key, 0), MAX_PATCHES + 1))
    except (AttributeError, IndexError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{key}: the {type(obj).__name__} object is incomplete or inconsistent: {error}") from None
    if not members:
        raise InputError(f"{key}: the {type(obj).__name__} holds no patches")
    if len(members) > MAX_PATCHES:
        raise InputError(f"{key}: there are more patches than the limit of {MAX_PATCHES:,}")
    for patch, (member, neighbours) in enumerate(members):
        own_key = key
        if len(members) > 1:
            own_key = f"{key}, patch {patch + 1}"
        splines.append(_spline(member, own_key))
        for face, neighbour in enumerate(neighbours):
            if neighbour < 0:
                walls.setdefault(str(-neighbour), set()).add((patch, face // 2, face % 2))
    return PatchSet(patches_from_splines(splines, key), {name: frozenset(walls[name]) for name in walls}, {}, [])


def _members(obj: Any, key: str, depth: int) -> Iterator[tuple[Any, list[int]]]:
    """Each spline with its row of splinepy's `interfaces`, where -k stands for boundary number k."""
    if depth > _MAX_NESTING:
        raise InputError(f"{key}: the lists of splines are nested more than {_MAX_NESTING} deep")
    if isinstance(obj, list | tuple) or type(obj).__module__ == "geomdl.multi":
        for member in obj:
            yield from _members(member, key, depth + 1)
    elif hasattr(obj, "patches"):
        patches = list(obj.patches)
        rows = _interfaces(obj) if patches else []
        if len(rows) != len(patches):
            rows = [[]] * len(patches)
        yield from zip(patches, rows)
    else:
        yield obj, []


def _interfaces(multipatch: Any) -> list[list[int]]:
    try:
        return np.asarray(multipatch.interfaces, dtype=int).tolist()
    except (AttributeError, RuntimeError):  # where splinepy cannot match the faces, our own gluing says why
        return []


def _spline(obj: Any, key: str) -> Spline:
    if isinstance(obj, Nurbs):
        return Spline(list(obj.degrees), list(obj.knot_vectors), obj.points, obj.weights)
    if getattr(obj, "trims", None):
        raise InputError(f"{key}: the surface is trimmed; only an untrimmed patch is supported")
    try:
        if hasattr(type(obj), "ctrlpts"):
            return _from_geomdl(obj)
        if hasattr(obj, "control_points") and hasattr(obj, "degrees"):
            return _from_splinepy(obj)
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{key}: the {type(obj).__name__} object is incomplete or inconsistent: {error}") from None
    raise InputError(f"{key}: expected a spline object of splinepy or geomdl, not {type(obj).__name__}")


def _from_splinepy(spline: Any) -> Spline:
    degrees = [int(degree) for degree in spline.degrees]
    if getattr(spline, "has_knot_vectors", hasattr(spline, "knot_vectors")):
        knots = [np.array(list(vector), dtype=float) for vector in spline.knot_vectors]
    else:
        knots = [np.repeat([0.0, 1.0], degree + 1) for degree in degrees]
    shape = net_shape(degrees, knots)
    points = np.asarray(spline.control_points, dtype=float).reshape([*shape, -1], order="F")
    weights = None
    if getattr(spline, "is_rational", hasattr(spline, "weights")):
        weights = np.asarray(spline.weights).reshape(shape, order="F")
    return Spline(degrees, knots, points, weights)


def _from_geomdl(shape: Any) -> Spline:
    n = shape.pdimension
    degrees = shape.degree
    knots = shape.knotvector
    if n == 1:  # a curve's are in no list
        degrees = [degrees]
        knots = [knots]
    sizes = net_shape(degrees, knots)
    # geomdl runs through v fastest, then u, then w.
    slowest_first = [2, 0, 1] if n == 3 else list(range(n))
    number = (
        np.arange(len(shape.ctrlpts)).reshape([sizes[a] for a in slowest_first]).transpose(np.argsort(slowest_first))
    )
    weights = None
    if shape.rational:
        weights = np.asarray(shape.weights)[number]
    return Spline(list(degrees), list(knots), np.asarray(shape.ctrlpts, dtype=float)[number], weights)
