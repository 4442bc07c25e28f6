"""Approximate inverses of the pencil, behind one interface. `planning.methods` chooses among them."""

from parhodge.solvers.pencils.plain import Pencil
from parhodge.solvers.planning.plan import SolverPlan
from parhodge.solvers.preconditioners.base import Preconditioner
from parhodge.solvers.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.solvers.preconditioners.low_order import LowOrder

__all__ = ["Preconditioner", "preconditioner_for"]


def preconditioner_for(pencil: Pencil, method: SolverPlan) -> Preconditioner:
    """Collective."""
    if method.preconditioner == "low_order":
        return LowOrder(pencil, method.factor_low_order)
    hybrid = method.low_order_potentials and pencil.family == "primal"
    return FastDiagonalisation(pencil, LowOrder(pencil, method.factor_low_order) if hybrid else None)
