"""Sparse factorisations: by MUMPS if PETSc has it, and else by PETSc itself."""

import os

from parhodge.errors import NotConvergedError
from parhodge.parallel.krylov import default_options
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc

WORKSPACE_PERCENT = (50, 200, 800, 3200, 12800)
"""Beyond its own estimate, which pivoting and the split over ranks can upset. Untouched pages cost nothing."""
SHORT_OF_WORKSPACE = (-8, -9, -11, -14, -15, -17, -20)
OUT_OF_MEMORY = (-5, -7, -13, -19)
"""Values of INFOG(1), from the user guide of MUMPS."""


class FactorisationError(NotConvergedError):
    """Whoever chose a factorisation unasked catches this, and iterates instead."""


def has_package(name: str) -> bool:
    """PARHODGE_WITHOUT lists packages of PETSc's that are not to be used."""
    return PETSc.Sys.hasExternalPackage(name) and name not in os.environ.get("PARHODGE_WITHOUT", "").lower().split(",")


class Factors:
    """Collective. Of an assembled matrix. Without MUMPS, each of several ranks factors a whole copy."""

    def __init__(
        self, owner: Owner, prefix: str, matrix: PETSc.Mat, symmetric: bool, definite: bool, thin: bool = False
    ) -> None:
        """`thin` factors have small fronts, through which PETSc's own code solves many times faster than MUMPS."""
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        matrix.setOption(PETSc.Mat.Option.SPD, symmetric and definite)
        self._mumps = has_package("mumps") and not thin
        for percent in WORKSPACE_PERCENT:
            self._solver = owner.keep(PETSc.KSP().create(matrix.comm))
            code = self._factor(prefix, matrix, "cholesky" if symmetric else "lu", percent)
            if not self._mumps or code not in SHORT_OF_WORKSPACE:
                break
            self._solver.destroy()
        if code:
            cause = (
                "ran out of memory"
                if self._mumps and code in SHORT_OF_WORKSPACE + OUT_OF_MEMORY
                else "met a singular matrix"
            )
            raise FactorisationError(f"the sparse factorisation {cause}" + f" (MUMPS error {code})" * self._mumps)

    def _factor(self, prefix: str, matrix: PETSc.Mat, kind: str, percent: int) -> int:
        """Zero, or why it failed."""
        solver, redundant = self._solver, not self._mumps and matrix.comm.size > 1
        solver.setOptionsPrefix(prefix)
        solver.setOperators(matrix)
        solver.setType("preonly")
        if self._mumps:  # ICNTL(13) keeps ScaLAPACK off the last front, whose pivots would go uncounted
            defaults = {"pc_type": kind, "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_13": 1}
            defaults["mat_mumps_icntl_14"] = percent
        else:
            inner = "redundant_" * redundant
            defaults = {"pc_type": "redundant", f"{inner}pc_type": kind, f"{inner}pc_factor_mat_ordering_type": "nd"}
        with default_options(prefix, defaults), Owner() as temporary:
            solver.setFromOptions()
            solver.setUp()
            preconditioner = temporary.keep(solver.getPC())
            factored = preconditioner.getType() in ("cholesky", "lu")
            self._mumps = factored and preconditioner.getFactorSolverType() == "mumps"
            if self._mumps:
                return min(temporary.keep(preconditioner.getFactorMatrix()).getMumpsInfog(1), 0)
            solver.solve(*map(temporary.keep, matrix.createVecs()))  # only a solve reports a zero pivot
            return min(solver.getConvergedReason(), 0)

    def solve(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._solver.solve(x, y)
        if self._solver.getConvergedReason() < 0:
            raise FactorisationError("a solve with the sparse factors failed")

    def negative_eigenvalues(self) -> int | None:
        """By Sylvester's law of inertia. None unless MUMPS, which pivots for stability, factored as L D L^T."""
        with Owner() as temporary:
            preconditioner = temporary.keep(self._solver.getPC())
            if not self._mumps or preconditioner.getType() != "cholesky":
                return None
            return int(temporary.keep(preconditioner.getFactorMatrix()).getMumpsInfog(12))
