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
MAX_ITERATIONS = 1000


@lru_cache(maxsize=256)
def axis_pairing(axis: Axis, slot: int) -> sparse.spmatrix:
    return axis.gram("primal", "dual", slot)


def _on_spans(axis: Axis, slot: int, spans: range) -> sparse.spmatrix:
    functions = axis.functions_on(spans)
    window = slice(functions.start, functions.stop)
    return axis.gram("primal", "dual", slot, axis.quadrature(axis.degree + 1, spans))[window, window]


def pairing(complex_: DeRhamComplex, k: int, constrained: bool = True) -> PETSc.Mat:
    """Collective. Matrix-free. Rows are primal k-forms, with the boundary functions unless `constrained`."""
    primal, dual, on_spans = complex_.space(k, constrained), complex_.space(k), cache(_on_spans)

    def action(source: Layout, target: Layout, backward: bool) -> Action:
        products = [
            Kronecker.by_slots(
                [
                    [on_spans(axis, s, spans).T if backward else on_spans(axis, s, spans) for s in (NODE, EDGE)]
                    for axis, spans in zip(batch.axes, batch.spans)
                ],
                source.slots,
            )
            for batch in complex_.partition.batches
        ]

        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            local = source.gather(x)
            for view, product in zip(source.views(local), products):
                product.apply(view, view)
            target.accumulate(local, y)

        return run

    forward, backward = action(dual, primal, False), action(primal, dual, True)
    return shell(complex_, complex_.comm, primal.sizes, dual.sizes, forward, backward)


def assembled_pairing(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    """Collective."""
    return complex_.once(("pairing", k), lambda: _assembled(complex_, k))


def _assembled(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    space, pieces = complex_.space(k), list[Piece]()
    for batch, index, sign in zip(complex_.partition.batches, *map(space.views, space.numbering())):
        for c, slots in enumerate(space.slots):
            factors = [sparse.identity(len(batch.patches)), *map(_on_spans, batch.axes, slots, batch.spans)]
            block = reduce(lambda inner, outer: sparse.kron(outer, inner, format="coo"), factors[::-1]).tocsr()
            numbering = Numbering(np.ravel(index[:, c]), np.ravel(sign[:, c]))
            pieces.append((block, numbering, numbering))
    return glued_matrix(complex_, space, space, pieces)


def pairing_inverse(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    """Collective. Banded solves along each axis. Across interfaces they are not quite exact, and precondition GMRES."""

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
