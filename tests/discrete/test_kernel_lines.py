from functools import reduce

import numpy as np
import pytest
from kernel_reference import assert_close, instruction_set  # noqa: F401
from scipy import sparse

from parhodge.base.exterior import slot_table
from parhodge.discrete.kernels.lines import BandedLU, Kronecker, SparseFactor


@pytest.mark.parametrize("shape", [(1, 9, 1), (5, 9, 1), (1, 9, 70), (7, 9, 11)])
def test_line_kernels_equal_dense_algebra(shape):
    random = np.random.default_rng(1)
    matrix = np.triu(np.tril(random.standard_normal((9, 9)), 2), -3)  # not dominant, so it needs pivots
    lines = random.standard_normal(shape)
    assert_close(SparseFactor(sparse.csr_matrix(matrix[:4])).along(lines, 1), matrix[:4] @ lines, 1e-14)
    assert_close(BandedLU(sparse.csr_matrix(matrix)).solve(lines), np.linalg.inv(matrix) @ lines, 1e-11)


def random_factor(random, kind, rows, columns):
    """The factor, and the matrix that it applies."""
    matrix = random.standard_normal((rows, columns))
    if kind == "dense":
        return matrix, matrix
    matrix = np.triu(np.tril(matrix + np.eye(rows, columns), 2), -1)
    factor = sparse.csr_matrix(matrix)
    return (factor, matrix) if kind == "banded" else (BandedLU(factor), np.linalg.inv(matrix))


@pytest.mark.parametrize(
    "axes",
    [
        [("dense", 1, 1)],
        [("solve", 13, 13)],
        [("banded", 41, 37), ("dense", 3, 9)],
        [("dense", 2, 7), ("banded", 29, 29)],
        [("dense", 7, 5), ("banded", 4, 10), ("dense", 11, 6)],
        [("solve", 5, 5), ("solve", 6, 6), ("solve", 7, 7)],
        [("banded", 6, 6), ("solve", 3, 3), ("dense", 5, 5), ("banded", 2, 2)],
    ],
)
def test_kronecker_equals_the_explicit_product(axes):
    random, n = np.random.default_rng(len(axes)), len(axes)
    pairs = [[random_factor(random, *axis) for _ in range(2)] for axis in axes]
    slots = slot_table(n, 1)
    product = Kronecker.by_slots([[factor for factor, _ in choices] for choices in pairs], slots)
    x = random.standard_normal((3, n, *(columns for _, _, columns in axes)))
    y = product.apply(x)
    for c, row in enumerate(slots):
        matrix = reduce(np.kron, [choices[slot][1] for choices, slot in zip(pairs, row)])
        assert_close(y[:, c].reshape(3, -1), x[:, c].reshape(3, -1) @ matrix.T, 1e-12)
    with pytest.raises(ValueError, match="does not fit"):
        product.apply(x, y[..., 1:])
    if x.shape == y.shape:
        assert np.array_equal(product.apply(x, x), y)
