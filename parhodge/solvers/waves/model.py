"""Some waves of a cross-section at one frequency."""

from dataclasses import dataclass

import numpy as np

from parhodge.base.arrays import Array

DEGENERATE = 1e-4
"""By default, modes whose cut-offs lie within this relative distance are one group, which only the mesh has split."""
_AT_CUTOFF = 1e-15
"""Of k^2. No beta^2 is known better than this."""


@dataclass(frozen=True, eq=False)
class Waves:
    """Each array has a column or an entry for each wave. Z_0 is the impedance of vacuum, and n the way forward.

    The wave with the transverse field E = e has H x n = h Y / (k Z_0), and carries the complex power Y / (2 k Z_0).
    """

    beta: Array
    """Complex: -i kappa below cut-off, and negative for a wave whose phase runs against its power. It is never 0."""
    fields: Array
    """e, with the integral of |e|^2 equal to 1. It is real unless beta^2 is complex."""
    loads: Array
    """The integrals of h against the edge functions, with fields^T loads = 1. With one material h is e."""
    admittances: Array
    """Y. With one material it is beta / mu for TE and TEM waves, and k^2 epsilon / beta for TM waves."""
    axial: Array
    """The coefficients of the node functions in E_n / (i beta). They are zero for TE and TEM waves."""
    curls: Array
    """e + grad `axial`, which is the transverse curl E over -i beta, turned by 90 degrees. Its own curl is that of e.

    Far below the cut-off of a TM wave the sum would be lost in round-off, so it is kept.
    """

    def __len__(self) -> int:
        return len(self.beta)

    def first(self, count: int) -> "Waves":
        """The first few of the waves."""
        return Waves(**{name: values[..., :count] for name, values in vars(self).items()})


def forward_root(squares: Array, k: float) -> Array:
    """The beta of a wave that runs or decays forwards. Exactly at cut-off it is taken a round-off away from 0."""
    least = _AT_CUTOFF * k**2
    roots = np.sqrt(np.where(np.abs(squares) < least, least, squares).astype(complex))
    return np.where(roots.imag > 0, -roots, roots) + 0.0  # no negative zero
