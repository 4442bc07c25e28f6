"""mesh.axes, which gives the mesh along any class of parallel axes by one of its members."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from parhodge.case.model import AxisMesh, Mesh
from parhodge.case.table import Table
from parhodge.geometry.domain import Domain, ParallelAxes, parallel_axes, shared_knots
from parhodge.geometry.domain.axis_classes import KNOT_SNAP, snap
from parhodge.geometry.maps.base import face_name
from parhodge.geometry.maps.element_maps import ElementMaps
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.shifted import unshifted

AXIS_KEYS = ("patch", "axis", "degree", "elements", "size", "breaks", "regularity", "interfaces")
_ROUND_OFF = 1e-13
"""By which a break may lie below the knot that it stands for."""


class AxisEntry(NamedTuple):
    """An entry of mesh.axes, with the patch and the axis that it names, both from 0."""

    table: Table
    patch: int
    axis: int


def axis_name(axis: int, n: int) -> str:
    """What a case calls an axis in n dimensions, such as "u"."""
    return face_name(axis, 0, n).removesuffix("min")


def read_axis_entries(table: Table, domain: Domain) -> list[AxisEntry]:
    """The entries of mesh.axes, each with the axis that it names. Their other keys are not yet read."""
    names = [axis_name(axis, domain.dimension) for axis in range(domain.dimension)]
    count = len(domain.patches)
    only_patch = 1 if count == 1 else None  # which an entry need not name
    entries = []
    for entry in table.tables("axes", AXIS_KEYS):
        patch = entry.integer("patch", 1, count, default=only_patch)
        entries.append(AxisEntry(entry, patch - 1, names.index(entry.choice("axis", names))))
    return entries


def mesh_keys(domain: Domain, mesh: Mesh) -> dict[str, Any]:
    """A [mesh] table that gives this mesh again."""
    classes = parallel_axes(domain)
    axes = [mesh.axes[patch][axis] for patch, axis, _ in (parallel.members[0] for parallel in classes)]
    ((degree, _),) = Counter(axis.degree for axis in axes).most_common(1)
    entries = [_entry(domain, parallel, axis, degree) for parallel, axis in zip(classes, axes)]
    keys = {"degree": degree, "axes": entries}
    first = unshifted(domain.patches.maps[0])
    if isinstance(first, Revolved) and first.angle_axis == 1:
        keys["polar"] = True
    maps = domain.patches.maps
    if isinstance(maps, ElementMaps) and maps.is_from_file and len(maps) > len(maps.tags):
        keys["split"] = True
    default_quadrature = max(axis.degree for axis in axes) + 1
    if mesh.quadrature != default_quadrature:
        keys["quadrature"] = mesh.quadrature
    return keys


def _entry(domain: Domain, parallel: ParallelAxes, axis: AxisMesh, usual_degree: int) -> dict[str, Any]:
    """The entry of mesh.axes for one class, without the keys whose defaults will do."""
    patch, number, _ = parallel.members[0]
    entry: dict[str, Any] = {"patch": patch + 1, "axis": axis_name(number, domain.dimension)}
    if axis.degree != usual_degree:
        entry["degree"] = axis.degree
    entry["breaks"] = axis.breaks.tolist()
    interior = axis.breaks[1:-1]
    knots, continuity = shared_knots(domain, parallel)
    implied = np.full(len(interior), axis.degree - 1)
    implied[np.searchsorted(interior, knots - _ROUND_OFF)] = np.minimum(continuity, axis.degree - 1)
    lines = interior[(axis.regularity == 0) & (implied > 0)]
    # An interface near a knot would be moved onto it when it is read.
    if len(lines) and np.array_equal(snap(lines, knots, KNOT_SNAP), lines):
        entry["interfaces"] = lines.tolist()
        implied[axis.regularity == 0] = 0
    if not np.array_equal(implied, axis.regularity):
        entry["regularity"] = axis.regularity.tolist()
    return entry
