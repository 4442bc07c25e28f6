"""The losses and other quadratic figures of Maxwell modes, as Hermitian matrices over each cluster of modes."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.parallel.agreement import agree
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.sampling import chunks, gauss
from parhodge.geometry.maps.centre import Centre
from parhodge.results.evaluation import IMAGINARY_MODES, MODES
from parhodge.results.postprocess.maxwell_fields import electric_fields, radius
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.results.postprocess.wall_currents import WallCurrents
from parhodge.results.postprocess.wall_loss import losses_by_face, recession_of

SUMS_AT_ONCE = 8
"""Or as many as there are modes, so that sums of modes take no more memory than the modes do."""
_PREFERENCES = ((1, 1, 1, 4), (1, 1, 1, 2), (1, 1, 3, 1))
"""For each component of E, its factor in each of the `VolumeMatrices`. They only have to break the right symmetries."""


class VolumeMatrices(NamedTuple):
    """Integrals of products of E. The last two are no physical figures: they tell modes apart by where they lie."""

    energy: Array
    dielectric_loss: Array
    round_weight: Array
    """Its weight has all the symmetries of a cylinder along z, so it does not mix azimuthal orders."""
    mirror_weight: Array
    """Its weight has only the three mirror planes, and prefers E along x to E along y."""


def combined(fields: SpaceFields, weights: Array) -> SpaceFields:
    """A sum of the modes for each row of weights. On a section, the terms of a sum must vary alike round the axis."""
    forms: dict[str, Forms] = {}
    for name, real in fields.forms.items():
        if name.startswith(IMAGINARY_MODES):
            continue
        forms[name] = real._replace(local=weights.real @ real.local)
        if fields.is_complex:
            partner = name.replace(MODES, IMAGINARY_MODES)
            imaginary = fields.forms[partner].local
            forms[name].local[...] -= weights.imag @ imaginary
            forms[partner] = real._replace(local=weights.real @ imaginary + weights.imag @ real.local)
    largest_terms = np.abs(weights).argmax(axis=1).tolist()
    harmonics = fields.harmonics.select(largest_terms) if fields.harmonics else None
    return SpaceFields({name: forms[name] for name in fields.forms}, harmonics)


def wall_matrix(case: Case, fields: SpaceFields, eigenvalues: Array, sets: Sequence[Sequence[int]]) -> Array:
    """Collective. The wall loss between the modes within each set, and zero between all others.

    In any basis its diagonal is the loss that is reported for the modes.
    """
    with agree(fields.complex.comm):
        is_smooth = recession_of(case, fields.complex) is None
    if is_smooth:
        return _from_currents(case, fields, eigenvalues, sets)
    return _from_sums(case, fields, eigenvalues, sets)


def _from_currents(case: Case, fields: SpaceFields, eigenvalues: Array, sets: Sequence[Sequence[int]]) -> Array:
    members = np.concatenate(sets)
    stops = np.cumsum([len(modes) for modes in sets]).tolist()
    groups = [slice(stop - len(modes), stop) for stop, modes in zip(stops, sets)]
    listed = combined(fields, np.eye(fields.count)[members])
    currents = WallCurrents(case, listed, eigenvalues[members])
    products = np.zeros((len(members), len(members)), dtype=fields.dtype)
    with agree(fields.complex.comm):
        for sample in currents.samples(case.cavity.walls, groups):
            measure = (sample.chunk.weights * sample.area).ravel()
            for component in sample.magnetic:
                values = component.reshape(len(component), -1)
                products[sample.modes, sample.modes] += (values.conj() * measure) @ values.T
    products = fields.complex.comm.allreduce(products) * listed.turn()
    matrix = np.zeros((fields.count, fields.count), dtype=products.dtype)
    for modes, group in zip(sets, groups):
        matrix[np.ix_(modes, modes)] = products[group, group]
    return matrix


def _from_sums(case: Case, fields: SpaceFields, eigenvalues: Array, sets: Sequence[Sequence[int]]) -> Array:
    """From the losses of sums of two modes. That costs more, and has what the currents miss at sharp edges."""
    pairs = sorted({pair for modes in sets for pair in combinations_with_replacement(modes, 2)})
    terms = [(i, j, 1 + 0j) for i, j in pairs]
    if fields.is_complex:
        terms += [(i, j, -1j) for i, j, _ in terms if i != j]
    weights = np.zeros((len(terms), fields.count), dtype=complex)
    for row, (i, j, factor) in zip(weights, terms):
        row[i] = 1.0
        row[j] = factor
    means = np.array([(eigenvalues[i] + eigenvalues[j]) / 2 for i, j, _ in terms])

    losses = np.zeros(len(terms))
    step = max(SUMS_AT_ONCE, fields.count)
    for start in range(0, len(terms), step):
        rows = slice(start, start + step)
        losses[rows] = sum(losses_by_face(case, combined(fields, weights[rows]), means[rows]).values())

    own = {i: loss for (i, j, _), loss in zip(terms, losses) if i == j}
    upper = np.zeros((fields.count, fields.count), dtype=complex)
    for (i, j, factor), loss in zip(terms, losses):
        if i == j:
            upper[i, j] += loss / 2
        else:
            upper[i, j] += np.conj(factor) * (loss - own[i] - own[j]) / 2
    matrix = upper + upper.conj().T
    return matrix if fields.is_complex else matrix.real


def volume_matrices(case: Case, fields: SpaceFields, clusters: Sequence[slice]) -> VolumeMatrices:
    """Collective. The integrals of products of the modes within each cluster.

    On a section, only the entries between modes that vary alike round the axis have a meaning.
    """
    comm = fields.complex.comm
    tangent = case.cavity.loss_tangent
    axis = case.centre if case.body is None else None
    centre, size = _extent(case, axis)
    sums = np.zeros((len(VolumeMatrices._fields), fields.count, fields.count), dtype=fields.dtype)
    with agree(comm):
        for chunk in chunks(fields.complex, gauss(1)):
            metric = chunk.metric
            measure = chunk.full(chunk.weights * metric.volume * radius(case, chunk))
            losses = 0.0 if tangent is None else metric.value(tangent)
            own_x = metric.x if axis is None else axis.entries_to_own(metric.x)
            place = [(x - middle) / half for x, middle, half in zip(own_x, centre, size)]
            weights = measure * np.array([chunk.full(w) for w in (1.0, losses, *_marking_weights(place))])
            for modes in clusters:
                for c, (field, flux) in enumerate(zip(*electric_fields(case, fields, chunk, modes))):
                    if np.ndim(field):
                        left = field.reshape(len(field), -1).conj()
                        right = flux.reshape(len(field), -1).T
                        for total, weight, preference in zip(sums, weights, _PREFERENCES[c]):
                            total[modes, modes] += preference * (left * weight.ravel()) @ right
    sums = comm.allreduce(sums) * fields.turn()
    return VolumeMatrices(*(sums + sums.conj().swapaxes(1, 2)) / 2)


def _extent(case: Case, axis: Centre | None) -> tuple[Array, Array]:
    """The middle of the domain and half its size, which is the same along x and y.

    For a body of revolution in 3D, which has an `axis`, they are in the body's own coordinates.
    """
    patches = case.domain.patches
    n = case.domain.dimension
    points = patches.positions(np.arange(len(patches)), [np.linspace(0, 1, 5)] * n).reshape(-1, n)
    if axis is not None:
        points = axis.to_own(points)
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    size = np.ptp(points, axis=0) / 2
    size[:2] = size[:2].max()
    if axis is not None:
        centre[:2] = (axis.x, axis.y)
    return centre, size


def _marking_weights(place: list[Entry]) -> tuple[Entry, Entry]:
    """Two bells round the middle. Their widths only have to differ, and the second be narrow enough for high orders."""
    x, y, z = [*place, 0.0][:3]
    return np.exp(-2 * (x**2 + y**2) - 3 * z**2), np.exp(-(x**2) - 13 * y**2 - 3 * z**2)
