"""The pairing matrix K[i, j] = integral of primal_i ^ dual_j. Its blocks are Kronecker products, with no metric."""

import numpy as np

from parhodge.forms.complex import Complex
from parhodge.forms.kronecker import kronecker_solve, transposed
from parhodge.forms.metric import pairing_signs
from parhodge.kernels.lines import SparseFactor, kronecker_apply
from parhodge.parallel.layout import Layout
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action, shell
from parhodge.parallel.stencils import KroneckerTerm, kronecker_matrix
from parhodge.splines import EDGE, NODE


def pairing(complex_: Complex, k: int, assembled: bool, constrained: bool = True) -> PETSc.Mat:
    """Collective. Rows are primal k-forms, with the boundary functions unless `constrained`."""
    primal, dual, signs = complex_.space(k, constrained), complex_.space(k), pairing_signs(complex_.n, k)
    if assembled:
        grams = [[axis.gram("primal", "dual", slot) for slot in (NODE, EDGE)] for axis in complex_.axes]
        terms = [
            KroneckerTerm(c, c, signs[c], [grams[a][slot] for a, slot in enumerate(slots)])
            for c, slots in enumerate(dual.slots)
        ]
        return kronecker_matrix(complex_, primal, dual, terms)

    partition = complex_.partition
    own_parts = [  # the integrals over this rank's spans
        [
            axis.gram("primal", "dual", slot, axis.quadrature(axis.degree + 1, spans))[
                functions.start : functions.stop, functions.start : functions.stop
            ]
            for slot in (NODE, EDGE)
        ]
        for axis, spans, functions in zip(complex_.axes, partition.spans, partition.local_functions)
        if partition.has_spans
    ]

    def action(source: Layout, target: Layout, backward: bool) -> Action:
        factors = [[SparseFactor(part.T if backward else part) for part in slots] for slots in own_parts]

        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            local = source.gather(x)
            for c, slots in enumerate(source.slots):
                image = kronecker_apply([options[slot] for options, slot in zip(factors, slots)], local[c])
                np.multiply(image, signs[c], out=local[c])
            target.accumulate(local, y)

        return run

    forward, backward = action(dual, primal, False), action(primal, dual, True)
    return shell(complex_, complex_.comm, primal.sizes, dual.sizes, forward, backward)


def pairing_inverse(complex_: Complex, k: int) -> PETSc.Mat:
    """Collective. Applies the inverse of K, or of its transpose, by banded solves along each axis."""
    space, signs = complex_.space(k), pairing_signs(complex_.n, k)
    grams = [[axis.restrict(axis.gram("primal", "dual", s), s, s) for s in (NODE, EDGE)] for axis in complex_.axes]
    forward, backward = kronecker_solve(space, grams, signs), kronecker_solve(space, transposed(grams), signs)
    return shell(complex_, complex_.comm, space.sizes, space.sizes, forward, backward)
