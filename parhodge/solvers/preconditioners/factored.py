"""A pencil's own sparse factors as its preconditioner. It needs to know nothing of the null space."""

from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.preconditioners.base import Preconditioner

NULL_SHIFT = 1e-6
"""As a share of the estimate of the lowest eigenvalue: far below all modes, and far above the round-off in A."""


class Factored(Preconditioner):
    """For the pencils of sections and of Floquet walls. The factors are made on demand, and belong to `owner`."""

    name = "a sparse factorisation"
    pencil: FactorablePencil

    def __init__(self, owner: Owner, pencil: FactorablePencil) -> None:
        super().__init__(pencil)
        self._owner = owner
        self._last_factors = owner.keep(Owner())

    def shifted(self, shift: float) -> Action:
        """The inverse of A + shift B, for a positive shift. It lasts until the next call."""
        self._last_factors.destroy()
        return self.pencil.factors(self._last_factors, shift).solve

    def moved(self, top: float, null_value: float) -> Action:
        """The inverse of A + null_value B, which is exact on the moved null space."""
        return self.shifted(null_value)

    def null_space_inverse(self) -> tuple[Action, float]:
        """Z = S B S, with S = s (A + s B)^-1 for a tiny s.

        Z B is 1 on the null space, and takes a mode to (s / (tau + s))^2 times itself, which is next to nothing.
        """
        pencil = self.pencil
        shift = NULL_SHIFT * float(self.eigenvalues(1)[0])
        solve = pencil.factors(self._owner, shift).solve
        moments = pencil.space.vector(self._owner)

        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            solve(x, y)
            pencil.mass.mult(y, moments)
            solve(moments, y)
            y.scale(shift**2)

        return apply, 1.0
