"""Solves with a mass matrix: CG with a Kronecker preconditioner that is scaled to the matrix's diagonal.

The preconditioner is that of Loli, Sangalli and Tani, arXiv:2006.02313.
"""

from functools import reduce

import numpy as np

from parhodge.forms.complex import Complex
from parhodge.forms.kronecker import kronecker_solve
from parhodge.parallel.krylov import krylov
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action
from parhodge.splines import EDGE, NODE, Family

MAX_ITERATIONS = 10_000


def scaled_kronecker(complex_: Complex, family: Family, k: int, matrix: PETSc.Mat) -> Action:
    """Collective."""
    space = complex_.space(k)
    grams = [[axis.gram(family, family, slot) for slot in (NODE, EDGE)] for axis in complex_.axes]
    factors = [[axis.restrict(gram[s], s, s) for s in (NODE, EDGE)] for axis, gram in zip(complex_.axes, grams)]
    kronecker, scale = kronecker_solve(space, factors), space.vector(complex_)
    matrix.getDiagonal(scale)
    with scale as values:
        for block, slots, box in zip(space.blocks(values), space.slots, space.owned):
            diagonals = [gram[slot].diagonal()[part.start : part.stop] for gram, slot, part in zip(grams, slots, box)]
            block[...] = np.sqrt(reduce(np.multiply.outer, diagonals) / block)

    def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.pointwiseMult(scale, x)
        kronecker(y, y)
        y.pointwiseMult(scale, y)

    return apply


def mass_solver(complex_: Complex, family: Family, k: int, matrix: PETSc.Mat, tolerance: float) -> PETSc.KSP:
    """Collective."""
    preconditioner = scaled_kronecker(complex_, family, k, matrix)
    return krylov(complex_, "mass_", matrix, preconditioner, True, tolerance, MAX_ITERATIONS, preconditioned_norm=True)
