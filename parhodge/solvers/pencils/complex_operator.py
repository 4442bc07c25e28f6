"""Complex linear algebra on a real PETSc. A complex vector is held as its real part, followed by its imaginary part."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.layout.stacks import block_matrix, scaled


class ComplexOperator(NamedTuple):
    """A complex matrix as two assembled real ones."""

    real: PETSc.Mat
    imag: PETSc.Mat

    def real_form(self, owner: Owner) -> PETSc.Mat:
        """Collective. The real matrix of twice the size that acts alike. Its transpose is that of the adjoint."""
        return block_matrix(owner, [[self.real, scaled(owner, self.imag, -1.0)], [self.imag, self.real]])


def split_parts(rows: Array) -> Array:
    """Real rows of twice the length, on which a real form acts, from complex rows."""
    return np.hstack([rows.real, rows.imag])


def join_parts(rows: Array) -> Array:
    """The inverse of `split_parts`."""
    half = rows.shape[1] // 2
    return rows[:, :half] + 1j * rows[:, half:]
