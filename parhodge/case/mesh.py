"""The [mesh] table: one mesh for each class of parallel axes, so that patches agree where they are glued."""

from collections import Counter
from collections.abc import Sequence
from math import prod

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, first_few
from parhodge.case.breaks import (
    MAX_SPANS_PER_AXIS,
    Interned,
    Knots,
    alike,
    axis_mesh,
    ends,
    given_breaks,
    given_interfaces,
    mirrored,
    mirrored_knots,
)
from parhodge.case.exact_mesh import axis_name, read_axis_entries
from parhodge.case.mesh_wishes import Wish, general_wishes, own_wish
from parhodge.case.model import AxisMesh, Mesh
from parhodge.case.table import Table
from parhodge.geometry.domain import Domain, ParallelAxes, parallel_axes, shared_knots
from parhodge.geometry.domain.axis_classes import KNOT_SNAP, snap
from parhodge.geometry.domain.lengths import parts_for_size
from parhodge.geometry.maps.sampling import refined

DEFAULT_ELEMENTS = 8
MAX_QUADRATURE = 64
MAX_SPANS = 10**11

_LIMITS = f"the limits are {MAX_SPANS_PER_AXIS:,} per direction and {MAX_SPANS:,} in all"


def read_mesh(
    table: Table, domain: Domain, warnings: list[Diagnostic], default_elements: int = DEFAULT_ELEMENTS
) -> Mesh:
    """`elements` is the default of that key."""
    general = general_wishes(table, domain, default_elements)
    classes = parallel_axes(domain)
    home = {(patch, axis): (c, against) for c, axes in enumerate(classes) for patch, axis, against in axes.members}
    wishes: list[list[tuple[Wish, bool]]] = [[] for _ in classes]
    for entry, patch, axis in read_axis_entries(table, domain):
        number, against = home[patch, axis]
        where = f"axis {axis_name(axis, domain.dimension)} of patch {patch + 1}"
        wishes[number].append((own_wish(entry, where, general[axis]), against))

    interned, meshes, found = Interned(), {}, list[Diagnostic]()
    for parallel, own in zip(classes, wishes):
        members = parallel.members if len(domain.patches) == 1 else parallel.members[:1]
        shared = interned(_shared(domain, parallel, own or [(general[a], against) for _, a, against in members], found))
        both = shared, shared if parallel.symmetric else interned(mirrored(shared))
        meshes.update({(patch, axis): both[against] for patch, axis, against in parallel.members})
    axes = tuple(tuple(meshes[patch, a] for a in range(domain.dimension)) for patch in range(len(domain.patches)))
    _check_size(table, general[0].span_key, axes)
    warnings += first_few(found) + first_few(_kink_warnings(domain, axes))

    least = max(axis.degree for axis in meshes.values()) + 1
    if isinstance(word := table.given.get("quadrature"), str) and word.strip().isalpha():
        return Mesh(axes, table.choice("quadrature", ("reduced",)))
    quadrature = table.integer("quadrature", 1, MAX_QUADRATURE, default=least)
    if quadrature < least:
        table.refuse(
            "quadrature", f"must be at least the highest degree + 1 = {least}, got {quadrature}; or give 'reduced'"
        )
    return Mesh(axes, quadrature)


def _shared(
    domain: Domain, parallel: ParallelAxes, wishes: list[tuple[Wish, bool]], warnings: list[Diagnostic]
) -> AxisMesh:
    """The mesh as the first member sees it. Each wish comes with whether its axis runs against that one."""
    knots = shared_knots(domain, parallel)
    meshes = []
    for wish, against in wishes:
        own = mirrored_knots(knots) if against else knots
        breaks = _breaks(domain, parallel, wish, knots, against, warnings)
        interfaces = given_interfaces(wish.table, wish.interfaces, own)
        regularity = wish.degree - 1 if wish.regularity is None else wish.regularity
        axis = axis_mesh(wish.table, wish.degree, regularity, breaks, interfaces, own, wish.where, warnings)
        meshes.append(mirrored(axis) if against else axis)
    (first, backwards), shared = wishes[0], meshes[0]
    for (wish, against), axis in zip(wishes, meshes):
        if not alike(shared, axis, KNOT_SNAP):
            way = ", running against it" if against != backwards else ""
            wish.table.refuse(
                _differing_key(wish, first, axis, shared),
                f"{wish.where} is glued to {first.where}{way}, so they must have one mesh, but they differ",
            )
    if not parallel.symmetric:
        return shared
    if not alike(shared, mirrored(shared), KNOT_SNAP):
        key = "interfaces" if len(first.interfaces) else first.span_key if first.span_key == "breaks" else "regularity"
        first.table.refuse(key, f"{first.where} is glued to itself reversed, so its mesh must be symmetric about 1/2")
    return AxisMesh(shared.degree, (shared.breaks + (1 - shared.breaks[::-1])) / 2, shared.regularity)


def _differing_key(wish: Wish, other: Wish, axis: AxisMesh, shared: AxisMesh) -> str:
    if wish.degree != other.degree or wish.regularity != other.regularity:
        return "degree" if wish.degree != other.degree else "regularity"
    same_lines = np.sum(axis.regularity == 0) == np.sum(shared.regularity == 0)
    interfaces = len(wish.interfaces) or len(other.interfaces)
    return "interfaces" if interfaces and (wish.spans == other.spans or not same_lines) else wish.span_key


def _breaks(
    domain: Domain, parallel: ParallelAxes, wish: Wish, knots: Knots, against: bool, warnings: list[Diagnostic]
) -> Array:
    own = mirrored_knots(knots) if against else knots
    if wish.span_key == "breaks":
        return given_breaks(wish.table, wish.spans, own, wish.where, warnings)
    parts = np.full(len(knots[0]) + 1, wish.spans)
    if wish.span_key == "size":
        parts = parts_for_size(domain, parallel, ends(knots), wish.spans)[:: -1 if against else 1]
    if parts.sum() > MAX_SPANS_PER_AXIS:
        wish.table.refuse(wish.span_key, f"{parts.sum():.7g} spans are too many; {_LIMITS}")
    return refined(ends(own), parts.astype(int))


def _check_size(table: Table, key: str, axes: Sequence[tuple[AxisMesh, ...]]) -> None:
    counts = Counter(tuple(len(axis.breaks) - 1 for axis in patch) for patch in axes)
    total = sum(count * prod(spans) for spans, count in counts.items())
    if total > MAX_SPANS or max(map(max, counts)) > MAX_SPANS_PER_AXIS:
        spans = " x ".join(map(str, next(iter(counts)))) if len(axes) == 1 else f"{total:,}"
        table.refuse("axes" if "axes" in table else key, f"{spans} spans are too many; {_LIMITS}")


def _kink_warnings(domain: Domain, axes: Sequence[tuple[AxisMesh, ...]]) -> list[Diagnostic]:
    warnings = []
    for patch, number, points in domain.kinks:
        axis, u = axes[patch][number], points[:, number]
        lines = axis.breaks[1:-1][axis.regularity == 0]
        if not (missed := ~np.isin(snap(u, lines, 2 * KNOT_SNAP), lines)).any():
            continue
        name, values = axis_name(number, domain.dimension), np.unique(u.round(9))
        if 4 * len(values) <= len(u):
            place = f"at {name} = {', '.join(f'{value:.9g}' for value in np.unique(u[missed].round(9))[:4])}"
            remedy = "add that to " + (
                "mesh.interfaces" if len(axes) == 1 else "the interfaces of an entry in mesh.axes"
            )
        else:
            place, remedy = f"as at parameters {format_point(points[missed][0])}", "cut the patch along it"
        cause = f"the map has a kink {place} that the mesh does not follow, so the error falls slowly; {remedy}"
        warnings.append(Diagnostic(Code.KINK, domain.patches.maps[patch].key, cause))
    return warnings
