"""Data on faces: the lifting of essential values, and the load of natural ones."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy import sparse

from parhodge.arrays import Entry
from parhodge.case import Face
from parhodge.errors import InputError
from parhodge.exterior import cofactor_matrix, components, dot, physical_components, wedge_terms
from parhodge.forms.complex import Complex
from parhodge.forms.kronecker import kronecker_solve
from parhodge.forms.metric import Metric, apply_coefficient
from parhodge.forms.sampling import Rule, chunks
from parhodge.formulas import Coefficient, Field, exterior_derivative
from parhodge.kernels.lines import SparseFactor, kronecker_apply
from parhodge.parallel.agreement import agree
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import MPI, PETSc
from parhodge.splines import EDGE, NODE, Axis, Quadrature, sparse_grid

Flux = Callable[[Metric, Face], Sequence[Entry]]
"""The physical components of a (k + 1)-form on a face, whose normal part is the natural datum."""


def flux_of(exact: Field, gamma: Coefficient, n: int, k: int) -> Flux:
    """gamma d u."""
    derivative = exterior_derivative(exact, n, k)
    return lambda metric, _: apply_coefficient(gamma(metric.x), derivative(metric.x))


def flux_with_normal_part(value: Field, n: int, k: int) -> Flux:
    """normal ^ value."""

    def flux(metric: Metric, face: Face) -> list[Entry]:
        area = cofactor_matrix(metric.jacobian, 1)[face[0]]
        length = np.sqrt(dot(area, area))
        scale = (2 * face[1] - 1) * metric.orientation / np.where(length > 0, length, 1.0)  # a face may collapse
        given = value(metric.x)
        result: list[Entry] = [0.0] * len(components(n, k + 1))
        for i, j, axis, sign in wedge_terms(physical_components(n, k), physical_components(n, k + 1)):
            result[i] = result[i] + sign * scale * area[axis] * given[j]
        return result

    return flux


def natural_load(
    complex_: Complex, k: int, fluxes: Mapping[Face, Flux], result: PETSc.Vec, rule: Rule | None = None
) -> None:
    """Collective. The boundary term of integration by parts."""
    space, n = complex_.space(k), complex_.n
    local = np.zeros(space.local_shape)
    with agree(complex_.comm):
        for face, flux in fluxes.items():
            for chunk in chunks(complex_, rule, face):
                upper = chunk.metric.densities(k + 1, flux(chunk.metric, face))
                densities: list[Entry] = [0.0] * len(local)
                for i, j, axis, sign in wedge_terms(components(n, k), components(n, k + 1)):
                    if axis == face[0]:
                        densities[j] = (2 * face[1] - 1) * sign * upper[i]
                chunk.add_moments("primal", k, densities, local)
    space.accumulate(local, result)


def lifting(complex_: Complex, k: int, values: Mapping[Face, Field], owner: Owner) -> PETSc.Vec | None:
    """Collective. A form of the full space with the given traces, and zero coefficients inside. None if they vanish.

    Each axis projects in L2, except that NODE functions interpolate at its ends. So two faces agree on their edge.
    """
    full, partition = complex_.space(k, constrained=False), complex_.partition
    local, significant = np.zeros(full.local_shape), False
    with agree(complex_.comm):
        for (normal, side), field in values.items() if partition.has_spans else ():
            if side * (complex_.axes[normal].spans - 1) not in partition.spans[normal]:
                continue
            rules = [
                _with_ends(axis, complex_.quadrature, spans) for axis, spans in zip(complex_.axes, partition.spans)
            ]
            rules[normal] = Quadrature(np.array([float(side)]), np.zeros(1))
            metric = complex_.metric([rule.points for rule in rules], check=False)
            noise = _round_off(complex_, k, field)
            layer = (*[slice(None)] * normal, -side)
            for c, part in enumerate(metric.pull_back(k, field(metric.x))):
                if full.slots[c, normal] == NODE:
                    factors = list(map(_functionals, complex_.axes, full.slots[c], rules, partition.local_functions))
                    factors[normal] = SparseFactor(np.ones((1, 1)))
                    samples = np.broadcast_to(np.asarray(part, dtype=float), [len(rule.points) for rule in rules])
                    significant |= bool(np.abs(samples).max() > noise)
                    local[c][layer] = kronecker_apply(factors, samples)[layer]
    if not complex_.comm.allreduce(significant, op=MPI.LOR):
        return None
    result = full.vector(owner)
    full.accumulate(local, result)
    matrices = [[_projection_matrix(axis, slot) for slot in (NODE, EDGE)] for axis in complex_.axes]
    kronecker_solve(full, matrices)(result, result)
    with Owner() as temporary:
        free, inside = complex_.space(k).vector(temporary), full.vector(temporary)
        complex_.space(k).copy_from(full, result, free)
        full.copy_from(complex_.space(k), free, inside)
        result.axpy(-1.0, inside)
    return result


def _round_off(complex_: Complex, k: int, field: Field) -> float:
    """sin(pi*x) vanishes at x = 1 only up to a round-off, which the field's size inside tells."""
    inside = complex_.metric(sparse_grid(complex_.axes, complex_.quadrature), check=False)
    try:
        return 1e-14 * max(float(np.median(np.abs(part))) for part in inside.pull_back(k, field(inside.x)))
    except InputError:  # data for a face need not make sense away from it
        return 0.0


def _with_ends(axis: Axis, count: int, spans: range) -> Quadrature:
    """Gauss points, and with no weight those ends of the axis that the spans reach."""
    points, weights = axis.quadrature(count, spans)
    before, after = int(spans.start == 0), int(spans.stop == axis.spans)
    return Quadrature(np.concatenate([[0.0] * before, points, [1.0] * after]), np.pad(weights, (before, after)))


def _functionals(axis: Axis, slot: int, rule: Quadrature, functions: range) -> SparseFactor:
    """From values at the points to moments, or to the value itself for the NODE function of an end."""
    rows = (axis.collocation("primal", slot, rule.points, functions).T @ sparse.diags(rule.weights)).tolil()
    for end in (0, -1):
        if slot == NODE and rule.points[end] == -end:
            rows[end] = 0.0
            rows[end, end] = 1.0
    return SparseFactor(rows)


def _projection_matrix(axis: Axis, slot: int) -> sparse.spmatrix:
    gram = axis.gram("primal", "primal", slot)
    if slot == EDGE:
        return gram[:-1, :-1]
    inner = np.pad(np.ones(axis.size - 2), 1)
    return sparse.diags(inner) @ gram + sparse.diags(1 - inner)
