"""E and H = gamma curl E of Maxwell modes on a chunk of quadrature points, and what integrals of them share.

Vectors have three components here, whatever the domain: along x, y and z, or on a section along r, the angle and z.
"""

from math import prod

import numpy as np

from parhodge.base.arrays import Entry
from parhodge.base.exterior import dot
from parhodge.case import Case
from parhodge.discrete.forms.metric import apply_coefficient
from parhodge.discrete.forms.sampling import Chunk
from parhodge.geometry.domain import Face, Material
from parhodge.geometry.domain.body import at_angle_zero
from parhodge.results.postprocess.space_fields import SpaceFields, Vector

VALUES_AT_ONCE = 40_000
"""Of one component, over the modes of a group. So many stay in the cache."""


def domain_components(case: Case) -> tuple[int, ...]:
    """Which of a vector's three components lie along the coordinates of the domain."""
    if case.body:
        return (2, 0)
    return tuple(range(case.domain.dimension))


def walls_off_axis(case: Case) -> set[Face]:
    """The domain's walls, without those that lie on the axis of a section and so bound nothing in space."""
    walls = set(case.domain.walls)
    return walls - case.body.axis_faces if case.body else walls


def radius(case: Case, chunk: Chunk) -> Entry:
    """The weight of an integral: r on a section, and else 1."""
    return chunk.metric.x[1] if case.body else 1.0


def beta_of(case: Case) -> Material:
    """The beta that acts on vectors of the fields in space."""
    if case.body:
        return at_angle_zero(case.body.beta, case.body.centre)
    return case.problem.beta


def gamma_of(case: Case) -> Material:
    """The gamma that acts on vectors of the fields in space."""
    if case.body:
        return at_angle_zero(case.body.gamma, case.body.centre)
    return case.problem.gamma


def mode_groups(fields: SpaceFields, chunk: Chunk) -> list[slice]:
    """All modes, in groups whose values on the chunk fit in the cache."""
    step = max(VALUES_AT_ONCE // prod(chunk.shape), 1)
    return [slice(start, start + step) for start in range(0, fields.count, step)]


def electric_fields(case: Case, fields: SpaceFields, chunk: Chunk, modes: slice) -> tuple[Vector, Vector]:
    """E and beta E of some modes, with entries of shape (mode, *chunk)."""
    field = _merged(fields.modes_on(chunk, modes, derivative=False))
    flux = apply_coefficient(chunk.metric.value(beta_of(case)), field)
    padding = [0.0] * (3 - len(field))
    return [*field, *padding], [*flux, *padding]


def magnetic_field(case: Case, fields: SpaceFields, chunk: Chunk, modes: slice) -> Vector:
    """gamma curl E of some modes, with entries of shape (mode, *chunk)."""
    curl = _merged(fields.modes_on(chunk, modes, derivative=True))
    field = apply_coefficient(chunk.metric.value(gamma_of(case)), curl)
    return [0.0] * (3 - len(field)) + field


def mean_product(left: Vector, right: Vector) -> Entry:
    """The real part of conj(left) . right."""
    return np.real(dot([np.conj(entry) if np.iscomplexobj(entry) else entry for entry in left], right))


def _merged(parts: list[Vector]) -> Vector:
    """On a section each component goes either with cos or with sin, so one vector can hold the amplitudes of all."""
    if len(parts) == 1:
        return parts[0]
    return [with_cos + with_sin for with_cos, with_sin in zip(*parts)]
