"""Integrals of Maxwell modes over the volume, and their peaks on the metal walls, in the case's own units."""

from collections.abc import Iterator
from functools import reduce
from math import prod

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import cofactor_matrix, dot, is_zero
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.case import Case
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.discrete.forms.sampling import Chunk, chunks, face_chunks, gauss
from parhodge.geometry.domain.body import at_angle_zero
from parhodge.results.postprocess.space_fields import SpaceFields, Vector

WELL_SHAPED = 0.25
"""Peaks are read where det J is at least this share of the product of J's column lengths.
Next to a singular corner of the map, such as the disk's, the error of a field is divided by a vanishing det J."""
VALUES_AT_ONCE = 40_000
PEAK_POINTS = 3
PEAK_POINTS_IN_2D = 8
"""A peak is sought at so many times p + 1 points along each span. On a long span, fewer would miss it by a per cent."""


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

    def squares(self, modes: slice) -> Array:
        """Of E and of the tangential gamma curl E, the largest in time and round the axis.

        The shape is (field, mode, *chunk). They are zero where the map is not well shaped.
        """
        electric = self._fields.modes_on(self._chunk, modes, False)
        curls = self._fields.modes_on(self._chunk, modes, True)
        magnetic = [_along_wall(apply_coefficient(self._gamma, curl), self._normal) for curl in curls]
        largest = [reduce(np.maximum, map(_largest_square, parts)) for parts in (electric, magnetic)]
        return np.where(self.well_shaped, np.broadcast_arrays(*largest), 0.0)


def wall_fields(case: Case, fields: SpaceFields) -> Array:
    """Collective. Per mode, the largest |E| on the metal walls, and the largest tangential |gamma curl E|."""
    comm, peaks = fields.complex.comm, np.zeros((2, fields.count))
    rule = gauss(PEAK_POINTS if fields.complex.n > 2 else PEAK_POINTS_IN_2D)
    with agree(comm), np.errstate(divide="ignore", invalid="ignore"):
        for chunk, axis, _ in face_chunks(fields.complex, case.cavity.walls, rule):
            reader = WallReader(case, fields, chunk, axis)
            for modes in mode_groups(fields, chunk):
                found = reader.squares(modes)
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
