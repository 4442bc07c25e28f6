"""From a case to its discretisation on this job's ranks."""

import numpy as np

from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.factorisation import has_package
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.case import Case
from parhodge.discrete.mesh.of_case import case_mesh, is_assembled, largest_space
from parhodge.problems.checked import CheckedCase
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.kinds import kind_of
from parhodge.solvers.planning.plan import Capabilities
from parhodge.workflows.run.memory import available_bytes, require_memory
from parhodge.workflows.run.preflight import preflight


def discretise(comm: MPI.Comm, case: Case, check_memory: bool = False) -> Discretisation:
    """Collective. Check a case, and plan its solve with what this job has at hand."""
    kind = kind_of(case)
    ranks_here = ranks_on_node(comm)
    memory = _job_bytes(comm, ranks_here)
    with agree(comm):
        mesh = case_mesh(case)
        if check_memory:
            kind.require_result_fits(case, mesh, memory)
            memory = min(memory, require_memory(case, comm.size, ranks_here, mesh))
        checked = preflight(case, mesh=mesh)
    memory = comm.allreduce(memory, op=MPI.MIN)
    require_indices_fit(case, checked, np.iinfo(PETSc.IntType).max)

    capabilities = Capabilities(comm.size, has_package("hypre"), has_package("mumps"), memory)
    operator = case.solver.operator
    has_own_preconditioner = operator == "auto" and PETSc.Options("source_").hasName("pc_type")
    assembled = has_own_preconditioner or kind.needs_assembly(case) or is_assembled(operator, mesh.n)
    return Discretisation(comm, checked, capabilities, kind.plan(case, mesh, capabilities), assembled)


def ranks_on_node(comm: MPI.Comm) -> int:
    """Collective. How many of the ranks share this one's memory."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    count = node.size
    node.Free()
    return int(count)


def require_indices_fit(case: Case, checked: CheckedCase, largest: int) -> None:
    """Refuse a mesh with more functions in a space than the `largest` of PETSc's integers."""
    if (needed := largest_space(checked.mesh, case.problem.form)) > largest:
        raise InputError(
            f"mesh.elements: this mesh has spaces of {needed:,} functions, and this PETSc's integers count to "
            f"{largest:,}. Use a PETSc configured with --with-64-bit-indices"
        )


def _job_bytes(comm: MPI.Comm, ranks_here: int) -> float:
    """Collective. The memory that all ranks together can still take, in equal shares."""
    free = available_bytes()
    share = np.inf if free is None else free[0] / ranks_here
    return float(comm.allreduce(share, op=MPI.MIN) * comm.size)
