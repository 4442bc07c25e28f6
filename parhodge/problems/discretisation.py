"""A case on a communicator: its complex, its Hodge operators, and the record of its run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.formulas import as_coefficient
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.factorisation import has_package
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.base.parallel.watch import logger
from parhodge.case import Case
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.hodge import HODGE_OPERATORS, Hodge, InnerSolve
from parhodge.discrete.mesh.of_case import case_mesh, is_assembled, largest_space
from parhodge.geometry.domain import Material
from parhodge.problems.eigen.checks import require_band_fits
from parhodge.solvers.pencils.plain import Pencil
from parhodge.solvers.planning.plan import Capabilities, PlanRequest, choose_plan
from parhodge.workflows.run.memory import available_bytes, require_memory
from parhodge.workflows.run.preflight import Preflight, preflight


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


class Discretisation(DeRhamComplex):
    """Collective to make and to destroy."""

    def __init__(self, comm: MPI.Comm, case: Case, checked: Preflight, tools: Capabilities) -> None:
        require_indices_fit(case, checked, np.iinfo(PETSc.IntType).max)
        super().__init__(comm, checked.mesh)
        self.tools, self.method = tools, choose_plan(PlanRequest.of(case), checked.mesh, tools)
        self.case = case
        self.checked = checked
        own_preconditioner = case.solver.operator == "auto" and PETSc.Options("source_").hasName("pc_type")
        self.assembled = own_preconditioner or case.has_blocks or is_assembled(case.solver.operator, self.n)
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

    def hodge(self, k: int, material: Material | None = None, name: str | None = None) -> Hodge:
        """With the coefficient 1 and the case's operator, unless told otherwise."""
        material = material or Material.uniform(as_coefficient(1.0, self.n, k, "coefficient"))
        # The derivative that follows an inner solve magnifies its error by about the number of functions on an axis.
        length = max(self.mesh.sizes.max(), self.checked.unknowns ** (1 / self.n) / 2)
        inner = InnerSolve(max(self.case.solver.tolerance / (3 * length), 1e-15), self.method.inner_patience)
        return HODGE_OPERATORS[name or self.case.problem.hodge](self, k, material, self.assembled, inner)

    @cached_property
    def pencil(self) -> Pencil:
        problem = self.case.problem
        upper = self.hodge(problem.form + 1, problem.gamma) if problem.form < self.n else None
        return Pencil(upper, self.hodge(problem.form, None if problem.beta.is_zero else problem.beta))

    def destroy(self) -> None:
        super().destroy()
        self.__dict__.pop("pencil", None)


def job_bytes(comm: MPI.Comm) -> tuple[float, int]:
    """Collective. The memory that all ranks together can still take in equal shares, and the ranks on this node."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = node.size
    node.Free()
    free = available_bytes()
    return comm.allreduce(np.inf if free is None else free[0] / neighbours, op=MPI.MIN) * comm.size, neighbours


def discretise(comm: MPI.Comm, case: Case, check_memory: bool = False) -> Discretisation:
    """Collective. Check a case, and plan its solve with what this job has at hand."""
    memory, neighbours = job_bytes(comm)
    with agree(comm):
        mesh = case_mesh(case)
        if check_memory:
            require_band_fits(case, mesh, memory)
            memory = min(memory, require_memory(case, comm.size, neighbours, mesh))
        checked = preflight(case, mesh=mesh)
    tools = Capabilities(comm.size, has_package("hypre"), has_package("mumps"), comm.allreduce(memory, op=MPI.MIN))
    return Discretisation(comm, case, checked, tools)


def require_indices_fit(case: Case, checked: Preflight, largest: int) -> None:
    if (needed := largest_space(checked.mesh, case.problem.form)) > largest:
        raise InputError(
            f"mesh.elements: this mesh has spaces of {needed:,} functions, and this PETSc's integers count to "
            f"{largest:,}. Use a PETSc configured with --with-64-bit-indices"
        )
