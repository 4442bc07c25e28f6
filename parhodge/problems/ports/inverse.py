"""The inverse of a body's real operator at one frequency: by its factors, or by iteration where they do not fit."""

from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.factorisation import FactorisationError, Factors
from parhodge.base.parallel.krylov import checked_solve, krylov
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, RowMap, product, total
from parhodge.base.parallel.watch import say
from parhodge.problems.ports.body import PortedBody
from parhodge.problems.ports.memory import plan
from parhodge.results.model.junction import WALLS
from parhodge.solvers.pencils.rows import apply_to_rows
from parhodge.solvers.planning.plan import without_factors
from parhodge.solvers.preconditioners import Preconditioner, preconditioner_for

OFF_CENTRE = 1 + 1e-3 / np.pi
"""A shift is moved by this odd factor, since a band is often centred on a resonance or a cut-off."""
ITERATED = 1e-5
"""The relative residual of an iterated solve. The vectors that follow make up for what it leaves."""


class ShiftedInverse(Owner):
    """Collective. It holds the factors of one shift at a time."""

    def __init__(self, body: PortedBody) -> None:
        super().__init__()
        self._body = body
        self._discrete = body.discrete
        self._steps = list(plan(body.discrete.case, body.discrete.mesh, body.discrete.capabilities).steps)
        self._solve: RowMap | None = None
        self.shifts = 0

    def move_to(self, k: float) -> None:
        """Prepare to solve near a wave number."""
        self.destroy()
        k *= OFF_CENTRE
        self.shifts += 1
        with self._discrete.phase("preconditioner"):
            if self._steps[0].method.factors:
                try:
                    self._solve = self._body.factors(self, k).solve_rows
                    return
                except FactorisationError as error:
                    self._steps = without_factors(self._steps)
                    if not self._steps:
                        raise
                    say(self._discrete.comm, f"{error}; iterating instead")
            self._solve = self._iteration(k)

    def __call__(self, rows: Array) -> Array:
        """The inverse times each row."""
        assert self._solve is not None
        return self._solve(rows)

    def _iteration(self, k: float) -> RowMap:
        """MINRES, with the preconditioner of the definite A + k^2 B."""
        body = self._body
        factors = body.real_factors(k)
        matrix = total(self, *(product(self, body.matrices[name], scale=factor) for name, factor in factors.items()))
        precondition = self._preconditioner.shifted(k**2)
        if WALLS in factors:
            precondition = self._with_walls(precondition, factors[WALLS])
        limit = self._discrete.case.solver.max_iterations
        solver = krylov(self, "sweep_", matrix, precondition, True, ITERATED, limit, preconditioned_norm=True)
        if not PETSc.Options("sweep_").hasName("ksp_type"):
            solver.setType("minres")
            solver.setNormType(PETSc.KSP.NormType.PRECONDITIONED)
        say(self._discrete.comm, f"linear solver: {solver.getType()} with {self._preconditioner.name}")
        solve = checked_solve(solver, "the linear solver, within solver.max_iterations,")
        return lambda rows: apply_to_rows(solve, rows, body.space)

    @cached_property
    def _preconditioner(self) -> Preconditioner:
        return preconditioner_for(self._discrete.pencil, self._discrete.plan.preconditioner)

    def _with_walls(self, inner: Action, weight: float) -> Action:
        """The walls' own term rules their unknowns, so they are solved for apart from those of the lossless body."""
        closed = self._discrete.space(1)
        is_inner = closed.masters[self._body.space.spaces[0].masters]
        padding = self._body.space.vector(self)
        padding.array[:] = is_inner
        walls = self.keep(self._body.matrices[WALLS].copy())
        walls.scale(weight)
        diagonal = self.keep(PETSc.Mat().createAIJ(walls.getSizes(), nnz=(1, 0), comm=walls.comm))
        diagonal.setDiagonal(padding)
        diagonal.assemble()
        walls.axpy(1.0, diagonal, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        on_walls = Factors(self, "walls_", walls, symmetric=True, definite=True)
        given = closed.vector(self)
        solved = closed.vector(self)

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            on_walls.solve(x, y)
            given.array[:] = x.array_r[is_inner]
            inner(given, solved)
            y.array[is_inner] = solved.array_r

        return apply
