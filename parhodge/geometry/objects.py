"""NURBS objects of other Python libraries, recognised by their attributes so that none is imported."""

from typing import Any

import numpy as np

from parhodge.errors import InputError
from parhodge.geometry.nurbs import Nurbs
from parhodge.geometry.patch_set import PatchSet


def nurbs_from_object(obj: Any) -> Nurbs:
    """Convert a splinepy spline or a geomdl curve, surface or volume. The parametric axes keep their order."""
    if isinstance(obj, Nurbs):
        return obj
    try:
        if (patches := _patches(obj)) is not None:
            if len(patches) != 1:
                raise InputError(f"geometry: the object has {len(patches)} patches; only a single patch is supported")
            return nurbs_from_object(patches[0])
        if hasattr(type(obj), "ctrlpts"):
            return _from_geomdl(obj)
        if hasattr(obj, "control_points") and hasattr(obj, "degrees"):
            return _from_splinepy(obj)
    except InputError:
        raise
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"geometry: the {type(obj).__name__} object is incomplete or inconsistent: {error}") from None
    raise InputError(f"geometry: expected a spline object of splinepy or geomdl, not {type(obj).__name__}")


def _patches(obj: Any) -> list[Any] | None:
    if type(obj).__module__ == "geomdl.multi":
        return list(obj)
    return list(obj.patches) if hasattr(obj, "patches") else None


def _from_splinepy(spline: Any) -> Nurbs:
    degrees = [int(degree) for degree in spline.degrees]
    if getattr(spline, "has_knot_vectors", hasattr(spline, "knot_vectors")):
        knots = [list(vector) for vector in spline.knot_vectors]
    else:
        knots = [[0.0] * (degree + 1) + [1.0] * (degree + 1) for degree in degrees]
    shape = [len(vector) - degree - 1 for degree, vector in zip(degrees, knots)]
    points = np.asarray(spline.control_points).reshape([*shape, -1], order="F")
    rational = getattr(spline, "is_rational", hasattr(spline, "weights"))
    return Nurbs(degrees, knots, points, np.asarray(spline.weights).reshape(shape, order="F") if rational else None)


def _from_geomdl(shape: Any) -> Nurbs:
    if getattr(shape, "trims", None):
        raise InputError("geometry: the surface is trimmed; only an untrimmed patch is supported")
    n = shape.pdimension
    degrees, knots = ([shape.degree], [shape.knotvector]) if n == 1 else (shape.degree, shape.knotvector)
    sizes = [len(vector) - degree - 1 for degree, vector in zip(degrees, knots)]
    # geomdl runs through v fastest, then u, then w.
    slowest_first = [2, 0, 1] if n == 3 else list(range(n))
    number = (
        np.arange(len(shape.ctrlpts)).reshape([sizes[a] for a in slowest_first]).transpose(np.argsort(slowest_first))
    )
    weights = np.asarray(shape.weights)[number] if shape.rational else None
    return Nurbs(degrees, knots, np.asarray(shape.ctrlpts)[number], weights)


def patches_from_objects(obj: Any) -> PatchSet:
    members = obj if isinstance(obj, list | tuple) else _patches(obj)
    if members is None:
        return PatchSet([nurbs_from_object(obj)], {}, {}, [])
    return PatchSet([patch for member in members for patch in patches_from_objects(member).patches], {}, {}, [])
