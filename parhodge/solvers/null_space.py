"""The kernel of A: gradients, and at most one harmonic form. Projections onto it, exact and approximate."""

from functools import cached_property
from math import ceil, sqrt

import numpy as np

from parhodge.arrays import Array
from parhodge.parallel.krylov import checked_solve, krylov
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action, product, transpose
from parhodge.solvers.chain import Chain
from parhodge.solvers.linear import ritz_values

MAX_ITERATIONS = 10_000
ESTIMATE_ITERATIONS = 30
PLAIN_SPREAD = 4.0
"""Up to this condition number the fast inverse of G^T B G is used as it is; past it, under a Chebyshev polynomial."""


class Kernel:
    """Z stands for the inverse of B on the kernel, so that Z B projects onto it. Everything is collective."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.is_trivial = chain.gradient is None and chain.closed_form is None

    @cached_property
    def _laplacian(self) -> PETSc.Mat:
        chain = self._chain
        return product(chain.complex, transpose(chain.complex, chain.gradient), chain.mass, chain.gradient)

    @cached_property
    def _fast_inverse(self) -> Action:
        return self._chain.models.potential_inverse(0.0)

    def _solver(self, owner: Owner, prefix: str, tolerance: float, iterations: int) -> PETSc.KSP:
        """G^T B G may be singular, which does no harm while the right-hand side is in its range."""
        matrix, symmetric = self._laplacian, self._chain.symmetric
        return krylov(owner, prefix, matrix, self._fast_inverse, symmetric, tolerance, iterations, True)

    @cached_property
    def _exact_solver(self) -> PETSc.KSP:
        return self._solver(self._chain.complex, "gauge_", 1e-12, MAX_ITERATIONS)

    def _add_exact_gradient(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Where G^T x is mere round-off it is not in the range, so the solve must stop at that level."""
        chain = self._chain
        assert chain.gradient is not None and chain.potentials is not None
        with Owner() as temporary:
            noise, (source, potential) = chain.space.vector(temporary), map(chain.potentials.vector, [temporary] * 2)
            chain.space.fill_random(noise, seed=0)
            noise.pointwiseMult(noise, x)
            chain.gradient.multTranspose(noise, source)
            self._fast_inverse(source, potential)
            size = sqrt(abs(source.dot(potential))) if chain.symmetric else potential.norm()
            self._exact_solver.setTolerances(atol=max(50 * np.finfo(float).eps * size, 1e-300))
            chain.gradient.multTranspose(x, source)
            checked_solve(self._exact_solver, "the projection onto gradients")(source, potential)
            chain.gradient.mult(potential, noise)
            y.axpy(1.0, noise)

    @cached_property
    def _harmonic(self) -> tuple[PETSc.Vec, float] | None:
        """The closed form without its gradient part, and its product with itself."""
        chain = self._chain
        if chain.closed_form is None:
            return None
        form = chain.complex.keep(chain.closed_form.copy())
        with Owner() as temporary:
            image = chain.space.vector(temporary)
            if chain.gradient is not None:
                chain.mass.mult(form, image)
                image.scale(-1.0)
                self._add_exact_gradient(image, form)
            chain.mass.mult(form, image)
            return form, form.dot(image)

    def solve(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = Z x."""
        y.set(0.0)
        if self._chain.gradient is not None:
            self._add_exact_gradient(x, y)
        if self._harmonic is not None:
            form, square = self._harmonic
            with Owner() as temporary:
                image = self._chain.space.vector(temporary)
                self._chain.mass.mult(y, image)
                y.axpy((form.dot(x) - form.dot(image)) / square, form)

    def approximate(self) -> tuple[Action, float]:
        """A fixed linear stand-in for Z, and about the least eigenvalue of its product with B on the kernel."""
        chain, harmonic = self._chain, self._harmonic
        add_gradient, least = None, 1.0
        if chain.gradient is not None:
            inverse, least = self._polynomial_inverse()
            add_gradient = chain.through_potentials(inverse)

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            y.set(0.0)
            if add_gradient is not None:
                add_gradient(x, y)
            if harmonic is not None:
                y.axpy(harmonic[0].dot(x) / harmonic[1], harmonic[0])

        return apply, min(least, 1.0)

    def _polynomial_inverse(self) -> tuple[Action, float]:
        values = self._ritz_values()
        low, high = float(np.abs(values).min()), float(np.abs(values).max())
        if high <= PLAIN_SPREAD * low or np.abs(np.angle(values)).max() > 0.2:  # the polynomial needs a real spectrum
            return self._fast_inverse, low
        high *= 1.1  # past its interval a Chebyshev polynomial soon changes sign
        degree = ceil(0.6 * sqrt(high / low)) // 2 * 2 + 1  # an odd degree stays positive even there
        options = PETSc.Options("penalty_")
        options["ksp_type"], options["ksp_chebyshev_eigenvalues"] = "chebyshev", f"{low},{high}"
        solver = self._solver(self._chain.complex, "penalty_", 0.0, degree)
        del options["ksp_type"], options["ksp_chebyshev_eigenvalues"]
        solver.setNormType(PETSc.KSP.NormType.NONE)
        rate = (sqrt(high) - sqrt(low)) / (sqrt(high) + sqrt(low))
        return solver.solve, 1 - 2 / (rate**degree + rate**-degree)

    def _ritz_values(self) -> Array:
        """Of the preconditioned G^T B G."""
        potentials = self._chain.potentials
        assert potentials is not None
        fast, symmetric = self._fast_inverse, self._chain.symmetric
        return ritz_values(potentials, self._laplacian, fast, symmetric, 1e-4, ESTIMATE_ITERATIONS)[0]
