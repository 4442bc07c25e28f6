"""The groups /geometry, /mesh and /gluing of a result, written and read. No MPI here, and SciPy only to evaluate."""

from __future__ import annotations

import json
from collections.abc import Collection, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.files import flat
from parhodge.results.files.format import get, get_json

if TYPE_CHECKING:
    from parhodge.discrete.mesh.glued import Axes, GluedMesh
    from parhodge.geometry.domain import Domain, Face, Patches

FACE_KINDS = ("essential", "natural", "interface", "seam", "periodic", "collapsed")
"""/gluing/faces holds places in this list, so it may only grow at its end."""

Record = dict[str, Any]


def face_kinds(domain: Domain, natural: Collection[Face]) -> Array:
    """The kind of each face as a place in FACE_KINDS, in the shape (patch, axis, side)."""
    kinds = np.full((len(domain.patches), domain.dimension, 2), FACE_KINDS.index("collapsed"), dtype=np.int8)
    for face in domain.walls:
        kinds[face] = FACE_KINDS.index("natural" if face in natural else "essential")
    for first, second, _, _, period in domain.interfaces:
        if period is not None:
            kind = "periodic"
        elif first.patch == second.patch:
            kind = "seam"
        else:
            kind = "interface"
        kinds[first] = kinds[second] = FACE_KINDS.index(kind)
    return kinds


def gluing_arrays(domain: Domain, natural: Collection[Face]) -> dict[str, Array]:
    """The datasets of /gluing, by their names."""
    n = domain.dimension
    pairs = domain.interfaces
    collapses = domain.collapses

    def or_minus_one(number: int | None) -> int:
        return -1 if number is None else number

    def table(rows: list[Any], *shape: int) -> Array:
        return np.array(rows, dtype=np.int32).reshape(len(rows), *shape)

    return {
        "faces": face_kinds(domain, natural),
        "orientations": domain.orientations.astype(np.int8),
        "pairs": table([(pair.first, pair.second) for pair in pairs], 2, 3),
        "pair_axes": table([pair.axes for pair in pairs], n).astype(np.int8),
        "pair_mirrored": table([pair.mirrored for pair in pairs], n).astype(np.int8),
        "pair_periods": table([or_minus_one(pair.period) for pair in pairs]),
        "periods": domain.with_implied(np.reshape(domain.periods, (-1, n))),
        "collapse_patches": table([collapse.patch for collapse in collapses]),
        "collapse_sides": table([list(map(or_minus_one, collapse.sides)) for collapse in collapses], n),
        "collapse_axes": table([[a in collapse.axes for a in range(n)] for collapse in collapses], n),
    }


def domain_arrays(mesh: GluedMesh, natural: Collection[Face]) -> dict[str, Any]:
    """The datasets of /geometry, /mesh and /gluing, by their paths in the file."""
    records = [geometry.record() for geometry in mesh.domain.patches.maps]
    if len(records) == 1:
        geometry = records[0]
        knots = {f"knots_{a}": axis.knots for a, axis in enumerate(mesh.axes[0])} | {"degrees": mesh.degrees[0]}
    else:
        geometry = _joined_maps(records, mesh.n)
        knots = _joined_knots(mesh)
    groups = {"geometry": geometry, "mesh": knots, "gluing": gluing_arrays(mesh.domain, natural)}
    return {f"{group}/{name}": value for group, arrays in groups.items() for name, value in arrays.items()}


def _joined_maps(records: Sequence[Record], n: int) -> dict[str, Any]:
    """Control nets end to end. The rest of a record is small, and often the same for many patches."""
    numbers: dict[str, int] = {}
    rests = [{key: value for key, value in record.items() if key not in ("points", "weights")} for record in records]
    texts = [json.dumps(rest, default=lambda array: array.tolist()) for rest in rests]
    weights = [np.ravel(record.get("weights", ())) for record in records]
    return {
        "type": "patches",
        "map_numbers": np.array([numbers.setdefault(text, len(numbers)) for text in texts], dtype=np.int32),
        "maps": f"[{', '.join(numbers)}]",
        "points": np.concatenate([np.reshape(record.get("points", ()), (-1, n)) for record in records]),
        "weights": np.concatenate(weights),
        "offsets": np.cumsum([0, *map(len, weights)]),
    }


def _separate_maps(group: h5py.Group) -> list[Record]:
    """The inverse of `_joined_maps`."""
    rests = get_json(group, "maps")
    points = get(group, "points")
    weights = get(group, "weights")
    offsets = get(group, "offsets")
    records = []
    for number, start, stop in zip(get(group, "map_numbers"), offsets, offsets[1:]):
        record = dict(rests[number])
        if start < stop:
            shape = [len(record[f"knots_{a}"]) - degree - 1 for a, degree in enumerate(record["degrees"])]
            record |= {"points": points[start:stop].reshape(*shape, -1), "weights": weights[start:stop].reshape(shape)}
        records.append(record)
    return records


def _joined_knots(mesh: GluedMesh) -> dict[str, Array]:
    distinct = mesh.distinct_axes()
    starts = dict(zip(distinct, np.cumsum([0, *(len(axis.knots) for axis in distinct)])))
    return {
        "degrees": mesh.degrees,
        "sizes": mesh.sizes,
        "offsets": flat.offsets(mesh.sizes),
        "knots": np.concatenate([axis.knots for axis in distinct]),
        "knot_starts": np.array([[starts[axis] for axis in patch] for patch in mesh.axes]),
    }


class StoredDomain:
    """The patches and their spline spaces. Whatever the file's layout, everything here has a row per patch."""

    def __init__(self, file: h5py.File, case: dict[str, Any]) -> None:
        mesh = file["mesh"]
        geometry = file["geometry"]
        self.degrees: Array = np.atleast_2d(get(mesh, "degrees"))
        self.count, self.n = self.degrees.shape
        if self.count == 1:
            self.records = [{name: get(geometry, name) for name in geometry}]
            self.knots: list[list[Array]] = [[get(mesh, f"knots_{a}") for a in range(self.n)]]
            self.sizes = np.array([[len(vector) for vector in self.knots[0]]]) - self.degrees - 1
        else:
            self.records = _separate_maps(geometry)
            self.sizes = get(mesh, "sizes")
            knots = get(mesh, "knots")
            starts = get(mesh, "knot_starts")
            stops = starts + self.sizes + self.degrees + 1
            self.knots = [[knots[a:b] for a, b in zip(*ends)] for ends in zip(starts.tolist(), stops.tolist())]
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
        from parhodge.geometry.maps.records import geometry_from_record

        return Patches(list(map(geometry_from_record, self.records)))

    @cached_property
    def axes(self) -> list[Axes]:
        """The spline spaces along each axis of each patch. Equal ones are one object."""
        from parhodge.discrete.splines import Axis

        axis = cache(lambda degree, knots: Axis.from_knots(degree, np.frombuffer(knots)))
        return [
            tuple(axis(degree, vector.tobytes()) for degree, vector in zip(degrees, vectors))
            for degrees, vectors in zip(self.degrees.tolist(), self.knots)
        ]

    @property
    def breaks(self) -> list[list[Array]]:
        """The distinct knots of each axis of each patch."""
        return [[axis.breaks for axis in patch] for patch in self.axes]

    @cached_property
    def shapes(self) -> dict[Axes, Array]:
        """The patches that have each set of axes."""
        groups: dict[Axes, list[int]] = {}
        for patch, axes in enumerate(self.axes):
            groups.setdefault(axes, []).append(patch)
        return {axes: np.array(patches) for axes, patches in groups.items()}
