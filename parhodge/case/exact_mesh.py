"""mesh.axes, which gives the mesh along any class of parallel axes by one of its members."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from parhodge.case.model import Mesh
from parhodge.case.table import Table
from parhodge.geometry.domain import Domain, parallel_axes, shared_knots
from parhodge.geometry.domain.axis_classes import KNOT_SNAP, snap
from parhodge.geometry.maps.base import face_name
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.shifted import unshifted

AXIS_KEYS = ("patch", "axis", "degree", "elements", "size", "breaks", "regularity", "interfaces")


class AxisEntry(NamedTuple):
    table: Table
    patch: int
    axis: int


def axis_name(axis: int, n: int) -> str:
    return face_name(axis, 0, n).removesuffix("min")


def read_axis_entries(table: Table, domain: Domain) -> list[AxisEntry]:
    names, count = [axis_name(axis, domain.dimension) for axis in range(domain.dimension)], len(domain.patches)
    entries = []
    for entry in table.tables("axes", AXIS_KEYS) if "axes" in table else []:
        patch = entry.integer("patch", 1, count, default=1 if count == 1 else None)
        entries.append(AxisEntry(entry, patch - 1, names.index(entry.choice("axis", names))))
    return entries


def mesh_keys(domain: Domain, mesh: Mesh) -> dict[str, Any]:
    """A [mesh] table that gives this mesh again."""
    classes = parallel_axes(domain)
    axes = [mesh.axes[patch][axis] for patch, axis, _ in (parallel.members[0] for parallel in classes)]
    ((degree, _),) = Counter(axis.degree for axis in axes).most_common(1)
    entries = []
    for parallel, axis in zip(classes, axes):
        patch, number, _ = parallel.members[0]
        entry: dict[str, Any] = {"patch": patch + 1, "axis": axis_name(number, domain.dimension)}
        if axis.degree != degree:
            entry["degree"] = axis.degree
        entry["breaks"] = axis.breaks.tolist()
        knots, continuity = shared_knots(domain, parallel)
        usual = np.full(len(axis.regularity), axis.degree - 1)
        usual[np.searchsorted(axis.breaks[1:-1], knots - 1e-13)] = np.minimum(continuity, axis.degree - 1)
        lines = axis.breaks[1:-1][(axis.regularity == 0) & (usual > 0)]
        if len(lines) and np.array_equal(snap(lines, knots, KNOT_SNAP), lines):
            entry["interfaces"], usual[axis.regularity == 0] = lines.tolist(), 0
        if not np.array_equal(usual, axis.regularity):
            entry["regularity"] = axis.regularity.tolist()
        entries.append(entry)
    keys = {"degree": degree, "axes": entries}
    if isinstance(first := unshifted(domain.patches.maps[0]), Revolved) and first.angle_axis == 1:
        keys["polar"] = True
    return keys if mesh.quadrature == max(axis.degree for axis in axes) + 1 else keys | {"quadrature": mesh.quadrature}
