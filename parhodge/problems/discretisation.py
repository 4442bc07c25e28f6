"""A case on a communicator: its complex, its Hodge operators, and the record of its run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from parhodge.arrays import Array
from parhodge.case import Case
from parhodge.errors import InputError
from parhodge.forms.complex import Complex
from parhodge.forms.distributed import Forms
from parhodge.formulas import Coefficient, as_coefficient
from parhodge.hodge import HODGE_OPERATORS, Hodge, InnerSolve
from parhodge.parallel.krylov import can_factor
from parhodge.parallel.runtime import MPI, PETSc
from parhodge.parallel.watch import logger
from parhodge.planning.counts import CHEAP_FACTORS, INNER_PATIENCE, factor_entries, is_assembled, largest_space
from parhodge.planning.preflight import Preflight
from parhodge.solvers.pencil import Pencil


@dataclass
class Outcome:
    summary: dict[str, Any]
    forms: dict[str, Forms]
    """The first is the one that `evaluate` reads unless told otherwise."""
    history: Array = field(default_factory=lambda: np.empty(0))
    stopped: bool = False
    """A signal came, and the forms are those to go on from."""
    state: dict[str, Any] = field(default_factory=dict)
    """Numbers that a resumed run needs beside the forms."""
    state_forms: dict[str, Forms] = field(default_factory=dict)
    """Forms that only a resumed run needs."""


class Discretisation(Complex):
    """Collective to make and to destroy."""

    def __init__(self, comm: MPI.Comm, case: Case, checked: Preflight) -> None:
        require_indices_fit(case, checked, np.iinfo(PETSc.IntType).max)
        super().__init__(comm, case.geometry, checked.orientation, checked.axes, case.mesh.quadrature)
        self.case = case
        self.checked = checked
        own_preconditioner = case.solver.operator == "auto" and PETSc.Options("source_").hasName("pc_type")
        self.assembled = own_preconditioner or is_assembled(case.solver.operator, self.n)
        self.seconds: dict[str, float] = {}
        self.warnings: list[str] = []
        for message in checked.warnings:
            self.warn(message)

    def warn(self, message: str) -> None:
        self.warnings.append(message)
        if self.comm.rank == 0:
            logger.warning(message)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a block. What an inner phase takes is not counted again."""
        start, inner = time.perf_counter(), sum(self.seconds.values())
        try:
            yield
        finally:
            own = time.perf_counter() - start - (sum(self.seconds.values()) - inner)
            self.seconds[name] = self.seconds.get(name, 0.0) + own

    def hodge(self, k: int, coefficient: Coefficient | None = None, name: str | None = None) -> Hodge:
        """With the coefficient 1 and the case's operator, unless told otherwise."""
        coefficient = coefficient or as_coefficient(1.0, self.n, k, "coefficient")
        return HODGE_OPERATORS[name or self.case.problem.hodge](self, k, coefficient, self.assembled, self._inner(k))

    def _inner(self, k: int) -> InnerSolve:
        settings, patience = self.case.solver, np.inf
        if settings.preconditioner != "fast" and can_factor(self.comm.size):
            cheap = factor_entries(self.axes, k, symmetric=True) <= CHEAP_FACTORS
            patience = 0 if settings.preconditioner == "direct" else INNER_PATIENCE if cheap else np.inf
        # The derivative that follows an inner solve magnifies its error by about the number of functions on an axis.
        return InnerSolve(max(settings.tolerance / (3 * max(axis.size for axis in self.axes)), 1e-15), patience)

    @cached_property
    def pencil(self) -> Pencil:
        problem = self.case.problem
        upper = self.hodge(problem.form + 1, problem.gamma) if problem.form < self.n else None
        return Pencil(upper, self.hodge(problem.form, None if problem.beta.is_zero else problem.beta))

    def destroy(self) -> None:
        """The mesh and the partition stay usable, and the operators' memory is let go."""
        super().destroy()
        self.__dict__.pop("pencil", None)


def require_indices_fit(case: Case, checked: Preflight, largest: int) -> None:
    if (needed := largest_space(checked.axes, case.problem.form)) > largest:
        raise InputError(
            f"mesh.elements: this mesh has spaces of {needed:,} functions, and this PETSc's integers count to "
            f"{largest:,}. Use a PETSc configured with --with-64-bit-indices"
        )
