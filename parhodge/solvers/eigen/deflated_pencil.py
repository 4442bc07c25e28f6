"""The pencil that Davidson's method is given: with the null space and known modes moved up, in a nodal basis.

The operator is A + s B Z B, where Z B projects onto what is to be moved. Other modes have Z B x = 0 and stay where
they are. B-splines are too ill-conditioned for Euclidean orthogonalisation, so SLEPc's unknowns are the scaled values
at the nodes and the integrals between them.
"""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.base.parallel.shells import Action, shell_like
from parhodge.solvers.pencils.ritz import Subspace, real_basis, shifted_solver
from parhodge.solvers.pencils.rows import apply_to_rows, no_rows, norms
from parhodge.solvers.preconditioners import Preconditioner

LARGEST_CLUSTER = 8
"""So many model modes beyond the wanted ones are looked at, to take every copy of the last."""
HEADROOM = 2.0
"""What is moved goes up by this many times the highest wanted eigenvalue."""
SAME_VALUE = 1.01
"""The model's eigenvalues within this factor of each other count as copies."""
RESIDUAL_RATIOS = (0.5, 5)
"""One vector tells the ratio of the two residuals only roughly, so it is kept within these bounds."""
ROUNDING_MARGIN = 10
"""A search reaches residuals of this many times the round-off in one product."""
TYPICAL_HIDDEN = 0.5
"""A hidden mode's own eigenvalue is taken to be this share of the highest wanted one."""


class DeflatedPencil(Owner):
    """Collective. Eigenvalues are in units of `top`, so that neither units nor the domain's size matter.

    Rows that go in or out of a method are in the spline basis.
    """

    def __init__(
        self, preconditioner: Preconditioner, top: float, settled: Array | None = None, inverse: Action | None = None
    ) -> None:
        """`top` estimates the highest wanted eigenvalue. `settled` spans modes that are moved up for good.

        An `inverse` that is at hand preconditions until `top` changes.
        """
        super().__init__()
        self._settled = settled
        self.pencil = preconditioner.pencil
        self.preconditioner = preconditioner
        self.space = self.pencil.space
        self._basis = self.pencil.nodal_basis
        self._project, self._least = preconditioner.null_space_inverse()
        self._last_nodal, self._mass_x, self._x, self._moments, self._work, self._image = map(
            self.space.vector, [self] * 6
        )
        self.stiffness = shell_like(self, self.pencil.mass, self._apply_stiffness)
        self.mass = shell_like(self, self.pencil.mass, self._apply_mass)
        self._seed = 0
        self._unused_noise: Array = no_rows(self.space)
        self._scale = 1.0
        self.hide(no_rows(self.space))
        self.reach_up_to(top, inverse)
        self._calibrate()

    def reach_up_to(self, top: float, inverse: Action | None = None) -> None:
        """Move the null space past a new estimate of the highest wanted eigenvalue."""
        self.top = top
        self._precondition = inverse or self.preconditioner.moved(top, HEADROOM * top / self._least)

    def with_settled(self, rows: Array) -> Array:
        """Some rows after those of any settled modes, with which they span an invariant subspace."""
        if self._settled is None:
            return rows
        return np.vstack([self._settled, rows])

    def hide(self, known: Array) -> None:
        """Move an invariant subspace up with the null space, in place of the one before."""
        known = self.with_settled(known)
        self._known_moments = apply_to_rows(self.pencil.mass.mult, known, self.space)
        self._hidden_inverse = np.linalg.inv(self.space.comm.allreduce(known @ self._known_moments.T))
        self._known = known

    def to_nodal(self, rows: Array) -> Array:
        """SLEPc's unknowns, from rows in the spline basis."""
        return apply_to_rows(self._basis.coordinates.mult, rows, self.space) / self._basis.scales

    def to_splines(self, rows: Array) -> Array:
        """Rows in the spline basis, from SLEPc's unknowns."""
        return apply_to_rows(self._basis.functions.mult, rows * self._basis.scales, self.space)

    def lowest_within(self, rows: Array, count: int) -> Array:
        """Rows that span the lowest Ritz vectors of a subspace."""
        nodal = self.to_nodal(rows)
        stiff, massive = (apply_to_rows(matrix.mult, nodal, self.space) for matrix in (self.stiffness, self.mass))
        subspace = Subspace(self.space.comm, nodal, stiff, massive)
        values, mixing = subspace.ritz_values(shifted_solver(1.0, self.pencil.symmetric))
        return real_basis(values, mixing)[:count] @ rows

    def model_modes(self, count: int) -> Array:
        """Rows that span the preconditioner's lowest modes, if it has any. A start with every copy saves work."""
        values = self.preconditioner.eigenvalues(count + LARGEST_CLUSTER)
        highest = SAME_VALUE * values[:count][-1]
        low_pass = self.preconditioner.low_pass(highest)
        if low_pass is None:
            return self.fresh_vectors(count)
        return self.fresh_vectors(int(np.sum(values <= highest)), low_pass)

    def fresh_vectors(self, count: int, first_filter: Action | None = None) -> Array:
        """Smoothed noise with little of the null space in it, which could pass for a mode. Each call's are new."""
        rows = np.empty((count, self.space.sizes[0]))
        x = self._image
        y = self._moments
        for row in rows:
            self._seed += 1
            self.space.fill_random(x, self._seed)
            x.array[:] *= self.pencil.row_weights
            for smooth in (first_filter or self._precondition, self._precondition):
                self.pencil.mass.mult(x, y)
                smooth(y, x)
                x.normalize()
                self.pencil.mass.mult(x, y)
                self._project(y, self._work)
                x.axpy(-1.0, self._work)
            row[:] = x.array_r
        return rows

    def probe_start(self) -> Array:
        """Two vectors as `fresh_vectors` gives them. One that has served only to calibrate is as good as new."""
        unused = self._unused_noise
        self._unused_noise = no_rows(self.space)
        return np.vstack([unused, self.fresh_vectors(2 - len(unused))])

    def _calibrate(self) -> None:
        """On a smooth vector, find the scale that makes SLEPc's residual relative, and the round-off in a residual."""
        comm = self.space.comm
        fresh = self._unused_noise = self.fresh_vectors(1)
        smooth = self.to_nodal(fresh)
        image = apply_to_rows(self.mass.mult, smooth, self.space)
        length = norms(comm, image)[0]
        self.space.fill_random(self._image, seed=0)
        noise = fresh * self._image.array_r
        rough = [apply_to_rows(matrix.mult, noise, self.space) for matrix in (self.pencil.stiffness, self.pencil.mass)]
        self._rounding = [norms(comm, self._tested(rows))[0] / length for rows in rough]
        residual = apply_to_rows(self.pencil.stiffness.mult, fresh, self.space)
        massive = apply_to_rows(self.pencil.mass.mult, fresh, self.space)
        residual -= massive * comm.allreduce(np.vdot(fresh, residual)) / comm.allreduce(np.vdot(fresh, massive))
        reported = norms(comm, np.vstack([residual, massive]), self.pencil.row_weights)
        ratio = norms(comm, self._tested(residual))[0] / length * reported[1] / reported[0]
        self.residual_ratio = float(np.clip(ratio, *RESIDUAL_RATIOS))
        """About how much larger SLEPc's residuals are than the pencil's own, whose basis hides their rough part."""
        # SLEPc normalises in B's inner product if it is one, and else in the Euclidean one.
        if self.pencil.symmetric:
            size = comm.allreduce(np.vdot(smooth, image)) / length
        else:
            size = norms(comm, smooth)[0]
        self._scale = abs(size) / length

    def _tested(self, rows: Array) -> Array:
        """Moments against the nodal basis, from those against the splines."""
        return apply_to_rows(self._basis.functions.multTranspose, rows, self.space) * self._basis.scales

    def attainable(self, value: Array) -> Array:
        """The relative residual below which round-off rules, for eigenvalues of this size."""
        return ROUNDING_MARGIN * np.finfo(float).eps * (self._rounding[0] / np.abs(value) + self._rounding[1])

    def _expand(self, nodal: PETSc.Vec) -> None:
        """Set x and B x. SLEPc applies both matrices to each new vector, so the second call finds them set."""
        same = np.array_equal(nodal.array_r, self._last_nodal.array_r)
        if self.space.comm.size > 1:
            same = self.space.comm.allreduce(same, op=MPI.LAND)
        if not same:
            nodal.copy(self._last_nodal)
            self._work.array[:] = nodal.array_r * self._basis.scales
            self._basis.functions.mult(self._work, self._x)
            self.pencil.mass.mult(self._x, self._mass_x)

    def _test(self, moments: PETSc.Vec, factor: float, y: PETSc.Vec) -> None:
        self._basis.functions.multTranspose(moments, y)
        y.array[:] *= factor * self._basis.scales

    def _apply_mass(self, nodal: PETSc.Vec, y: PETSc.Vec) -> None:
        self._expand(nodal)
        self._test(self._mass_x, self._scale, y)

    def _apply_stiffness(self, nodal: PETSc.Vec, y: PETSc.Vec) -> None:
        self._expand(nodal)
        self._project(self._mass_x, self._work)
        self.pencil.mass.mult(self._work, self._image)
        self.pencil.stiffness.mult(self._x, self._moments)
        self._moments.axpy(HEADROOM * self.top / self._least, self._image)
        if len(self._known):
            shares = self._hidden_inverse @ self.space.comm.allreduce(self._known @ self._mass_x.array_r)
            self._moments.array[:] += HEADROOM * self.top * shares @ self._known_moments
        self._test(self._moments, self._scale / self.top, y)

    def precondition(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Apply the preconditioner to a residual in SLEPc's basis."""
        self._work.array[:] = x.array_r / self._basis.scales
        self._basis.coordinates.multTranspose(self._work, self._moments)
        self._precondition(self._moments, self._image)
        if len(self._known):  # the preconditioner has not heard that these were moved, and would magnify them
            moved_up = self._known @ self._moments.array_r / ((HEADROOM + TYPICAL_HIDDEN) * self.top)
            shares = self.space.comm.allreduce(moved_up - self._known_moments @ self._image.array_r)
            self._image.array[:] += self._hidden_inverse @ shares @ self._known
        self._basis.coordinates.mult(self._image, y)
        y.array[:] *= self.top / self._scale / self._basis.scales
