"""N^-1 L^-1 N^-T, for any geometry and any gluing.

L is the matrix of lowest-order Whitney forms on a grid with a node per B-spline, and N takes splines to those forms.
L is spectrally close to the splines' own matrix at any degree, and has 33 entries a row for Maxwell in 3D.
"""

from functools import cached_property

from parhodge.base.arrays import Array
from parhodge.base.formulas import as_coefficient
from parhodge.base.parallel.factorisation import FactorisationError, Factors, has_package
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, BlockAction, images, times, transpose_times
from parhodge.base.parallel.watch import say
from parhodge.discrete.forms.mass_assembly import Summand, assemble_low_order
from parhodge.discrete.forms.nodal import from_nodal
from parhodge.discrete.mesh.factor_cost import has_thin_factors
from parhodge.geometry.domain import Material
from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.planning.planner import has_multigrid
from parhodge.solvers.planning.spectrum import estimated_eigenvalues
from parhodge.solvers.preconditioners.base import FieldInverse, FormPreconditioner
from parhodge.solvers.preconditioners.multigrid import multigrid_cycle, subdomain_solves

REGULARISATION = 0.1
"""A singular matrix is shifted by this share of its lowest non-zero eigenvalue."""
MOVED_SHIFT = 1.5
"""The shift for a search of modes, in units of the eigenvalue of the moved null space."""
FIELD_SHIFT = 0.4
"""The shift for a correction of modes, in units of the highest eigenvalue."""
POTENTIAL_REGULARISATION = 0.1 * REGULARISATION
"""The regularisation of the potentials, where an error of the preconditioner counts twice."""


class LowOrder(FormPreconditioner):
    """The inverse of the lowest-order matrix, in the splines' basis."""

    pencil: PlainPencil

    def __init__(self, pencil: PlainPencil, factored: bool) -> None:
        """L is `factored`, or else gets one cycle of multigrid."""
        super().__init__(pencil)
        self._factored = factored
        if factored:
            inverse = "factored"
        elif has_package("hypre") and has_multigrid(pencil.complex.n, pencil.k):
            inverse = "by hypre"
        else:
            inverse = "by subdomains"
        self.name = f"the low-order preconditioner, {inverse}"

    def shifted(self, shift: float) -> Action:
        """The inverse of the low-order A + shift B, with a small shift of its own if that is singular."""
        k = self.pencil.k
        return self._inverse(k, self.pencil.summands(shift or self._regularisation(k)))

    def potentials(self) -> Action:
        """The inverse of the low-order Laplacian of the potentials."""
        return self._potentials

    @cached_property
    def _potentials(self) -> Action:
        k = self.pencil.k
        material = self.pencil.lower.material
        stiffness = Summand(k, material)
        if not self.pencil.complex.mesh.has_null_space(k - 1):
            return self._inverse(k - 1, [stiffness])
        unit = Material.uniform(as_coefficient(1.0, self.pencil.complex.n, k - 1, material.key))
        lowest = estimated_eigenvalues(self.pencil.complex.mesh, k - 1, material, unit, 1)[0]
        return self._inverse(k - 1, [stiffness, Summand(k - 1, unit, POTENTIAL_REGULARISATION * lowest)])

    def moved(self, top: float, null_value: float) -> Action:
        """One shifted inverse serves both the modes and the moved null space."""
        return self.shifted(MOVED_SHIFT * null_value)

    def for_fields(self, top: float) -> FieldInverse:
        """A shifted inverse. It serves a short search too, which spares a second set-up."""
        shift = FIELD_SHIFT * top
        inverse = self.shifted(shift)
        return FieldInverse(inverse, 1 / shift, for_search=inverse)

    def _regularisation(self, k: int) -> float:
        if not self.pencil.complex.mesh.has_null_space(k):
            return 0.0
        return REGULARISATION * float(self.eigenvalues(1)[0])

    def _inverse(self, k: int, summands: list[Summand]) -> Action:
        complex_ = self.pencil.complex
        solve = self._solver(k, assemble_low_order(complex_, complex_, k, summands))
        nodal = from_nodal(complex_, k)
        moments, solution = (complex_.space(k).vector(complex_) for _ in range(2))

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            nodal.multTranspose(x, moments)
            solve(moments, solution)
            nodal.mult(solution, y)

        def on_rows(rows: Array) -> Array:
            return times(nodal, images(solve, transpose_times(nodal, rows), moments, solution))

        return BlockAction(apply, on_rows)

    def _solver(self, k: int, matrix: PETSc.Mat) -> Action:
        complex_ = self.pencil.complex
        if self._factored:
            try:
                thin = has_thin_factors(complex_.mesh, k, complex_.comm.size, low_order=True)
                return Factors(complex_, "low_order_", matrix, symmetric=True, definite=True, thin=thin).inverse
            except FactorisationError as error:
                say(complex_.comm, f"{error}; the low-order matrix is inverted approximately instead")
        if has_package("hypre") and has_multigrid(complex_.n, k):
            return multigrid_cycle(complex_, k, matrix)
        return subdomain_solves(complex_, k, matrix)
