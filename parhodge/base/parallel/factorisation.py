"""Sparse factorisations: by MUMPS if PETSc has it, and else by PETSc itself."""

import os
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.krylov import default_options
from parhodge.base.parallel.mumps_errors import SHORT_OF_WORKSPACE, mumps_failure
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import BlockAction, images

WORKSPACE_PERCENT = (50, 200, 800, 3200, 12800)
"""Beyond its own estimate, which pivoting and the split over ranks can upset. Untouched pages cost nothing."""
MINIMUM_DEGREE = 0
"""MUMPS's number for the ordering by approximate minimum degree. That by minimum fill can triple the work."""


class FactorisationError(NotConvergedError):
    """A sparse factorisation failed. Whoever chose one unasked catches this, and iterates instead."""


def has_package(name: str) -> bool:
    """Whether PETSc was built with an external package, and PARHODGE_WITHOUT does not rule it out."""
    return PETSc.Sys.hasExternalPackage(name) and name not in os.environ.get("PARHODGE_WITHOUT", "").lower().split(",")


class Factors:
    """Collective. The factors of an assembled matrix. Without MUMPS, each of several ranks factors a whole copy."""

    def __init__(
        self,
        owner: Owner,
        prefix: str,
        matrix: PETSc.Mat,
        symmetric: bool,
        definite: bool,
        thin: bool = False,
        quick_order: bool = False,
    ) -> None:
        """`thin` factors have small fronts, through which PETSc's own code solves many times faster than MUMPS.

        A `quick_order` of the unknowns is one that takes no time to find, and gives somewhat larger factors.
        """
        self._quick_order = quick_order
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        matrix.setOption(PETSc.Mat.Option.SPD, symmetric and definite)
        self._mumps = has_package("mumps") and not thin
        kind = "cholesky" if symmetric else "lu"
        for percent in WORKSPACE_PERCENT:
            self._solver = owner.keep(PETSc.KSP().create(matrix.comm))
            code = self._factor(prefix, matrix, kind, percent)
            if not self._mumps or code not in SHORT_OF_WORKSPACE:
                break
            self._solver.destroy()
        if code:
            raise FactorisationError(f"the sparse factorisation {self._cause(code)}")

    def _cause(self, code: int) -> str:
        if self._mumps:
            return mumps_failure(code)
        if code == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED:
            return "met a zero pivot; the matrix may be singular"  # without pivoting, it need not be
        return f"failed with PETSc's KSPConvergedReason {code}"

    def _factor(self, prefix: str, matrix: PETSc.Mat, kind: str, percent: int) -> int:
        """Zero, or why it failed."""
        solver = self._solver
        solver.setOptionsPrefix(prefix)
        solver.setOperators(matrix)
        solver.setType("preonly")
        if self._mumps:  # ICNTL(13) keeps ScaLAPACK off the last front, whose pivots would go uncounted
            defaults = {"pc_type": kind, "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_13": 1}
            defaults["mat_mumps_icntl_14"] = percent
            if self._quick_order:
                defaults["mat_mumps_icntl_7"] = MINIMUM_DEGREE
        else:
            inner = "redundant_" if matrix.comm.size > 1 else ""
            # On one rank there is no inner solver, and the second entry replaces the first.
            defaults = {"pc_type": "redundant", f"{inner}pc_type": kind, f"{inner}pc_factor_mat_ordering_type": "nd"}
        with default_options(prefix, defaults), Owner() as temporary:
            solver.setFromOptions()
            solver.setUp()
            preconditioner = temporary.keep(solver.getPC())
            factored = preconditioner.getType() in ("cholesky", "lu")
            self._mumps = factored and preconditioner.getFactorSolverType() == "mumps"
            if self._mumps:
                return self._mumps_code()
            solver.solve(*map(temporary.keep, matrix.createVecs()))  # only a solve reports a zero pivot
            return min(solver.getConvergedReason(), 0)

    def solve(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Collective. Set y to the matrix's inverse times x."""
        self._solver.solve(x, y)
        if self._solver.getConvergedReason() < 0:
            raise self._failure()

    def solve_rows(self, rows: Array) -> Array:
        """Collective. The matrix's inverse times each real row. MUMPS then reads its factors once for all of them."""
        with Owner() as temporary:
            matrix, _ = map(temporary.keep, self._solver.getOperators())
            if not self._mumps or len(rows) < 2:
                return images(partial(Factors.solve, self), rows, *map(temporary.keep, matrix.createVecs()))
            result = np.empty(rows.shape)
            sizes = (matrix.getSizes()[0], (PETSc.DECIDE, len(rows)))
            given, solved = (
                temporary.keep(PETSc.Mat().createDense(sizes, array=array.ravel(), comm=matrix.comm))
                for array in (np.ascontiguousarray(rows, dtype=float), result)
            )
            preconditioner = temporary.keep(self._solver.getPC())
            temporary.keep(preconditioner.getFactorMatrix()).matSolve(given, solved)
        if self._mumps_code():
            raise self._failure()
        return result

    @property
    def inverse(self) -> BlockAction:
        """Both solves as one action."""
        return BlockAction(self.solve, self.solve_rows)

    def _failure(self) -> FactorisationError:
        if self._mumps and (code := self._mumps_code()):
            return FactorisationError(f"a solve with the sparse factors {mumps_failure(code)}")
        return FactorisationError("a solve with the sparse factors failed")

    def _mumps_code(self) -> int:
        """Zero, or the error of the last call. Positive values of INFOG(1) are only warnings."""
        with Owner() as temporary:
            preconditioner = temporary.keep(self._solver.getPC())
            return min(temporary.keep(preconditioner.getFactorMatrix()).getMumpsInfog(1), 0)

    def negative_eigenvalues(self) -> int | None:
        """Collective. How many eigenvalues of the matrix are negative, by Sylvester's law of inertia.

        None unless MUMPS, which pivots for stability, factored it as L D L^T.
        """
        with Owner() as temporary:
            preconditioner = temporary.keep(self._solver.getPC())
            if not self._mumps or preconditioner.getType() != "cholesky":
                return None
            return int(temporary.keep(preconditioner.getFactorMatrix()).getMumpsInfog(12))
