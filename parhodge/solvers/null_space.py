"""The null space of A: gradients and harmonic forms. Projections onto it, exact and approximate."""

from collections.abc import Callable
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.krylov import checked_solve, default_options, krylov
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, BlockAction, images, product, times, transpose, transpose_times
from parhodge.solvers.linear import ritz_values
from parhodge.solvers.pencils.dual import FormPencil
from parhodge.solvers.pencils.rows import apply_to_rows

MAX_ITERATIONS = 10_000
"""An exact projection has no fallback, so this only ends one that would never converge."""
ESTIMATE_ITERATIONS = 30
"""Enough for the ends of a spectrum to show."""
PLAIN_SPREAD = 4.0
"""Up to this condition number the preconditioner of G^T B G is used as it is; past it, under a Chebyshev polynomial."""
EXACT_TOLERANCE = 1e-12
"""Of an exact projection: below any tolerance of the solve that it serves."""
ESTIMATE_TOLERANCE = 1e-4
"""By then the Ritz values have settled."""
ROUNDING_MARGIN = 50
"""A right-hand side below this many times its own round-off is taken for zero."""
NEARLY_REAL = 0.2
"""Radians. Chebyshev's polynomial needs a spectrum that is this close to the real axis."""
INTERVAL_MARGIN = 1.1
"""Ritz values fall short of the top of the spectrum, and past its interval the polynomial soon changes sign."""
DEGREE_PER_ROOT = 0.6
"""This times the root of the condition number is the degree that brings the spread down to about four."""


class NullSpace:
    """Z stands for the inverse of B on the null space, so that Z B projects onto it. Everything is collective."""

    def __init__(self, pencil: FormPencil, make_preconditioner: Callable[[], Action]) -> None:
        """`make_preconditioner` builds one for G^T B G, and is called only if that is needed."""
        self._pencil = pencil
        self._make_preconditioner = make_preconditioner
        self._has_gradients = self._pencil.potentials is not None and self._pencil.potentials.sizes[1] > 0
        self.is_trivial = not self._has_gradients and not self._pencil.closed_forms

    @cached_property
    def _laplacian(self) -> PETSc.Mat:
        pencil = self._pencil
        return product(pencil.complex, transpose(pencil.complex, pencil.gradient), pencil.mass, pencil.gradient)

    @cached_property
    def _fast_inverse(self) -> Action:
        return self._make_preconditioner()

    def _solver(self, prefix: str, tolerance: float, iterations: int) -> PETSc.KSP:
        """G^T B G may be singular, which does no harm while the right-hand side is in its range."""
        owner = self._pencil.complex
        symmetric = self._pencil.symmetric
        return krylov(owner, prefix, self._laplacian, self._fast_inverse, symmetric, tolerance, iterations, True)

    @cached_property
    def _exact_solver(self) -> PETSc.KSP:
        return self._solver("gauge_", EXACT_TOLERANCE, MAX_ITERATIONS)

    def _exact_gradient(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Where G^T x is mere round-off it is not in the range, so the solve must stop at that level."""
        pencil = self._pencil
        if pencil.potentials is None or not self._has_gradients:
            y.set(0.0)
            return
        with Owner() as temporary:
            source, potential = map(pencil.potentials.vector, [temporary] * 2)
            pencil.space.fill_random(y, seed=0)
            y.pointwiseMult(y, x)
            pencil.gradient.multTranspose(y, source)
            pencil.potentials.fill_random(potential, seed=1)
            source.pointwiseMult(source, potential)
            self._fast_inverse(source, potential)
            size = sqrt(abs(source.dot(potential))) if pencil.symmetric else potential.norm()
            self._exact_solver.setTolerances(
                atol=max(ROUNDING_MARGIN * np.finfo(float).eps * size, np.finfo(float).tiny)
            )
            pencil.gradient.multTranspose(x, source)
            checked_solve(self._exact_solver, "the projection onto gradients")(source, potential)
            pencil.gradient.mult(potential, y)

    @cached_property
    def _harmonic(self) -> tuple[Array, Array]:
        """The closed forms without their gradient parts, a row each, and the inverse of their products in B."""
        pencil = self._pencil
        space = self._pencil.space
        forms = np.array([form.array_r for form in pencil.closed_forms]).reshape(
            len(pencil.closed_forms), space.sizes[0]
        )
        forms -= apply_to_rows(self._exact_gradient, apply_to_rows(pencil.mass.mult, forms, space), space)
        return forms, np.linalg.inv(space.comm.allreduce(forms @ apply_to_rows(pencil.mass.mult, forms, space).T))

    def _add_harmonic(self, x: Array, y: PETSc.Vec) -> None:
        forms, inverse = self._harmonic
        y.array[:] += inverse @ self._pencil.space.comm.allreduce(forms @ x) @ forms

    def solve(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = Z x."""
        self._exact_gradient(x, y)
        if self._pencil.closed_forms:
            self._add_harmonic(
                x.array_r - apply_to_rows(self._pencil.mass.mult, y.array_r[None], self._pencil.space)[0], y
            )

    def approximate(self) -> tuple[Action, float]:
        """A fixed linear stand-in for Z, and about the least eigenvalue of its product with B on the null space."""
        if not self._has_gradients:
            return self._stand_in(None), 1.0
        inverse, least = self._polynomial_inverse
        return self._stand_in(inverse), min(least, 1.0)

    def rough(self) -> tuple[Action, float, float]:
        """The same from the preconditioner alone. It is cheaper, and its greatest eigenvalue comes last."""
        values = [1.0] if self._pencil.closed_forms or not self._has_gradients else []
        if not self._has_gradients:
            return self._stand_in(None), 1.0, 1.0
        values += np.abs(self._ritz_values).tolist()
        return self._stand_in(self._fast_inverse), min(values), max(values)

    def _stand_in(self, inverse: Action | None) -> Action:
        """From an approximate inverse of G^T B G, which is None if there are no gradients."""
        pencil = self._pencil
        forms, products = self._harmonic
        if inverse is not None and pencil.potentials is not None:
            source, potential = map(pencil.potentials.vector, [pencil.complex] * 2)

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            if inverse is None:
                y.set(0.0)
            else:
                pencil.gradient.multTranspose(x, source)
                inverse(source, potential)
                pencil.gradient.mult(potential, y)
            if len(forms):
                self._add_harmonic(x.array_r, y)

        def on_rows(rows: Array) -> Array:
            if inverse is None:
                result = np.zeros_like(rows)
            else:
                charges = transpose_times(pencil.gradient, rows)
                result = times(pencil.gradient, images(inverse, charges, source, potential))
            if len(forms):
                result += pencil.space.comm.allreduce(rows @ forms.T) @ products.T @ forms
            return result

        return BlockAction(apply, on_rows)

    @cached_property
    def _polynomial_inverse(self) -> tuple[Action, float]:
        values = self._ritz_values
        low = float(np.abs(values).min())
        high = float(np.abs(values).max())
        if high <= PLAIN_SPREAD * low or np.abs(np.angle(values)).max() > NEARLY_REAL:
            return self._fast_inverse, low
        high *= INTERVAL_MARGIN
        degree = ceil(DEGREE_PER_ROOT * sqrt(high / low)) // 2 * 2 + 1  # an odd degree stays positive even there
        with default_options("penalty_", {"ksp_type": "chebyshev", "ksp_chebyshev_eigenvalues": f"{low},{high}"}):
            solver = self._solver("penalty_", 0.0, degree)
        solver.setNormType(PETSc.KSP.NormType.NONE)
        rate = (sqrt(high) - sqrt(low)) / (sqrt(high) + sqrt(low))
        return solver.solve, 1 - 2 / (rate**degree + rate**-degree)

    @cached_property
    def _ritz_values(self) -> Array:
        """Of the preconditioned G^T B G."""
        potentials = self._pencil.potentials
        assert potentials is not None
        fast = self._fast_inverse
        symmetric = self._pencil.symmetric
        return ritz_values(potentials, self._laplacian, fast, symmetric, ESTIMATE_TOLERANCE, ESTIMATE_ITERATIONS)[0]
