"""From a list of solids to patches: the exact cuts, and the choice among them and the general one."""

from parhodge.geometry.cutters.solids.choice import cut_solids

__all__ = ["cut_solids"]
