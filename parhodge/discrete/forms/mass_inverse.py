"""Solves with a mass matrix: CG with a Kronecker preconditioner that is scaled to the matrix's diagonal.

On one patch the preconditioner is that of Loli, Sangalli and Tani, arXiv:2006.02313.
"""

from functools import cache

import numpy as np
from scipy import sparse

from parhodge.base.parallel.krylov import krylov
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action
from parhodge.discrete.forms.averaging import near_inverse
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.splines import Axis, Family

MAX_ITERATIONS = 10_000
"""A guard against a solve that never ends."""


def scaled_kronecker(complex_: DeRhamComplex, family: Family, k: int, matrix: PETSc.Mat) -> Action:
    """Collective. A near inverse of a mass matrix: that of the parametric cube, scaled to the matrix's diagonal."""

    @cache
    def gram(axis: Axis, slot: int) -> sparse.spmatrix:
        return axis.gram(family, family, slot)

    space = complex_.space(k)
    kronecker = near_inverse(complex_, space, gram)
    scale = space.vector(complex_)
    matrix.getDiagonal(scale)
    parametric_diagonal = space.total(space.outer(lambda axis, slot: gram(axis, slot).diagonal()))
    scale.array[:] = np.sqrt(parametric_diagonal / scale.array_r)

    def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.pointwiseMult(scale, x)
        kronecker(y, y)
        y.pointwiseMult(scale, y)

    return apply


def mass_solver(complex_: DeRhamComplex, family: Family, k: int, matrix: PETSc.Mat, tolerance: float) -> PETSc.KSP:
    """Collective. Preconditioned CG for a mass matrix, with the options prefix `mass_`."""
    preconditioner = scaled_kronecker(complex_, family, k, matrix)
    return krylov(complex_, "mass_", matrix, preconditioner, True, tolerance, MAX_ITERATIONS, preconditioned_norm=True)
