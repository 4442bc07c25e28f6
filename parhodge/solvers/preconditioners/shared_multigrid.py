"""What spares hypre's AMS the part of its set-up that more ranks do not shorten.

For each row of a product P^T L P, hypre searches through all columns of P that other ranks use. That is the rows of a
rank times its surface, and at a million unknowns it takes longer than all the rest. So PETSc forms the product for the
gradient, and the interpolations of vector fields are given so that they hardly reach another rank.
"""

import ctypes
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.layout.assembly import from_rows

SHARED_UNKNOWNS = 50_000
"""With fewer on a rank, hypre's search is too short to matter."""


def pays(complex_: DeRhamComplex) -> bool:
    """Whether the ranks of a complex have enough edges for this."""
    ranks = complex_.comm.size
    return ranks > 1 and complex_.n == 3 and complex_.space(1).sizes[1] > SHARED_UNKNOWNS * ranks


def set_auxiliary_spaces(
    complex_: DeRhamComplex, cycle: PETSc.PC, matrix: PETSc.Mat, gradient: PETSc.Mat, tangents: Sequence[Array]
) -> None:
    """Collective. `tangents` has this rank's edges' extents along each coordinate."""
    edges = complex_.space(1)
    nodes = complex_.space(0, constrained=False)
    means = _local_means(gradient, range(nodes.start, nodes.start + nodes.sizes[0]))
    interpolations = []
    for tangent in tangents:
        rows = means.copy()
        rows.data *= np.repeat(tangent, np.diff(means.indptr))
        interpolations.append(from_rows(complex_, edges, nodes, rows))
    _set_interpolations(cycle, interpolations)
    cycle.setHYPRESetBetaPoissonMatrix(_projected(complex_, matrix, gradient))


def _local_means(gradient: PETSc.Mat, own: range) -> sparse.csr_matrix:
    """The mean over the two ends of each edge. If only one end is this rank's, that stands for both."""
    starts, columns, values = gradient.getValuesCSR()
    row = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    is_own = (columns >= own.start) & (columns < own.stop)
    own_ends = np.bincount(row, is_own, len(starts) - 1)[row]
    kept = is_own | (own_ends == 0)
    weights = np.abs(values) / np.where(own_ends == 1, 1, 2)
    return sparse.csr_matrix((weights[kept], (row[kept], columns[kept])), (len(starts) - 1, gradient.getSize()[1]))


def _projected(owner: Owner, matrix: PETSc.Mat, gradient: PETSc.Mat) -> PETSc.Mat:
    """G^T L G, with 1 on the diagonal for a node that no free edge ends in."""
    with Owner() as temporary:
        result = owner.keep(temporary.keep(matrix.ptap(gradient)).copy())  # a product keeps its work arrays
        diagonal = temporary.keep(result.getDiagonal())
        diagonal.array[diagonal.array_r == 0] = 1.0
        result.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        result.setDiagonal(diagonal)
    return result


def _set_interpolations(cycle: PETSc.PC, matrices: Sequence[PETSc.Mat]) -> None:
    """By PETSc's C function, since petsc4py 3.18 corrupts memory when given a matrix per coordinate."""
    handles = (ctypes.c_void_p * len(matrices))(*(matrix.handle for matrix in matrices))
    dimension = np.ctypeslib.as_ctypes_type(PETSc.IntType)(len(matrices))
    function = ctypes.CDLL(PETSc.__file__).PCHYPRESetInterpolations
    if code := function(ctypes.c_void_p(cycle.handle), dimension, None, None, None, handles):
        raise PETSc.Error(code)
