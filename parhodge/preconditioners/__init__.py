"""Approximate inverses of the pencil, behind one interface. `planning.methods` chooses among them."""

from parhodge.planning.methods import Method
from parhodge.preconditioners.base import Preconditioner
from parhodge.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.preconditioners.low_order import LowOrder
from parhodge.solvers.pencil import Pencil

__all__ = ["Preconditioner", "preconditioner_for"]


def preconditioner_for(pencil: Pencil, method: Method) -> Preconditioner:
    """Collective."""
    return FastDiagonalisation(pencil) if method.preconditioner == "fast" else LowOrder(pencil, method.factor_low_order)
