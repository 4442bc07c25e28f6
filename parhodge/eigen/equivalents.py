"""Pencils with the same non-zero eigenvalues as a given one, on which Davidson's method does better."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from parhodge.forms.incidence import dual_incidence
from parhodge.forms.kronecker import kronecker_product, kronecker_solve, transposed
from parhodge.forms.pairing import pairing_inverse
from parhodge.parallel.shells import Action, product, shell_like, transpose
from parhodge.planning.counts import has_long_axis
from parhodge.solvers.chain import Chain, constant_form, row_weights
from parhodge.solvers.models import Models
from parhodge.solvers.pencil import Pencil
from parhodge.splines import EDGE, NODE, Axis


class Equivalent(NamedTuple):
    chain: Chain
    there: Action
    back: Action
    """The two maps take eigenvectors to eigenvectors."""
    error_growth: float
    """About how much the way back enlarges a residual."""


def easier_equivalent(pencil: Pencil, chain: Chain) -> Equivalent | None:
    """Collective."""
    if not pencil.symmetric:
        return _balanced(chain)
    return None if pencil.lower.stores_itself or has_long_axis(pencil.complex.axes) else _dual(pencil)


def _dual(pencil: Pencil) -> Equivalent:
    """In the unknown H_gamma D x, `l2` is Galerkin's method on the dual complex, which needs no inner solve."""
    complex_, k, n, lower, upper = pencil.complex, pencil.k, pencil.complex.n, pencil.lower, pencil.upper
    assert upper is not None
    lower_mass, upper_mass = lower.dual_mass, upper.dual_mass
    derivative = dual_incidence(complex_, n - k - 1)
    closed_form = constant_form(complex_, k + 1, integrals_in=NODE)
    if closed_form is not None:
        pairing_inverse(complex_, k + 1).mult(complex_.keep(closed_form.copy()), closed_form)

    chain = Chain(
        complex_,
        complex_.space(k + 1),
        True,
        product(complex_, transpose(complex_, derivative), lower_mass, derivative),
        upper_mass,
        dual_incidence(complex_, n - k - 2) if k + 2 <= n else None,
        complex_.space(k + 2) if k + 2 <= n else None,
        closed_form,
        Models(pencil, dual=True),
        row_weights(complex_, k + 1, unit_integral=NODE),
    )
    there = product(complex_, upper.matrix, pencil.derivative)
    back = product(complex_, transpose(complex_, pairing_inverse(complex_, k)), lower_mass, derivative)
    return Equivalent(chain, there.mult, back.mult, error_growth=30.0)


def _balanced(chain: Chain) -> Equivalent:
    """The same pencil in a basis that is orthonormal on the parametric cube.

    Without symmetry SLEPc orthogonalises in the Euclidean product, which says little about B-spline coefficients.
    """
    complex_, space = chain.complex, chain.space
    roots = [[_mass_root(axis, slot) for slot in (NODE, EDGE)] for axis in complex_.axes]
    there, back = (
        shell_like(complex_, chain.mass, kind(space, roots), kind(space, transposed(roots)))
        for kind in (kronecker_product, kronecker_solve)
    )
    closed_form = None
    if chain.closed_form is not None:
        closed_form = space.vector(complex_)
        there.mult(chain.closed_form, closed_form)

    def in_own_basis(inverse: Action) -> Action:
        return product(complex_, there, shell_like(complex_, chain.mass, inverse), transpose(complex_, there)).mult

    balanced = replace(
        chain,
        stiffness=product(complex_, transpose(complex_, back), chain.stiffness, back),
        mass=product(complex_, transpose(complex_, back), chain.mass, back),
        gradient=None if chain.gradient is None else product(complex_, there, chain.gradient),
        closed_form=closed_form,
        row_weights=row_weights(complex_, int(space.slots[0].sum()), unit_integral=None),
        in_own_basis=in_own_basis,
    )
    return Equivalent(balanced, there.mult, back.mult, error_growth=2.0)


def _mass_root(axis: Axis, slot: int) -> sparse.spmatrix:
    """The upper Cholesky factor of the univariate mass matrix."""
    mass = axis.restrict(axis.gram("primal", "primal", slot), slot, slot)
    offsets = np.arange(min(axis.degree, mass.shape[0] - 1), -1, -1)
    bands = np.array([np.pad(mass.diagonal(offset), (offset, 0)) for offset in offsets])
    return sparse.dia_matrix((linalg.cholesky_banded(bands), offsets), shape=mass.shape).tocsr()
