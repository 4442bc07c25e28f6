"""Integrals of Maxwell modes over the volume, and their peaks on the metal walls, in the case's own units."""

from collections.abc import Iterator
from math import prod

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import cofactor_matrix, dot, is_zero
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.case import Case
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.discrete.forms.sampling import Chunk, chunks, face_chunks, gauss
from parhodge.discrete.splines import Axis, Quadrature
from parhodge.geometry.domain.body import at_angle_zero
from parhodge.results.postprocess.space_fields import SpaceFields, Vector

WELL_SHAPED = 0.25
"""Peaks are read where det J is at least this share of the product of J's column lengths.
Next to a singular corner of the map, such as the disk's, the error of a field is divided by a vanishing det J."""
ON_AXIS = 1e-9
NEAR_AXIS = 0.02
"""As shares of a patch's largest radius: the round-off of a corner on the axis, and how far the axis spoils a curl."""
VALUES_AT_ONCE = 40_000
FEW_SPANS = 16
"""On fewer, a span may be so long that 2 (p + 1) points along it would miss a peak by a per cent."""


def volume_integrals(case: Case, fields: SpaceFields) -> Array:
    """Collective. Per mode, of E* . beta E, of that times the loss tangent, and of beta."""
    tangent, sums, body = case.cavity.loss_tangent, np.zeros((3, fields.count)), case.body
    material = at_angle_zero(body.beta, body.centre) if body else case.problem.beta
    with agree(fields.complex.comm):
        for chunk in chunks(fields.complex, gauss(1)):
            metric = chunk.metric
            measure = chunk.full(chunk.weights * metric.volume * (metric.x[1] if body else 1.0))
            beta, losses = metric.value(material), 0.0 if tangent is None else metric.value(tangent)
            sums[2] += np.sum(measure * (beta[0][0] if isinstance(beta, list) else beta))
            for modes in mode_groups(fields, chunk):
                parts = fields.modes_on(chunk, modes, False)
                density = measure * sum(_product(part, apply_coefficient(beta, part)) for part in parts)
                sums[:2, modes] += _total(density), _total(density * losses)
    return fields.complex.comm.allreduce(sums) * fields.turn()


class WallReader:
    """Reads the modes on a chunk that lies on a wall, or along one. `axis` is that which leads away from the wall."""

    def __init__(self, case: Case, fields: SpaceFields, chunk: Chunk, axis: int) -> None:
        body, metric = case.body, chunk.metric
        self._fields = fields
        self._chunk = chunk
        self._gamma = metric.value(at_angle_zero(body.gamma, body.centre) if body else case.problem.gamma)

        lengths = np.sqrt(np.prod([chunk.full(dot(c, c)) for c in zip(*metric.jacobian)], axis=0))
        self.well_shaped = (chunk.full(metric.volume) >= WELL_SHAPED * lengths) & (lengths > 0)

        area = cofactor_matrix(metric.jacobian, 1)[axis]
        if body:
            area = [area[1], 0.0, area[0]]
        size = np.sqrt(dot(area, area))
        self._normal = [entry / size for entry in area] if len(area) == 3 else None
        self._off_axis = _off_axis(case, chunk) if body else None

    def squares(self, modes: slice) -> Array:
        """Of E and of the tangential gamma curl E, the largest in time. They are zero where the map is ill shaped.

        The shape is (part, field, mode, *chunk). A section has two parts, of which one goes with cos and one with sin.
        """
        electric = self._fields.modes_on(self._chunk, modes, False)
        curls = self._fields.modes_on(self._chunk, modes, True)
        magnetic = [_along_wall(apply_coefficient(self._gamma, curl), self._normal) for curl in curls]
        squares = np.broadcast_arrays(*(_largest_square(field) for part in zip(electric, magnetic) for field in part))
        found = np.where(self.well_shaped, squares, 0.0)
        found = found.reshape(len(electric), 2, *found.shape[1:])
        if self._off_axis is not None:
            found[1, 1] = np.where(self._off_axis, found[1, 1], found[0, 1])
        return found


def _off_axis(case: Case, chunk: Chunk) -> Array:
    """Whether each point of a section lies clear of the axis.

    Nearer to it, the part of a curl that goes with sin has its error divided by r. The other part stands in for it
    there, since on the axis the two are equally large.
    """
    radii = case.domain.patches.positions(chunk.patches, [np.array([0.0, 1.0])] * 2)[..., 1]
    least, most = (extreme(radii, axis=(1, 2), keepdims=True) for extreme in (np.min, np.max))
    return (least > ON_AXIS * most) | (chunk.metric.x[1] > NEAR_AXIS * most)


def wall_fields(case: Case, fields: SpaceFields) -> Array:
    """Collective. Per mode, the largest |E| on the metal walls, and the largest tangential |gamma curl E|."""
    comm, peaks = fields.complex.comm, np.zeros((2, fields.count))

    def rule(axis: Axis, spans: range) -> Quadrature:
        times = 3 if fields.complex.n > 2 else 8  # a wall in 2D has few points in any case
        return gauss(times if axis.spans < FEW_SPANS else 2)(axis, spans)

    with agree(comm), np.errstate(divide="ignore", invalid="ignore"):
        for chunk, axis, _ in face_chunks(fields.complex, case.cavity.walls, rule):
            reader = WallReader(case, fields, chunk, axis)
            for modes in mode_groups(fields, chunk):
                found = reader.squares(modes).max(axis=0)
                peaks[:, modes] = np.maximum(peaks[:, modes], found.reshape(*found.shape[:2], -1).max(axis=2))
    comm.Allreduce(MPI.IN_PLACE, peaks, op=MPI.MAX)
    return np.sqrt(peaks)


def mode_groups(fields: SpaceFields, chunk: Chunk) -> Iterator[slice]:
    """As many modes at a time as fit in the cache."""
    step = max(VALUES_AT_ONCE // prod(chunk.shape), 1)
    return (slice(start, start + step) for start in range(0, fields.count, step))


def _total(values: Array) -> Array:
    return values.reshape(len(values), -1).sum(axis=1)


def _product(left: Vector, right: Vector) -> Entry:
    return np.real(dot([entry.conj() if np.iscomplexobj(entry) else entry for entry in left], right))


def _along_wall(field: Vector, normal: Vector | None) -> Vector:
    across = 0.0 if normal is None else dot(field, normal)
    return field if normal is None or is_zero(across) else [entry - across * n for entry, n in zip(field, normal)]


def _largest_square(field: Vector) -> Entry:
    """Over a period in time, in which a complex field goes round an ellipse."""
    plain = dot(field, field)
    return (_product(field, field) + np.abs(plain)) / 2 if np.iscomplexobj(plain) else plain
