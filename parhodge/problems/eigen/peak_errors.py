"""The errors of the peak fields, and the spans that they come from.

A peak lies on a small part of the wall, which holds next to none of the energy, so the error of a frequency says
little about it. Instead the field's strength is expanded in Legendre polynomials on each element along the metal,
and the last terms tell what is missing there.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.wedges import ENTRY, OTHER, Wedges
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.discrete.forms.sampling import Chunk, Stretch, face_chunks, gauss
from parhodge.discrete.splines import Quadrature
from parhodge.results.postprocess.maxwell_fields import mode_groups
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.results.postprocess.wall_peaks import WallReader

FIELDS = 2
"""The electric field, and then the magnetic one."""
SLOWEST = 0.5
"""The most of a Legendre term that the next is taken to have."""
FEWEST_TERMS = 3
"""The next Legendre term is foretold from so many."""
AT_THE_END = 1.5
"""The terms that are missing spoil the last of those that are there, and at an element's end all their errors add."""
ON_THE_AXIS = 4.0
"""Next to no energy holds the field on an axis in place, so its error is so many times the root of the eigenvalue's."""
LAGGING_ON_THE_AXIS = 4.0
"""`l2` gives the functions on an axis less mass still, as its dual weight there is 1 / r. Its errors grow by this."""
VANISHING_VOLUME = 0.06
"""Of an element's largest. The Gauss point nearest to an axis has less than this."""
SAME_BREAK = 1e-12
"""A corner lies on a break if their parameters differ by less than this round-off."""


class Peaks(NamedTuple):
    """The peak fields on the metal, and their errors. Each array starts with an axis for the field, and one for the
    mode.
    """

    errors: Array
    """Relative."""
    shares: Array
    """Then come the spans. They sum to the square of the error."""
    at_corner: Array
    """Whether the peak lies on an element at a sharp corner."""
    strengths: Array
    """The peaks of |E| and of |gamma curl E|."""


class _Elements(NamedTuple):
    """Some elements along the metal, which make the last axis of each array."""

    strengths: Array
    """Per field and mode, the largest on the wall."""
    missing: Array
    """Per field, mode and axis, the error of that strength."""
    spans: Array
    """Per axis, the number of the element's span."""
    at_corner: Array
    on_axis: Array


def peak_errors(planner: MeshPlanner, fields: SpaceFields, starts: Array, energy_errors: Array) -> Peaks:
    """Collective. The peaks of some modes, with their errors.

    `starts` holds the number of each line's first span, and the total. `energy_errors` holds, per mode, each span's
    share of the error of its eigenvalue.
    """
    comm = fields.complex.comm
    with agree(comm), np.errstate(divide="ignore", invalid="ignore"):
        groups = list(_wall_elements(planner, fields, starts))

    highest = _highest_strengths(comm, groups, fields.count)
    shares = _span_shares(comm, groups, highest[0], starts[-1])

    at_corner, on_axis = (highest[1:] >= highest[0]) & (highest[0] > 0)
    least_on_axis = (ON_THE_AXIS * axis_looseness(planner)) ** 2 * energy_errors
    shares = np.where(on_axis[..., None], np.maximum(shares, least_on_axis), shares)
    if planner.classes.lagging:
        # Its dual mass carries errors from afar along the axis. Grading towards the peak only sharpens their ripple.
        spread = energy_errors / np.maximum(energy_errors.sum(axis=-1, keepdims=True), ALMOST_ZERO)
        shares = np.where(on_axis[..., None], shares.sum(axis=-1, keepdims=True) * spread, shares)
    return Peaks(np.sqrt(shares.sum(axis=-1)), shares, at_corner, highest[0])


def axis_looseness(planner: MeshPlanner) -> float:
    """How many times larger than Galerkin's the field's error on an axis is, at the same error of the eigenvalue."""
    return LAGGING_ON_THE_AXIS if planner.classes.lagging else 1.0


def _highest_strengths(comm: MPI.Comm, groups: Sequence[_Elements], modes: int) -> Array:
    """Collective. Per field and mode, the largest strength on any element, on those at corners, and at the axis."""
    highest = np.zeros((3, FIELDS, modes))
    for elements in groups:
        for row, chosen in zip(highest, (np.array(True), elements.at_corner, elements.on_axis)):
            np.maximum(row, np.where(chosen, elements.strengths, 0.0).max(axis=-1), out=row)
    comm.Allreduce(MPI.IN_PLACE, highest, op=MPI.MAX)
    return highest


def _span_shares(comm: MPI.Comm, groups: Sequence[_Elements], highest: Array, span_count: int) -> Array:
    """Collective. Per field, mode and span, a share of the square of the peak's error.

    An element counts by how far its field could pass the peak.
    """
    peaks = np.maximum(highest, ALMOST_ZERO)[..., None]
    found = np.zeros((span_count + 1, *highest.shape))  # the whole error goes last, after the spans' parts
    for elements in groups:
        missing = elements.missing.sum(axis=2)
        excess = np.clip(elements.strengths + missing - peaks, 0, peaks) / peaks * ~elements.at_corner
        found[-1] = np.maximum(found[-1], excess.max(axis=-1))
        for a, spans in enumerate(elements.spans):
            own = excess * elements.missing[:, :, a] / np.maximum(missing, ALMOST_ZERO)
            np.maximum.at(found, spans, np.moveaxis(own, -1, 0))
    comm.Allreduce(MPI.IN_PLACE, found, op=MPI.MAX)
    squares = np.moveaxis(found[:-1], 0, -1) ** 2
    scale = found[-1] ** 2 / np.maximum(squares.sum(axis=-1), ALMOST_ZERO)
    return squares * scale[..., None]


def _wall_elements(planner: MeshPlanner, fields: SpaceFields, starts: Array) -> Iterator[_Elements]:
    """This rank's elements along the metal, in groups."""
    corners = planner.corners.wedges.take(planner.corners.sharp)
    for face, normal, side in face_chunks(fields.complex, planner.case.cavity.walls, gauss(1, 1)):
        layer = _layer(fields, face, normal, side)
        on_axis = _on_axis(planner, layer)
        reader = WallReader(planner.case, fields, layer, normal)
        parts = np.sqrt(np.concatenate([reader.squares(modes) for modes in mode_groups(fields, layer)], axis=2))
        usable = _by_element(reader.well_shaped, layer).all(axis=tuple(range(-len(layer.grid), 0)))
        places = np.indices((len(layer.patches), *(len(stretch.spans) for stretch in layer.stretches)))
        spans = [
            planner.classes.spans(starts, layer.patches, a, stretch.spans)[places[0], places[a + 1]].ravel()
            for a, stretch in enumerate(layer.stretches)
        ]
        at_corner = (_touching(corners, layer) | _at_vertices(planner.sharp_vertices, layer)).ravel()
        # Each part is smooth, while the larger of two has kinks.
        for part in parts:
            strengths, missing = _expanded(part, layer, normal, side, on_axis, planner.classes.lagging)
            yield _Elements(strengths, np.where(usable, missing, 0.0), np.array(spans), at_corner, on_axis)


def _layer(fields: SpaceFields, face: Chunk, normal: int, side: int) -> Chunk:
    """The elements on a part of a face. Across them lie Gauss points, of which the nearest is moved onto the face."""
    axis = face.batch.axes[normal]
    stretches = list(face.stretches)
    spans = stretches[normal].spans
    points, weights = gauss(1, 1)(axis, spans)
    points[-side] = side
    stretches[normal] = Stretch(axis, spans, Quadrature(points, weights), face.batch.functions[normal].start)
    return Chunk(fields.complex, face.batch, face.members, stretches, False, 0.0)


def _on_axis(planner: MeshPlanner, layer: Chunk) -> Array:
    """Per element, whether it touches an axis of revolution or another collapsed face, where the volume vanishes."""
    volume = layer.metric.volume
    if planner.case.body:
        volume = volume * layer.metric.x[1]
    volumes = _by_element(layer.full(volume), layer)
    volumes = volumes.reshape(len(volumes), -1)
    return volumes.min(axis=1) < VANISHING_VOLUME * volumes.max(axis=1)


def _by_element(values: Array, layer: Chunk) -> Array:
    """From the shape (..., *layer) to (..., element, point, point, ...)."""
    n = len(layer.grid)
    lead = values.shape[: -n - 1]
    counts = [(len(stretch.spans), len(stretch.points) // len(stretch.spans)) for stretch in layer.stretches]
    split = values.reshape(*lead, len(layer.patches), *(count for pair in counts for count in pair))
    points_last = np.moveaxis(split, range(1 - 2 * n, 0, 2), range(-n, 0))
    return points_last.reshape(*lead, -1, *(points for _, points in counts))


def _expanded(
    values: Array, layer: Chunk, normal: int, side: int, on_axis: Array, lagging: bool
) -> tuple[Array, Array]:
    """The strengths and what they miss, as `_Elements` holds them.

    A `lagging` Hodge operator leaves the electric field's highest degree undecided, so that term is all error.
    """
    n = len(layer.grid)
    values = _by_element(values, layer)
    on_wall = values.take([-side], axis=normal - n)

    def largest(array: Array) -> Array:
        return array.reshape(*array.shape[:3], -1).max(axis=-1)

    missing = []
    for a, axis in enumerate(layer.batch.axes):
        # Along the wall, the electric field has the splines' full degree. All else has one less.
        if a == normal:
            lines = np.moveaxis(values, a - n, -1)
            to_legendre = _to_legendre(lines.shape[-1], side)
            electric_degree = axis.degree - 1
        else:
            lines = np.moveaxis(on_wall, a - n, -1)
            to_legendre = _to_legendre(lines.shape[-1], None)
            electric_degree = axis.degree
        if lagging:
            electric_degree = max(electric_degree - 1, FEWEST_TERMS - 1)
        terms = np.abs(_with_signs(lines) @ to_legendre)
        # An error ripples far along an axis of revolution, so there the last term may be all error.
        fastest = np.where(on_axis & (a == normal), SLOWEST, 0.0).reshape(-1, *[1] * (n - 1))
        electric = _beyond(terms[:, 0], electric_degree, fastest).min(axis=0)
        magnetic = _beyond(terms[:, 1], axis.degree - 1, fastest).min(axis=0)
        missing.append(largest(np.array([electric, magnetic])))
    return largest(on_wall), np.stack(missing, axis=2)


def _with_signs(strengths: Array) -> Array:
    """Strengths along a last axis: as they are, and with a change of sign before or after the least of them.

    Where a field passes through zero its strength has a kink, which is no error. One of the three then has none.
    """
    places = np.arange(strengths.shape[-1])
    least = strengths.argmin(axis=-1)[..., None]
    flipped = [np.where(before, -strengths, strengths) for before in (places < least, places <= least)]
    return np.array([strengths, *flipped])


@cache
def _to_legendre(count: int, side: int | None) -> Array:
    """Turns values at Gauss points into Legendre coefficients. The point nearest to `side` lies at that end."""
    nodes = legendre.leggauss(count)[0]
    if side is not None:
        nodes[-side] = 2 * side - 1
    return np.linalg.inv(legendre.legvander(nodes, count - 1)).T


def _beyond(terms: Array, degree: int, fastest: Array) -> Array:
    """What splines of this degree miss: the next term as the last ones foretell it, and those that the map adds."""
    first, before, last = (terms[..., max(degree - drop, 0)] + ALMOST_ZERO for drop in (2, 1, 0))
    ratio = np.clip(np.minimum(last / before, np.sqrt(last / first)), fastest, SLOWEST)
    return AT_THE_END * (last * ratio / (1 - ratio) + terms[..., degree + 1 :].sum(axis=-1))


def _at_vertices(marked: Array, layer: Chunk) -> Array:
    """Per patch and span along each axis, whether the element holds a vertex of its patch that is `marked`."""
    found = marked[layer.patches]
    for axis, stretch in zip(layer.batch.axes, layer.stretches):
        holds_end = np.array(stretch.spans) == np.array([[0], [axis.spans - 1]])
        found = np.moveaxis(found, 1, -1) @ holds_end
    return found


def _touching(corners: Wedges, layer: Chunk) -> Array:
    """Per patch and span along each axis, whether the element touches the corner of one of these wedges."""
    n = len(layer.grid)
    found = np.zeros((len(layer.patches), *(len(stretch.spans) for stretch in layer.stretches)), dtype=bool)
    own = corners.take(np.isin(corners.patch, layer.patches))
    touches = np.ones((len(own.patch), *found.shape[1:]), dtype=bool)
    for a, stretch in enumerate(layer.stretches):
        breaks = layer.batch.axes[a].breaks[stretch.spans.start : stretch.spans.stop + 1]
        there = np.abs(breaks - own.point[:, a, None]) < SAME_BREAK
        is_across = (own.axes[:, OTHER] == a) | ((own.axes[:, ENTRY] == a) & ~own.at_tip)
        beside = there[:, :-1] | there[:, 1:] | ~is_across[:, None]
        touches &= beside.reshape(len(beside), *[len(stretch.spans) if b == a else 1 for b in range(n)])
    order = np.argsort(layer.patches)
    np.logical_or.at(found, order[np.searchsorted(layer.patches, own.patch, sorter=order)], touches)
    return found
