"""The three discrete Hodge-star operators, behind one interface."""

from parhodge.hodge.base import Hodge, InnerSolve
from parhodge.hodge.l2 import L2Hodge
from parhodge.hodge.local import LocalHodge
from parhodge.hodge.mass import MassHodge

HODGE_OPERATORS: dict[str, type[Hodge]] = {kind.name: kind for kind in (MassHodge, L2Hodge, LocalHodge)}

__all__ = ["HODGE_OPERATORS", "Hodge", "InnerSolve", "LocalHodge"]
