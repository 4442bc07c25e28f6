"""Several patches with the names that their source gives to walls and regions."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.maps.base import Geometry
from parhodge.geometry.maps.basis import MAX_DEGREE
from parhodge.geometry.maps.element_maps import BezierMaps
from parhodge.geometry.maps.nurbs import FARTHEST_POINT, Nurbs, flattened

MAX_PATCHES = 10_000
"""That a cutter makes, or that are typed or given as objects."""
MAX_FILE_PATCHES = 200_000
"""In a file of splines. Every rank holds all patches and their topology."""

MAX_MESH_PATCHES = 500_000
"""Of a domain that is made from a mesh, whose patches are held as arrays."""
_MANY = 1000
"""More patches than this are held as arrays if they can be, and not as an object each."""

PatchFace = tuple[int, int, int]
"""A face's patch, axis and side, all from 0."""


class SurfaceFit(NamedTuple):
    """How patches follow the curved surfaces of a CAD model, which they only approximate."""

    misfits: Array
    """Per patch, the unsigned volume between its faces and the true surfaces, over its own volume."""
    sharp: Array
    """A row (patch, axis, side, later axis, side) for each edge of a patch that lies on an edge of the model at
    which faces meet at an angle, or at which three meet."""


class PatchSet(NamedTuple):
    """Patches in the order of their source. Names are lower case, and numbers are written as text."""

    patches: Sequence[Geometry]
    walls: dict[str, frozenset[PatchFace]]
    regions: dict[str, frozenset[int]]
    listed: list[tuple[PatchFace, PatchFace]]
    """The interfaces that the file lists. Gluing finds its own, and checks these against them."""
    fit: SurfaceFit | None = None
    """None where the patches are the geometry itself."""


class DrawnPatches(PatchSet):
    """Patches cut from a checked drawing. They meet exactly and face to face, so faces that do not are walls."""


def aliases(named: Mapping[str, frozenset[Any]]) -> dict[frozenset[Any], tuple[str, ...]]:
    """The names of each wall or region. A file may give one a number and words, and the plainest word comes first."""
    found: dict[frozenset[Any], list[str]] = {}
    for name, members in named.items():
        if members:
            found.setdefault(members, []).append(name)

    def rank(name: str) -> tuple[bool, int]:
        return name.rpartition(" ")[2].isdigit(), len(name)

    return {members: tuple(sorted(names, key=rank)) for members, names in found.items()}


class Spline(NamedTuple):
    """The arguments of `Nurbs`, not yet checked."""

    degrees: list[int]
    knots: list[Array]
    points: Array
    weights: Array | None


def patches_from_splines(splines: Sequence[Spline], key: str) -> Sequence[Geometry]:
    """Patches of one dimension. Flat data with surplus coordinates gets one frame for all of them."""
    if len(splines) == 1:
        return [Nurbs(*splines[0], key=key)]
    n = len(splines[0].degrees)
    keys = [f"{key}, patch {number}" for number in range(1, len(splines) + 1)]
    for spline, own_key in zip(splines, keys):
        if len(spline.degrees) != n:
            raise InputError(f"{own_key}: has {len(spline.degrees)} parameters, but patch 1 has {n}")
    nets = [spline.points for spline in splines]
    # Nurbs refuses any other net, and names its patch.
    if all(net.ndim == n + 1 and net.shape[-1] >= n and np.all(np.abs(net) <= FARTHEST_POINT) for net in nets):
        try:
            nets = _in_one_frame(nets, n)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        if len(splines) > _MANY and _are_beziers_alike(splines, nets):
            return BezierMaps(np.array(nets, dtype=float), key)
    return [Nurbs(s.degrees, s.knots, net, s.weights, key=own_key) for s, net, own_key in zip(splines, nets, keys)]


def _are_beziers_alike(splines: Sequence[Spline], nets: list[Array]) -> bool:
    """Whether all are sound polynomial patches of one span, and of one degree along all axes."""
    n = len(splines[0].degrees)
    degree = splines[0].degrees[0]
    if not 1 <= degree <= MAX_DEGREE or {net.shape for net in nets} != {(*[degree + 1] * n, n)}:
        return False
    vectors = {tuple(np.ravel(vector).tolist()) for spline in splines for vector in spline.knots}
    return vectors == {(0.0,) * (degree + 1) + (1.0,) * (degree + 1)} and all(
        list(spline.degrees) == [degree] * len(spline.knots) and (spline.weights is None or np.all(spline.weights == 1))
        for spline in splines
    )


def _in_one_frame(nets: list[Array], n: int) -> list[Array]:
    """The nets with n coordinates each, in one frame of the plane or line that they all lie in."""
    stored = max(net.shape[-1] for net in nets)
    if stored == n or not all(net.size for net in nets):
        return nets
    clouds = [net.reshape(-1, net.shape[-1]) for net in nets]
    padded = np.vstack([np.pad(cloud, [(0, 0), (0, stored - cloud.shape[1])]) for cloud in clouds]).astype(float)
    flat = flattened(padded.reshape(-1, *[1] * (n - 1), stored)).reshape(-1, n)
    flat_clouds = np.split(flat, np.cumsum([len(cloud) for cloud in clouds])[:-1])
    return [cloud.reshape(*net.shape[:-1], n) for cloud, net in zip(flat_clouds, nets)]
