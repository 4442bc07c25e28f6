"""Approximate inverses of the pencil, behind one interface. `planning.methods` chooses among them."""

from parhodge.planning.methods import Method
from parhodge.preconditioners.base import Preconditioner
from parhodge.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.preconditioners.low_order import LowOrder
from parhodge.solvers.pencil import Pencil

__all__ = ["Preconditioner", "preconditioner_for"]


def preconditioner_for(pencil: Pencil, method: Method) -> Preconditioner:
    """Collective."""
    if method.preconditioner == "low_order":
        return LowOrder(pencil, method.factor_low_order)
    hybrid = method.low_order_potentials and pencil.family == "primal"
    return FastDiagonalisation(pencil, LowOrder(pencil, method.factor_low_order) if hybrid else None)
