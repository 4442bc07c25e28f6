"""Approximate inverses of the pencil, behind one interface. The plan says which one a run takes."""

from functools import partial

from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.planning.plan import PreconditionerPlan
from parhodge.solvers.preconditioners.base import FormPreconditioner, Preconditioner
from parhodge.solvers.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.solvers.preconditioners.low_order import LowOrder

__all__ = ["FormPreconditioner", "Preconditioner", "preconditioner_for"]


def preconditioner_for(pencil: PlainPencil, plan: PreconditionerPlan) -> FormPreconditioner:
    """Collective. The planned preconditioner of a plain pencil."""
    preconditioner: FormPreconditioner
    if plan.kind == "low_order":
        preconditioner = LowOrder(pencil, plan.factor_low_order)
    elif plan.low_order_potentials:
        preconditioner = FastDiagonalisation(pencil, LowOrder(pencil, plan.factor_low_order))
    else:
        preconditioner = FastDiagonalisation(pencil)
    if plan.stronger is not None:
        preconditioner.make_stronger = partial(preconditioner_for, pencil, plan.stronger)
    return preconditioner
