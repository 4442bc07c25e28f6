"""The three discrete Hodge-star operators, behind one interface."""

from parhodge.discrete.hodge.base import Hodge, InnerSolve
from parhodge.discrete.hodge.l2 import L2Hodge
from parhodge.discrete.hodge.local import LocalHodge
from parhodge.discrete.hodge.mass import MassHodge

HODGE_OPERATORS: dict[str, type[Hodge]] = {kind.name: kind for kind in (MassHodge, L2Hodge, LocalHodge)}

__all__ = ["HODGE_OPERATORS", "Hodge", "InnerSolve", "LocalHodge"]
