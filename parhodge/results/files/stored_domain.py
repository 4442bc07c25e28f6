"""The groups /geometry, /mesh and /gluing of a result, written and read. No MPI here, and SciPy only to evaluate."""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parhodge.base.arrays import Array, row_numbers
from parhodge.results.files import flat
from parhodge.results.files.format import get, get_json
from parhodge.results.files.stored_maps import joined_maps, rebuilt_maps, same_record

if TYPE_CHECKING:
    from parhodge.discrete.mesh.glued import Axes, GluedMesh
    from parhodge.geometry.domain import Domain, Face, Patches
    from parhodge.geometry.maps.base import Geometry

FACE_KINDS = ("essential", "natural", "interface", "seam", "periodic", "collapsed")
"""/gluing/faces holds places in this list, so it may only grow at its end."""


def face_kinds(domain: Domain, natural: Collection[Face]) -> Array:
    """The kind of each face as a place in FACE_KINDS, in the shape (patch, axis, side)."""
    kinds = np.full((len(domain.patches), domain.dimension, 2), FACE_KINDS.index("collapsed"), dtype=np.int8)
    for face in domain.walls:
        kinds[face] = FACE_KINDS.index("natural" if face in natural else "essential")
    pairs = domain.interfaces
    glued = np.where(pairs.first[:, 0] == pairs.second[:, 0], FACE_KINDS.index("seam"), FACE_KINDS.index("interface"))
    glued[pairs.period >= 0] = FACE_KINDS.index("periodic")
    kinds[tuple(pairs.first.T)] = kinds[tuple(pairs.second.T)] = glued
    return kinds


def gluing_arrays(domain: Domain, natural: Collection[Face]) -> dict[str, Array]:
    """The datasets of /gluing, by their names."""
    n = domain.dimension
    pairs = domain.interfaces
    collapses = domain.collapses
    ways: dict[tuple[tuple[int | None, ...], tuple[int, ...]], int] = {}
    way = np.array([ways.setdefault((sides, axes), len(ways)) for _, sides, axes in collapses], dtype=np.intp)

    def table(rows: list[Any], *shape: int) -> Array:
        return np.array(rows, dtype=np.int32).reshape(len(rows), *shape)

    return {
        "faces": face_kinds(domain, natural),
        "orientations": domain.orientations.astype(np.int8),
        "pairs": np.stack([pairs.first, pairs.second], axis=1).astype(np.int32),
        "pair_axes": pairs.axes.astype(np.int8),
        "pair_mirrored": pairs.mirrored.astype(np.int8),
        "pair_periods": pairs.period.astype(np.int32),
        "periods": domain.with_implied(np.reshape(domain.periods, (-1, n))),
        "collapse_patches": table([collapse.patch for collapse in collapses]),
        "collapse_sides": table([[-1 if side is None else side for side in sides] for sides, _ in ways], n)[way],
        "collapse_axes": table([[a in axes for a in range(n)] for _, axes in ways], n)[way],
    }


def domain_arrays(mesh: GluedMesh, natural: Collection[Face]) -> dict[str, Any]:
    """The datasets of /geometry, /mesh and /gluing, by their paths in the file."""
    maps = mesh.domain.patches.maps
    if len(maps) == 1:
        geometry = maps[0].record()
        knots = {f"knots_{a}": axis.knots for a, axis in enumerate(mesh.axes[0])} | {"degrees": mesh.degrees[0]}
    else:
        geometry = joined_maps(maps)
        knots = _joined_knots(mesh)
    groups = {"geometry": geometry, "mesh": knots, "gluing": gluing_arrays(mesh.domain, natural)}
    return {f"{group}/{name}": value for group, arrays in groups.items() for name, value in arrays.items()}


def _joined_knots(mesh: GluedMesh) -> dict[str, Array]:
    distinct = mesh.distinct_axes()
    starts = dict(zip(distinct, np.cumsum([0, *(len(axis.knots) for axis in distinct)])))
    knot_starts = np.empty_like(mesh.sizes)
    for axes, patches in mesh.shapes().items():
        knot_starts[patches] = [starts[axis] for axis in axes]
    return {
        "degrees": mesh.degrees,
        "sizes": mesh.sizes,
        "offsets": flat.offsets(mesh.sizes),
        "knots": np.concatenate([axis.knots for axis in distinct]),
        "knot_starts": knot_starts,
    }


class StoredDomain:
    """The patches and their spline spaces. Whatever the file's layout, everything here has a row per patch."""

    def __init__(self, file: h5py.File, case: dict[str, Any]) -> None:
        mesh = file["mesh"]
        geometry = file["geometry"]
        self.degrees: Array = np.atleast_2d(get(mesh, "degrees"))
        self.count, self.n = self.degrees.shape
        self._geometry = {name: get(geometry, name) for name in geometry}
        if self.count == 1:
            vectors = [get(mesh, f"knots_{a}") for a in range(self.n)]
            lengths = np.array([[len(vector) for vector in vectors]])
            self.sizes = lengths - self.degrees - 1
            self._knots = np.concatenate(vectors)
            self._starts = np.cumsum(lengths, axis=1) - lengths
        else:
            self._geometry["maps"] = get_json(geometry, "maps")
            self.sizes = get(mesh, "sizes")
            self._knots = get(mesh, "knots")
            self._starts = get(mesh, "knot_starts")
        self.offsets = flat.offsets(self.sizes)
        self.gluing: dict[str, Array] | None = None
        """None in format 1, which glued nothing."""
        if "gluing" in file:
            self.gluing = {name: get(file["gluing"], name) for name in file["gluing"]}
        self._case = case

    @cached_property
    def faces(self) -> Array:
        """The kind of each face as a place in FACE_KINDS, in the shape (patch, axis, side)."""
        if self.gluing is not None:
            return self.gluing["faces"]
        from parhodge.geometry.maps.base import face_name

        natural = self._case.get("boundary", {}).get("natural", ())
        is_natural = [[face_name(axis, side, self.n) in natural for side in (0, 1)] for axis in range(self.n)]
        return np.where([is_natural], FACE_KINDS.index("natural"), FACE_KINDS.index("essential"))

    @cached_property
    def patches(self) -> Patches:
        """The maps, rebuilt from their records."""
        from parhodge.geometry.domain import Patches

        return Patches(rebuilt_maps(self._geometry))

    def has_maps(self, maps: Sequence[Geometry]) -> bool:
        """Whether these are exactly the stored maps, patch by patch."""
        if len(maps) != self.count:
            return False
        if self.count == 1:
            return same_record(maps[0].record(), self._geometry)
        now = joined_maps(maps)
        then = dict(self._geometry)
        return json.loads(now.pop("maps")) == then.pop("maps") and same_record(now, then)

    @cached_property
    def _alike(self) -> tuple[list[list[Array]], Array]:
        """The knots along each axis for each distinct kind of patch, and the kind of each patch."""
        stops = self._starts + self.sizes + self.degrees + 1
        _, firsts, kinds = np.unique(
            row_numbers(np.hstack([self._starts, stops])), return_index=True, return_inverse=True
        )
        return [[self._knots[a:b] for a, b in zip(self._starts[patch], stops[patch])] for patch in firsts], kinds

    @cached_property
    def knots(self) -> list[list[Array]]:
        """Those of each axis of each patch."""
        vectors, kinds = self._alike
        return [vectors[kind] for kind in kinds.tolist()]

    @cached_property
    def axes(self) -> list[Axes]:
        """The spline spaces along each axis of each patch. Equal ones are one object."""
        from parhodge.discrete.splines import Axis

        axis = cache(lambda degree, knots: Axis.from_knots(degree, np.frombuffer(knots)))
        vectors, kinds = self._alike
        degrees = self.degrees[np.unique(kinds, return_index=True)[1]].tolist()
        by_kind = [tuple(axis(p, vector.tobytes()) for p, vector in zip(*own)) for own in zip(degrees, vectors)]
        return [by_kind[kind] for kind in kinds.tolist()]

    @property
    def breaks(self) -> list[list[Array]]:
        """The distinct knots of each axis of each patch."""
        return [[axis.breaks for axis in patch] for patch in self.axes]

    @cached_property
    def shapes(self) -> dict[Axes, Array]:
        """The patches that have each set of axes."""
        from parhodge.discrete.mesh.glued import group_by_axes

        return group_by_axes(self.axes)
