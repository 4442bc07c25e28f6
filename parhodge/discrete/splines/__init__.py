"""Knots, quadrature and the four univariate spaces of an axis. No MPI here."""

from parhodge.discrete.splines.axis import EDGE, NODE, Axis, Family, Quadrature
from parhodge.discrete.splines.grids import sparse_grid

__all__ = ["EDGE", "NODE", "Axis", "Family", "Quadrature", "sparse_grid"]
