"""The exterior derivative of both complexes."""

import numpy as np
from scipy import sparse

from parhodge.base.exterior import components, wedge_terms
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, transpose
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.pairing import pairing, pairing_inverse
from parhodge.discrete.layout.assembly import from_rows
from parhodge.discrete.layout.vectors import Layout


def incidence(complex_: DeRhamComplex, k: int, constrained: bool = True) -> PETSc.Mat:
    """Collective. D, from primal k-forms to primal (k + 1)-forms."""

    def make() -> PETSc.Mat:
        rows = complex_.space(k + 1, constrained)
        columns = complex_.space(k, constrained)
        return from_rows(complex_, rows, columns, incidence_rows(rows, columns))

    return complex_.once(("incidence", k, constrained), make)


def incidence_rows(rows: Layout, columns: Layout) -> sparse.csr_matrix:
    """Collective. This rank's rows of D. Each is that of its master function, within the master's own patch."""
    k = columns.k
    numbering = columns.numbering()
    width = 2 * (k + 1)
    index = np.empty((rows.sizes[0], width), dtype=PETSc.IntType)
    value = np.empty((rows.sizes[0], width), dtype=np.int8)
    n = rows.partition.mesh.n
    terms = wedge_terms(components(n, k), components(n, k + 1))
    for place in range(width):
        # A row is the sum of k + 1 differences, each between a function's next along an axis and the function itself.
        difference, takes_next = divmod(place, 2)
        numbers = np.empty(rows.local_size, dtype=index.dtype)
        signs = np.empty(rows.local_size, dtype=np.int8)
        for source, target, signed in ((numbering.index, numbers, False), (numbering.sign, signs, True)):
            for lower, upper in zip(columns.views(source), rows.views(target)):
                for i, j, axis, sign in terms[difference :: k + 1]:
                    upper[:, i] = np.roll(lower[:, j], -1, axis + 1) if takes_next else lower[:, j]
                    if signed and (sign > 0) != takes_next:
                        upper[:, i] *= -1
        index[:, place] = numbers[rows.masters]
        value[:, place] = signs[rows.masters]
    value[index < 0] = 0
    starts = np.arange(rows.sizes[0] + 1) * width
    matrix = sparse.csr_matrix(
        (value.ravel(), np.maximum(index, 0).ravel(), starts), (rows.sizes[0], max(columns.sizes[1], 1))
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix.astype(float)


def dual_incidence(complex_: DeRhamComplex, k: int) -> PETSc.Mat:
    """Collective. K^-1 D^T K, from the partners of primal k-forms to those of (k - 1)-forms. Up to signs it is D~.

    In the paper's setting that is D^T itself. With natural walls, C0 lines or interfaces it is a shell.
    """
    mesh = complex_.mesh
    primal = incidence(complex_, k - 1)
    if mesh.is_tensor_product and not any(axis.borrowed.any() for axis in mesh.axes[0]):
        return complex_.keep(primal.transpose(PETSc.Mat()))
    return product(complex_, pairing_inverse(complex_, k - 1), transpose(complex_, primal), pairing(complex_, k))
