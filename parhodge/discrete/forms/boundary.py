"""Data on faces: the lifting of essential values, and the load of natural ones."""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.errors import InputError
from parhodge.base.exterior import cofactor_matrix, components, dot, physical_components, wedge_terms
from parhodge.base.formulas import Field, exterior_derivative
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.discrete.data_checks.survey import FineRule
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.fine import Replaced, fine_chunks, on_face, survey_of
from parhodge.discrete.forms.metric import Metric, apply_coefficient
from parhodge.discrete.forms.projection import Projection, functionals, with_ends
from parhodge.discrete.forms.sampling import Rule, along_axes, face_chunks, faces_here
from parhodge.discrete.kernels.lines import SparseFactor
from parhodge.discrete.layout.partition import Batch
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.splines import NODE, Quadrature, sparse_grid
from parhodge.geometry.domain import Face, Material

ROUND_OFF = 1e-14
"""Essential values below this share of the field's size inside the patch count as zero."""
SAMPLED_PATCHES = 8
"""That size is taken from at most this many patches of a batch."""


class Flux(NamedTuple):
    """A natural boundary datum."""

    values: Callable[[Metric, int, int], Sequence[Entry]]
    """On faces of an axis and a side, the physical components of a (k + 1)-form whose normal part is the datum."""
    field: Field
    """What decides where it must be integrated finely."""


def flux_of(exact: Field, gamma: Material, n: int, k: int) -> Flux:
    """The natural datum gamma d u of a known solution u."""
    derivative = exterior_derivative(exact, n, k)
    return Flux(lambda metric, *_: apply_coefficient(metric.value(gamma), derivative(metric.x)), derivative)


def flux_with_normal_part(value: Field, n: int, k: int) -> Flux:
    """The natural datum that is given as a k-form on the face. Its flux is normal ^ value."""

    def flux(metric: Metric, normal: int, side: int) -> list[Entry]:
        area = cofactor_matrix(metric.jacobian, 1)[normal]
        length = np.sqrt(dot(area, area))
        scale = (2 * side - 1) * metric.orientation / np.where(length > 0, length, 1.0)  # a face may collapse
        given = value(metric.x)
        result: list[Entry] = [0.0] * len(components(n, k + 1))
        for i, j, axis, sign in wedge_terms(physical_components(n, k), physical_components(n, k + 1)):
            result[i] = result[i] + sign * scale * area[axis] * given[j]
        return result

    return Flux(flux, value)


def face_rules(complex_: DeRhamComplex, flux: Flux, faces: Collection[Face]) -> list[FineRule]:
    """Collective. Finer rules for the spans of some faces on which the mesh's own rule does not see the datum."""
    finding = survey_of(complex_).find(flux.field.formulas, faces=faces)
    if finding is None:
        return []
    return [finding.rule()]


def natural_load(
    complex_: DeRhamComplex,
    k: int,
    fluxes: Mapping[Flux, Collection[Face]],
    result: PETSc.Vec,
    rule: Rule | None = None,
) -> None:
    """Collective. Set `result` to the boundary term of integration by parts. `rule` is as in `loads.integrate`."""
    space = complex_.space(k)
    n = complex_.n
    local = np.zeros(space.local_size)

    def densities(flux: Flux, metric: Metric, normal: int, side: int) -> list[Entry]:
        upper = metric.densities(k + 1, flux.values(metric, normal, side))
        parts: list[Entry] = [0.0] * len(space.slots)
        for i, j, axis, sign in wedge_terms(components(n, k), components(n, k + 1)):
            if axis == normal:
                parts[j] = (2 * side - 1) * sign * upper[i]
        return parts

    for flux, faces in fluxes.items():
        rules = face_rules(complex_, flux, faces)
        fine = {end: [on_face(own, *end) for own in rules] for end in product(range(n), (0, 1))}
        replaced = {end: Replaced(own) for end, own in fine.items()}
        with agree(complex_.comm):
            for chunk, normal, side in face_chunks(complex_, faces, rule):
                values = densities(flux, chunk.metric, normal, side)
                chunk.add_moments("primal", k, replaced[normal, side].outside(chunk, values), local)
            for (normal, side), own in fine.items():
                for cells in fine_chunks(complex_, own, more=rule is not None):
                    cells.add_moments("primal", k, densities(flux, cells.metric, normal, side), local)
    space.accumulate(local, result)


def lifting(
    complex_: DeRhamComplex, k: int, values: Mapping[Field, Collection[Face]], owner: Owner
) -> PETSc.Vec | None:
    """Collective. A form of the full space with the given traces, and zero coefficients inside. None if they vanish.

    Where two faces with data meet, their common edge gets the mean.
    """
    if not values:
        return None
    full = complex_.space(k, constrained=False)
    sums = np.zeros(full.local_size)
    counts = np.zeros(full.local_size)
    significant = False
    with agree(complex_.comm):
        for field, faces in values.items():
            for batch, members, normal, side in faces_here(complex_, faces):
                significant |= _add_trace(complex_, full, field, batch, members, normal, side, sums, counts)
    if not complex_.comm.allreduce(significant, op=MPI.LOR):
        return None
    result = full.vector(owner)
    full.pick(Projection(full)(sums, full.total(counts)) * ~complex_.space(k).masters, result)
    return result


def _add_trace(
    complex_: DeRhamComplex,
    full: Layout,
    field: Field,
    batch: Batch,
    members: Array,
    normal: int,
    side: int,
    sums: Array,
    counts: Array,
) -> bool:
    """Add the functionals of a field on one face of some patches to `sums`, and count them in `counts`.

    Returns whether the trace is more than round-off.
    """
    rules = [with_ends(axis, axis.quadrature(spans=spans), spans) for axis, spans in zip(batch.axes, batch.spans)]
    rules[normal] = Quadrature(np.array([float(side)]), np.zeros(1))
    patches = batch.patches[members]
    grid = [rule.points for rule in rules]
    metric = complex_.metric(patches, grid, check=False)
    noise = _round_off(complex_, batch, patches, full.k, field)
    layer = (*[slice(None)] * normal, -side)
    significant = False
    for c, component in enumerate(metric.pull_back(full.k, field(metric.x))):
        if full.slots[c, normal] != NODE:  # a normal component has no trace
            continue
        factors = list(map(SparseFactor, map(functionals, batch.axes, full.slots[c], rules, batch.functions)))
        factors[normal] = SparseFactor(np.ones((1, 1)))
        samples = np.broadcast_to(np.asarray(component, dtype=float), [len(patches), *map(len, grid)])
        significant |= bool(np.abs(samples).max() > noise)
        target = (members, c, *layer)
        batch.view(sums, len(full.slots))[target] += along_axes(factors, samples)[(slice(None), *layer)]
        batch.view(counts, len(full.slots))[target] += 1
    return significant


def _round_off(complex_: DeRhamComplex, batch: Batch, patches: Array, k: int, field: Field) -> float:
    """sin(pi*x) vanishes at x = 1 only up to a round-off, which the field's size inside tells."""
    inside = complex_.metric(patches[:: 1 + len(patches) // SAMPLED_PATCHES], sparse_grid(batch.axes), check=False)
    try:
        return ROUND_OFF * max(float(np.median(np.abs(part))) for part in inside.pull_back(k, field(inside.x)))
    except InputError:  # data for a face need not make sense away from it
        return 0.0
