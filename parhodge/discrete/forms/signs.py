"""Dual forms in the paper's convention, for matrices that users get.

Inside, a dual function has the sign that makes its pairing positive. In the paper a component of a dual form has its
axes in ascending order, so its pairing has the parity of the primal axes followed by its own.
"""

import numpy as np

from parhodge.base.exterior import complement, components, parity
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, shell
from parhodge.discrete.forms.de_rham import DeRhamComplex


def _signs(complex_: DeRhamComplex, k: int) -> PETSc.Vec:
    """Of the partners of the primal k-forms. A glued function has that of its master's component."""
    space = complex_.space(k)
    n = complex_.n
    local = np.empty(space.local_size)
    vector = space.vector(complex_)
    for view in space.views(local):
        for c, index in enumerate(components(n, k)):
            view[:, c] = parity(index + complement(index, n))
    space.pick(local, vector)
    return vector


def with_dual_signs(
    complex_: DeRhamComplex, matrix: PETSc.Mat, rows: int | None, columns: int | None, scale: float
) -> PETSc.Mat:
    """Collective. A scaled copy of a matrix, or a shell round it, with the paper's signs on its dual sides.

    `rows` and `columns` are the degrees of the primal partners, or None for a side that is primal.
    """
    left, right = (None if k is None else _signs(complex_, k) for k in (rows, columns))
    if matrix.getType() != "python":
        result = complex_.keep(matrix.copy())
        result.diagonalScale(left, right)
        result.scale(scale)
        return result

    def diagonal(signs: PETSc.Vec | None) -> list[PETSc.Mat]:
        def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
            y.pointwiseMult(signs, x)

        if signs is None:
            return []
        return [shell(complex_, complex_.comm, signs.sizes, signs.sizes, apply, apply)]

    return product(complex_, *diagonal(left), matrix, *diagonal(right), scale=scale)
