"""How far the magnetic forces of a computed mode are from their balance.

Where gamma is a constant scalar, the stress T = H H - |H|^2 / 2 has the divergence eigenvalue * beta E x H. So for any
continuous displacement V, the true mode makes

    integral of  T : grad V + eigenvalue * (beta E x H) . V    minus    the integral of  T n . V  over the walls

vanish. On a metal wall T n is -|H|^2 n / 2. At a sharp edge the first integral is about as accurate as the eigenvalue,
while the second misses the singular part of the current. What is left of the balance is that part.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import dot, is_zero
from parhodge.case import Case
from parhodge.discrete.forms.sampling import Chunk, along_axes, chunks, gauss
from parhodge.discrete.splines import EDGE, NODE
from parhodge.geometry.domain import Face
from parhodge.results.postprocess.maxwell_fields import (
    domain_components,
    electric_fields,
    magnetic_field,
    mean_product,
    mode_groups,
    radius,
    walls_off_axis,
)
from parhodge.results.postprocess.space_fields import Vector
from parhodge.results.postprocess.wall_currents import WallCurrents


def imbalance(currents: WallCurrents, patches: Array) -> Array:
    """Not collective. The balance for each B-spline times each unit vector, on this rank's spans of some patches.

    It has the shape (mode, local array), with a component for each coordinate of the domain.
    """
    case = currents.case
    fields = currents.fields
    moments = np.zeros((fields.count, fields.complex.n * fields.complex.partition.size))
    for chunk in _chunks_of(currents, patches):
        for modes in mode_groups(fields, chunk):
            _add_volume_terms(currents, chunk, modes, moments[modes])
    for sample in currents.samples(_bounding_faces(case, set(patches.tolist()))):
        stress = _stress(sample.magnetic)
        for c, row in enumerate(domain_components(case)):
            _add(sample.chunk, c, -sample.area * dot(stress[row], sample.normal), moments[sample.modes])
    return moments


def _chunks_of(currents: WallCurrents, patches: Array) -> Iterator[Chunk]:
    complex_ = currents.fields.complex
    batches = [batch for batch in complex_.partition.batches if np.isin(batch.patches, patches).any()]
    for chunk in chunks(complex_, gauss(1), batches):
        members = np.arange(len(chunk.batch.patches))[chunk.members][np.isin(chunk.patches, patches)]
        if len(members):
            yield Chunk(complex_, chunk.batch, members, chunk.stretches, False, 0.0)


def _bounding_faces(case: Case, patches: set[int]) -> list[Face]:
    """The patches' walls, and both sides of the interfaces at which gamma, and so the stress, jumps."""
    gamma = case.problem.gamma
    faces = walls_off_axis(case)
    for pair in case.domain.interfaces:
        if gamma.on(pair.first.patch).constant != gamma.on(pair.second.patch).constant:
            faces |= {pair.first, pair.second}
    return [face for face in faces if face.patch in patches]


def _add_volume_terms(currents: WallCurrents, chunk: Chunk, modes: slice, moments: Array) -> None:
    case = currents.case
    metric = chunk.metric
    components = domain_components(case)
    weight = radius(case, chunk)
    magnetic = magnetic_field(case, currents.fields, chunk, modes)
    flux = electric_fields(case, currents.fields, chunk, modes)[1]
    eigenvalues = currents.eigenvalues[modes].reshape(-1, *[1] * len(chunk.shape))
    stress = _stress(magnetic)
    for c, row in enumerate(components):
        i = (row + 1) % 3
        j = (row + 2) % 3
        force = weight * eigenvalues * mean_product([flux[i], flux[j]], [magnetic[j], -magnetic[i]])
        if case.body and row == 0:
            force = force + stress[1][1]  # a ring that moves outwards is stretched
        _add(chunk, c, metric.volume * force, moments)
        for axis, density in enumerate(metric.densities(1, [stress[row][column] for column in components])):
            if not is_zero(density):
                _add(chunk, c, weight * density, moments, slope_along=axis)


def _stress(magnetic: Vector) -> Sequence[Sequence[Entry]]:
    """Maxwell's stress H H - |H|^2 / 2, as three rows."""
    lower = [[mean_product([magnetic[i]], [magnetic[j]]) for j in range(i + 1)] for i in range(3)]
    pressure = (lower[0][0] + lower[1][1] + lower[2][2]) / 2
    for i in range(3):
        lower[i][i] = lower[i][i] - pressure
    return [[lower[max(i, j)][min(i, j)] for j in range(3)] for i in range(3)]


def _add(chunk: Chunk, component: int, density: Entry, moments: Array, slope_along: int | None = None) -> None:
    """Add the integrals of a density times each B-spline, or times its derivative along one axis."""
    n = len(chunk.stretches)
    slots = [EDGE if axis == slope_along else NODE for axis in range(n)]
    factors = [stretch.factor("primal", slot, True) for stretch, slot in zip(chunk.stretches, slots)]
    integrals = along_axes(factors, np.broadcast_to(density, (len(moments), *chunk.shape)))
    if slope_along is not None:
        integrals = -np.diff(integrals, axis=slope_along - n, prepend=0.0)
    window = [stretch.window for stretch in chunk.stretches]
    chunk.batch.view(moments, n)[(slice(None), chunk.members, component, *window)] += integrals
