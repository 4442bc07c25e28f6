"""Integrals and peaks of Maxwell modes, over the volume and on the metal walls, in the case's own units."""

from collections.abc import Iterator
from math import prod

import numpy as np

from parhodge.arrays import Array, Entry
from parhodge.case import Case
from parhodge.derived.space_fields import SpaceFields, Vector
from parhodge.domain.body import at_angle_zero
from parhodge.exterior import cofactor_matrix, dot, is_zero
from parhodge.forms.metric import apply_coefficient
from parhodge.forms.sampling import Chunk, chunks, face_chunks, gauss
from parhodge.parallel.agreement import agree
from parhodge.parallel.runtime import MPI

WELL_SHAPED = 0.25
"""Peaks are read where det J is at least this share of the product of J's column lengths.
Next to a singular corner of the map, such as the disk's, the error of a field is divided by a vanishing det J."""
VALUES_AT_ONCE = 40_000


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
            for modes in _groups(fields, chunk):
                parts = fields.modes_on(chunk, modes, False)
                density = measure * sum(_product(part, apply_coefficient(beta, part)) for part in parts)
                sums[:2, modes] += _total(density), _total(density * losses)
    return fields.complex.comm.allreduce(sums) * fields.turn()


def wall_fields(case: Case, fields: SpaceFields) -> tuple[Array, Array, Array]:
    """Collective. The integral of the tangential |gamma curl E|^2, and the largest |E| and |gamma curl E|."""
    comm, body = fields.complex.comm, case.body
    material = at_angle_zero(body.gamma, body.centre) if body else case.problem.gamma
    squares, peaks = np.zeros(fields.count), np.zeros((2, fields.count))
    with agree(comm), np.errstate(divide="ignore", invalid="ignore"):
        for chunk, axis, _ in face_chunks(fields.complex, case.cavity.walls, gauss(2)):
            metric, area = chunk.metric, cofactor_matrix(chunk.metric.jacobian, 1)[axis]
            lengths = np.sqrt(np.prod([chunk.full(dot(c, c)) for c in zip(*metric.jacobian)], axis=0))
            shape = np.divide(chunk.full(metric.volume), lengths, out=np.zeros(chunk.shape), where=lengths > 0)
            area = [metric.x[1] * area[1], 0.0, metric.x[1] * area[0]] if body else area
            gamma, size = metric.value(material), np.sqrt(dot(area, area))
            normal = [entry / size for entry in area] if len(area) == 3 else None
            for modes in _groups(fields, chunk):
                magnetic = [
                    _along_wall(apply_coefficient(gamma, b), normal) for b in fields.modes_on(chunk, modes, True)
                ]
                density = chunk.weights * size * sum(_product(part, part) for part in magnetic)
                squares[modes] += _total(np.where(shape > 1e-10, density, 0.0))
                for row, parts in zip(peaks, (fields.modes_on(chunk, modes, False), magnetic)):
                    for part in parts:
                        found = np.where(shape >= WELL_SHAPED, _largest_square(part), 0.0)
                        row[modes] = np.maximum(row[modes], found.reshape(len(found), -1).max(axis=1))
    comm.Allreduce(MPI.IN_PLACE, peaks, op=MPI.MAX)
    return comm.allreduce(squares) * fields.turn(), *np.sqrt(peaks)


def _groups(fields: SpaceFields, chunk: Chunk) -> Iterator[slice]:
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
