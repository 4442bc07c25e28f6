"""Approximate inverses of the pencil, behind one interface. The plan says which one a run takes."""

from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.planning.plan import PreconditionerPlan
from parhodge.solvers.preconditioners.base import FormPreconditioner, Preconditioner
from parhodge.solvers.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.solvers.preconditioners.low_order import LowOrder

__all__ = ["FormPreconditioner", "Preconditioner", "preconditioner_for"]


def preconditioner_for(pencil: PlainPencil, plan: PreconditionerPlan) -> FormPreconditioner:
    """Collective. The planned preconditioner of a plain pencil."""
    if plan.kind == "low_order":
        return LowOrder(pencil, plan.factor_low_order)
    if plan.low_order_potentials:
        return FastDiagonalisation(pencil, LowOrder(pencil, plan.factor_low_order))
    return FastDiagonalisation(pencil)
