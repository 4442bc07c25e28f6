"""The [mesh] table: one mesh for each class of parallel axes, so that patches agree where they are glued."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from math import prod
from typing import Literal, NamedTuple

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
from parhodge.case.mesh_wishes import DEFAULT_DEGREE, Wish, general_wishes, own_wish
from parhodge.case.model import AxisMesh, Mesh
from parhodge.case.table import Table
from parhodge.geometry.domain import Domain, ParallelAxes, shared_knots
from parhodge.geometry.domain.axis_classes import KNOT_SNAP, snap
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.lengths import parts_for_size
from parhodge.geometry.maps.element_maps import BezierMaps, ElementMaps
from parhodge.geometry.maps.sampling import refined

DEFAULT_ELEMENTS = 8
MAX_QUADRATURE = 64
MAX_SPANS = 10**11

_MOST_AT_DEFAULT_DEGREE = {2: 20_000, 3: 1500}
"""By dimension. A mesh of more patches gets degree 2, since degree 3 would give it well over 100,000 unknowns."""
_MOST_WHOLE_TETRAHEDRA = 7000
"""The same for tetrahedra that are one patch each. Their faces hold fewer unknowns, which makes factors cheaper."""
_POINTS_ON_A_LINE = 4
"""A kink follows lines of the mesh if on average so many of its points share each value of the parameter."""
_LIMITS = f"the limits are {MAX_SPANS_PER_AXIS:,} per direction and {MAX_SPANS:,} in all"


class _Directed(NamedTuple):
    """A wish for one axis of a class."""

    wish: Wish
    against: bool
    """Whether that axis runs against the class's first member."""


def read_mesh(
    table: Table, domain: Domain, warnings: list[Diagnostic], default_elements: int = DEFAULT_ELEMENTS
) -> Mesh:
    """Mesh every axis of every patch. Axes that are glued to each other get one mesh, or the case is refused."""
    general = general_wishes(table, domain, *_defaults(domain, default_elements))
    about_breaks: list[Diagnostic] = []
    both_ways = np.empty((len(domain.axis_classes.symmetric), 2), dtype=object)
    interned = Interned()
    for numbers, parallel, wishes in _alike_classes(table, domain, general):
        forwards = interned(_shared(domain, parallel, wishes, about_breaks))
        both_ways[numbers, 0] = forwards
        both_ways[numbers, 1] = forwards if parallel.symmetric else interned(mirrored(forwards))
    by_patch = both_ways[domain.axis_classes.numbers, domain.axis_classes.against.astype(int)]
    axes = tuple(map(tuple, by_patch.tolist()))
    _check_size(table, general[0].span_key, axes)
    warnings += first_few(about_breaks) + first_few(_kink_warnings(domain, axes))
    return Mesh(axes, _read_quadrature(table, max(axis.degree for axis in both_ways[:, 0])))


def _defaults(domain: Domain, elements: int) -> tuple[int, int]:
    """The defaults of mesh.degree and mesh.elements. The elements of a mesh are small already."""
    if not isinstance(domain.patches.maps, ElementMaps):
        return DEFAULT_DEGREE, elements
    count = len(domain.patches)
    # At degree 2 a tetrahedron of one patch is only as good as a lowest-order element, so it stays longer at 3.
    most = _MOST_WHOLE_TETRAHEDRA if domain.has_whole_tetrahedra else _MOST_AT_DEFAULT_DEGREE[domain.dimension]
    degree = DEFAULT_DEGREE if count <= most else 2
    spans = round(elements / count ** (1 / domain.dimension))  # about as many in all as one patch would get
    return degree, max(spans, 1)


def _alike_classes(
    table: Table, domain: Domain, general: Sequence[Wish]
) -> Iterator[tuple[Array | int, ParallelAxes, list[_Directed]]]:
    """The numbers of some classes that get one mesh, one of those classes, and the wishes for it.

    These are the entries of mesh.axes that name one of its members, or else what [mesh] asks.
    """
    classes = domain.axis_classes
    wishes: dict[int, list[_Directed]] = defaultdict(list)
    for entry, patch, axis in read_axis_entries(table, domain):
        where = f"axis {axis_name(axis, domain.dimension)} of patch {patch + 1}"
        directed = _Directed(own_wish(entry, where, general[axis]), bool(classes.against[patch, axis]))
        wishes[int(classes.numbers[patch, axis])].append(directed)
    left = np.arange(len(classes.symmetric))
    has_no_knots = isinstance(domain.patches.maps, BezierMaps) and len(domain.patches) > 1
    if has_no_knots and general[0].span_key == "elements":
        plain = np.setdiff1d(left, list(wishes))
        left = np.setdiff1d(left, plain)
        for rows in batches(classes.symmetric[plain]):
            yield plain[rows], classes.one(plain[rows[0]]), [_Directed(general[0], False)]
    for number in left.tolist():
        parallel = classes.classes[number]
        # Only on a lone patch can the directions be asked for different things.
        members = parallel.members if len(domain.patches) == 1 else parallel.members[:1]
        yield number, parallel, wishes[number] or [_Directed(general[axis], against) for _, axis, against in members]


def _read_quadrature(table: Table, highest_degree: int) -> int | Literal["reduced"]:
    if table.is_word("quadrature"):
        return table.choice("quadrature", ("reduced",))
    least = highest_degree + 1
    quadrature = table.integer("quadrature", 1, MAX_QUADRATURE, default=least)
    if quadrature < least:
        table.refuse(
            "quadrature", f"must be at least the highest degree + 1 = {least}, got {quadrature}; or give 'reduced'"
        )
    return quadrature


def _shared(domain: Domain, parallel: ParallelAxes, wishes: list[_Directed], warnings: list[Diagnostic]) -> AxisMesh:
    """The one mesh that all the wishes for a class give, as its first member sees it."""
    knots = shared_knots(domain, parallel)
    meshes = [_wished_mesh(domain, parallel, directed, knots, warnings) for directed in wishes]
    first, first_is_against = wishes[0]
    shared = meshes[0]
    for (wish, against), axis in zip(wishes, meshes):
        if not alike(shared, axis, KNOT_SNAP):
            way = "" if against == first_is_against else ", running against it"
            wish.table.refuse(
                _differing_key(wish, first, axis, shared),
                f"{wish.where} is glued to {first.where}{way}, so they must have one mesh, but they differ",
            )
    if not parallel.symmetric:
        return shared
    if not alike(shared, mirrored(shared), KNOT_SNAP):
        cause = f"{first.where} is glued to itself reversed, so its mesh must be symmetric about 1/2"
        first.table.refuse(_lopsided_key(first), cause)
    return AxisMesh(shared.degree, (shared.breaks + (1 - shared.breaks[::-1])) / 2, shared.regularity)


def _wished_mesh(
    domain: Domain, parallel: ParallelAxes, directed: _Directed, knots: Knots, warnings: list[Diagnostic]
) -> AxisMesh:
    """What one wish gives. Both the `knots` and the result are as the class's first member sees them."""
    wish, against = directed
    own_knots = mirrored_knots(knots) if against else knots
    if wish.span_key == "breaks":
        breaks = given_breaks(wish.table, wish.spans, own_knots, wish.where, warnings)
    else:
        breaks = refined(ends(own_knots), _span_counts(domain, parallel, directed, knots))
    interfaces = given_interfaces(wish.table, wish.interfaces, own_knots)
    regularity = wish.degree - 1 if wish.regularity is None else wish.regularity
    axis = axis_mesh(wish.table, wish.degree, regularity, breaks, interfaces, own_knots, wish.where, warnings)
    return mirrored(axis) if against else axis


def _span_counts(domain: Domain, parallel: ParallelAxes, directed: _Directed, knots: Knots) -> Array:
    """Into how many spans each of the geometry's own is cut, in the order of the wish's axis."""
    wish, against = directed
    if wish.span_key == "size":
        counts = parts_for_size(domain, parallel, ends(knots), wish.spans)
        if against:
            counts = counts[::-1]
    else:
        counts = np.full(len(knots[0]) + 1, wish.spans)
    if counts.sum() > MAX_SPANS_PER_AXIS:
        wish.table.refuse(wish.span_key, f"{counts.sum():.7g} spans are too many; {_LIMITS}")
    return counts.astype(int)


def _differing_key(wish: Wish, other: Wish, axis: AxisMesh, shared: AxisMesh) -> str:
    """The key to blame where two wishes give different meshes."""
    if wish.degree != other.degree:
        return "degree"
    if wish.regularity != other.regularity:
        return "regularity"
    as_many_lines = np.sum(axis.regularity == 0) == np.sum(shared.regularity == 0)
    has_interfaces = len(wish.interfaces) or len(other.interfaces)
    if has_interfaces and (wish.spans == other.spans or not as_many_lines):
        return "interfaces"
    return wish.span_key


def _lopsided_key(wish: Wish) -> str:
    """The key to blame for a mesh that is not symmetric."""
    if len(wish.interfaces):
        return "interfaces"
    if wish.span_key == "breaks":
        return "breaks"
    return "regularity"


def _check_size(table: Table, span_key: str, axes: Sequence[tuple[AxisMesh, ...]]) -> None:
    shapes = Counter[tuple[int, ...]]()
    for patch, count in Counter(axes).items():
        shapes[tuple(len(axis.breaks) - 1 for axis in patch)] += count
    total = sum(count * prod(shape) for shape, count in shapes.items())
    if total <= MAX_SPANS and max(map(max, shapes)) <= MAX_SPANS_PER_AXIS:
        return
    spans = f"{total:,}"
    if len(axes) == 1:
        spans = " x ".join(map(str, next(iter(shapes))))
    table.refuse("axes" if "axes" in table else span_key, f"{spans} spans are too many; {_LIMITS}")


def _kink_warnings(domain: Domain, axes: Sequence[tuple[AxisMesh, ...]]) -> list[Diagnostic]:
    """One for each kink of a map that lies on no C0 line of the mesh."""
    warnings = []
    for patch, number, points in domain.kinks:
        axis = axes[patch][number]
        u = points[:, number]
        lines = axis.breaks[1:-1][axis.regularity == 0]
        missed = ~np.isin(snap(u, lines, 2 * KNOT_SNAP), lines)
        if not missed.any():
            continue
        lies_on_lines = _POINTS_ON_A_LINE * len(np.unique(u.round(9))) <= len(u)
        if lies_on_lines:
            values = ", ".join(f"{value:.9g}" for value in np.unique(u[missed].round(9))[:4])
            place = f"at {axis_name(number, domain.dimension)} = {values}"
            remedy = "add that to mesh.interfaces"
            if len(axes) > 1:
                remedy = "add that to the interfaces of an entry in mesh.axes"
        else:
            place = f"as at parameters {format_point(points[missed][0])}"
            remedy = "cut the patch along it"
        cause = f"the map has a kink {place} that the mesh does not follow, so the error falls slowly; {remedy}"
        warnings.append(Diagnostic(Code.KINK, domain.patches.maps[patch].key, cause))
    return warnings
