"""A pencil with its kernel moved out of the way, and scaled for an eigensolver.

The operator is A + s B Z B. Physical modes have Z B x = 0 and stay where they are; the kernel moves up to about s.
"""

from math import comb, prod

import numpy as np

from parhodge.arrays import Array
from parhodge.eigen.ritz import apply_to_rows, residual_norms
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import MPI, PETSc
from parhodge.parallel.shells import Action, shell_like
from parhodge.solvers.chain import Chain
from parhodge.solvers.null_space import Kernel

LARGEST_CLUSTER = 8
HEADROOM = 2.0
"""The kernel is put this many times above the highest wanted eigenvalue."""


class MovedKernel(Owner):
    """Collective. Eigenvalues are in units of `top`, so that neither units nor the domain's size matter."""

    def __init__(self, chain: Chain, top: float) -> None:
        """`top` estimates the highest wanted eigenvalue."""
        super().__init__()
        self.chain = chain
        kernel = Kernel(chain)
        self.has_kernel = not kernel.is_trivial
        self._project: Action | None
        self._project, self._least = kernel.approximate() if self.has_kernel else (None, 1.0)
        self._last, self._last_image, *self._work = (chain.space.vector(self) for _ in range(4))
        self._weights, self._unscaled = chain.space.vector(self), chain.space.vector(self)
        self._weights.array[:] = chain.row_weights
        self._smooth, self._seed = chain.moved_kernel_preconditioner(np.inf), 0
        self.stiffness = shell_like(self, chain.mass, self._weighted(self._modified))
        self.mass = shell_like(self, chain.mass, self._weighted(self._cached_mass))
        self.reach_up_to(top)
        self._calibrate()

    def reach_up_to(self, top: float) -> None:
        self.top = top
        self._penalty = HEADROOM * top / self._least
        self._precondition = self.chain.moved_kernel_preconditioner(self._penalty)

    def model_modes(self, count: int) -> Array:
        """Rows that span at least the model's lowest modes. A start that has every copy saves a third of the work."""
        values = self.chain.model_eigenvalues(count + LARGEST_CLUSTER)
        highest = 1.01 * values[:count][-1]
        low_pass = self.chain.in_own_basis(self.chain.models.low_pass(highest))
        return self.fresh_vectors(int(np.sum(values <= highest)), low_pass)

    def fresh_vectors(self, count: int, first_filter: Action | None = None) -> Array:
        """Smoothed noise with little of the kernel in it, which would be mistaken for a mode. Each call's are new."""
        space, (x, y) = self.chain.space, self._work
        rows = np.empty((count, space.sizes[0]))
        for row in rows:
            self._seed += 1
            space.fill_random(x, self._seed)
            x.pointwiseMult(x, self._weights)
            self.chain.mass.mult(x, y)
            for smooth in (first_filter or self._smooth, self._smooth):
                smooth(y, x)
                x.normalize()
                self.chain.mass.mult(x, y)
            row[:] = x.array_r
            if self._project is not None:
                self._project(y, x)
                row -= x.array_r
        return rows

    def _calibrate(self) -> None:
        """On a smooth vector, find the scale that makes SLEPc's residual relative, and the round-off in a residual."""
        chain, space = self.chain, self.chain.space
        smooth = self.fresh_vectors(1)
        image = apply_to_rows(chain.mass.mult, smooth, space)
        length = residual_norms(chain, image)[0]
        # SLEPc normalises in B's inner product if it is one, and else in the Euclidean one of its own unknowns.
        if chain.symmetric:
            self._scale = abs(space.comm.allreduce(np.vdot(smooth, image))) / length**2
        else:
            self._scale = residual_norms(chain, smooth / chain.row_weights**2)[0] / length
        space.fill_random(self._work[0], seed=0)
        rounding = residual_norms(chain, apply_to_rows(chain.stiffness.mult, smooth * self._work[0].array_r, space))[0]
        # The condition number of a B-spline basis is at most that of Bernstein's.
        basis = prod(comb(2 * axis.degree + 1, axis.degree) for axis in chain.complex.axes) ** 0.5
        self._rounding = (rounding / length, float(basis))

    def attainable(self, value: Array) -> Array:
        """The relative residual below which round-off rules, for eigenvalues of this size."""
        absolute, relative = self._rounding
        return 10 * np.finfo(float).eps * np.maximum(absolute / np.abs(value), relative)

    def _cached_mass(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """SLEPc asks for B x to normalise x, and the modified operator needs it again just after."""
        comm, (new, old) = self.chain.space.comm, (x.array_r, self._last.array_r)
        products = np.array([new @ old, old @ old, new @ new])
        comm.Allreduce(MPI.IN_PLACE, products)
        ratio = products[0] / products[1] if products[1] else 0.0
        known = abs(ratio * products[0] - products[2]) < 1e-12 * products[2] and comm.allreduce(
            float(np.sum(np.square(new - ratio * old)))
        ) < (1e-28 * products[2])
        del new, old
        if not known:
            x.copy(self._last)
            self.chain.mass.mult(x, self._last_image)
            ratio = 1.0
        y.axpby(ratio * self._scale, 0.0, self._last_image)

    def _modified(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.chain.stiffness.mult(x, y)
        y.scale(self._scale / self.top)
        if self._project is not None:
            image, part = self._work
            self._cached_mass(x, image)
            self._project(image, part)
            self.chain.mass.mult(part, image)
            y.axpy(self._penalty / self.top, image)

    def _weighted(self, action: Action) -> Action:
        """The solver's unknowns are x / w, so that the residual which it sees is weighted by w."""

        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            self._unscaled.pointwiseMult(self._weights, x)
            action(self._unscaled, y)
            y.pointwiseMult(self._weights, y)

        return run

    def precondition(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._unscaled.pointwiseDivide(x, self._weights)
        self._precondition(self._unscaled, y)
        y.pointwiseDivide(y, self._weights)
        y.scale(self.top / self._scale)
