"""The pairing matrix K[i, j] = integral of primal_i ^ dual_j. In a patch it is a Kronecker product, with no metric.

Each dual function has the sign that makes its pairing with its own primal partner positive. So E glues both complexes.
"""

from functools import cache, lru_cache, reduce

import numpy as np
from scipy import sparse

from parhodge.base.parallel.krylov import checked_solve, krylov
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, shell, transpose
from parhodge.discrete.forms.averaging import near_inverse
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.kronecker import transposed
from parhodge.discrete.kernels.lines import Kronecker
from parhodge.discrete.layout.assembly import Piece, glued_matrix
from parhodge.discrete.layout.vectors import Layout, Numbering
from parhodge.discrete.splines import EDGE, NODE, Axis

TOLERANCE = 1e-14
"""Callers take K^-1 for exact, so it is solved to round-off."""
MAX_ITERATIONS = 1000
"""Only a guard: the preconditioner is exact but for the interfaces."""


@lru_cache(maxsize=256)
def axis_pairing(axis: Axis, slot: int) -> sparse.spmatrix:
    """The univariate factor of K for one slot, over all numbers."""
    return axis.gram("primal", "dual", slot)


def _on_spans(axis: Axis, slot: int, spans: range) -> sparse.spmatrix:
    functions = axis.functions_on(spans)
    window = slice(functions.start, functions.stop)
    return axis.gram("primal", "dual", slot, axis.quadrature(axis.degree + 1, spans))[window, window]


def pairing(complex_: DeRhamComplex, k: int, constrained: bool = True) -> PETSc.Mat:
    """Collective. K as a shell. Its rows are primal k-forms, with the boundary functions unless `constrained`."""
    primal = complex_.space(k, constrained)
    dual = complex_.space(k)
    on_spans = cache(_on_spans)

    def action(source: Layout, target: Layout, backward: bool) -> Action:
        def factors(axis: Axis, spans: range) -> list[sparse.spmatrix]:
            matrices = [on_spans(axis, slot, spans) for slot in (NODE, EDGE)]
            return [matrix.T for matrix in matrices] if backward else matrices

        products = [
            Kronecker.by_slots(list(map(factors, batch.axes, batch.spans)), source.slots)
            for batch in complex_.partition.batches
        ]

        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            local = source.gather(x)
            for view, product in zip(source.views(local), products):
                product.apply(view, view)
            target.accumulate(local, y)

        return run

    forward = action(dual, primal, backward=False)
    backward = action(primal, dual, backward=True)
    return shell(complex_, complex_.comm, primal.sizes, dual.sizes, forward, backward)


def assembled_pairing(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    """Collective. K of the constrained k-forms, as a sparse matrix."""
    return complex_.once(("pairing", k), lambda: _assembled(complex_, k))


def _assembled(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    space = complex_.space(k)
    pieces = list[Piece]()
    for batch, index, sign in zip(complex_.partition.batches, *map(space.views, space.numbering())):
        for c, slots in enumerate(space.slots):
            factors = [sparse.identity(len(batch.patches)), *map(_on_spans, batch.axes, slots, batch.spans)]
            block = reduce(lambda inner, outer: sparse.kron(outer, inner, format="coo"), factors[::-1]).tocsr()
            numbering = Numbering(np.ravel(index[:, c]), np.ravel(sign[:, c]))
            pieces.append((block, numbering, numbering))
    return glued_matrix(complex_, space, space, pieces)


def pairing_inverse(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    """Collective. K^-1 as a shell, by banded solves along each axis.

    Across interfaces those are not quite exact, and precondition GMRES.
    """

    def make() -> PETSc.Mat:
        space = complex_.space(k)
        actions = [near_inverse(complex_, space, gram) for gram in (axis_pairing, transposed(axis_pairing))]
        if not complex_.mesh.is_tensor_product:
            matrix = pairing(complex_, k)
            solvers = [
                krylov(complex_, "pairing_", operator, near, False, TOLERANCE, MAX_ITERATIONS, preconditioned_norm=True)
                for operator, near in zip((matrix, transpose(complex_, matrix)), actions)
            ]
            actions = [checked_solve(solver, "the solve with the pairing matrix") for solver in solvers]
        return shell(complex_, complex_.comm, space.sizes, space.sizes, actions[0], actions[1])

    return complex_.once(("pairing inverse", k), make)
