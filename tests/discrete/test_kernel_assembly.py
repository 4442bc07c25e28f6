import numpy as np
import pytest
from kernel_reference import Mesh, assert_close, instruction_set  # noqa: F401
from scipy import linalg, sparse

from parhodge.base.exterior import slot_table
from parhodge.discrete.kernels.assembly import LocalTerms, MatrixTerm, glued_terms, local_matrix
from parhodge.discrete.kernels.glued import glued_rows


@pytest.mark.parametrize("coupled", [True, False])
@pytest.mark.parametrize(
    ("sizes", "family"),
    [
        ([(3, 4, 5)], "primal"),
        ([(3, 3, 4), (5, 6, 3)], "primal"),
        ([(9, 7, 2), (2, 3, 5)], "primal"),
        ([(4, 5, 4), (2, 3, 4)], "dual"),
        ([(1, 2, 3), (1, 2, 2), (1, 2, 6)], "primal"),
        ([(2, 3, 2), (3, 3, 1), (2, 2, 3)], "primal"),
        ([(2, 3, 2), (3, 4, 1), (2, 3, 2)], "dual"),
        ([(1, 2, 2), (1, 2, 1), (1, 3, 1), (1, 2, 1)], "primal"),
    ],
)
def test_local_matrix_equals_dense_quadrature(sizes, family, coupled):
    mesh, patches = Mesh(sizes, family), 2
    for k in range(mesh.n + 1):
        slots, weights = slot_table(mesh.n, k), mesh.weights(k, patches, coupled)
        masses = [mesh.mass(k, weights, patch) for patch in range(patches)]
        matrix = local_matrix(mesh.tables, slots, [MatrixTerm(slots, weights, False)], patches)
        assert_close(matrix.toarray(), linalg.block_diag(*masses))
        assert matrix.nnz == np.count_nonzero(masses)
        if k < mesh.n:
            upper, d = mesh.weights(k + 1, patches, coupled, varying=False), mesh.incidence(k)
            upper[0][0] = 2.5
            terms = [MatrixTerm(slot_table(mesh.n, k + 1), upper, True), MatrixTerm(slots, weights, False)]
            matrix = local_matrix(mesh.tables, slots, terms, patches)
            sums = [mass + d.T @ mesh.mass(k + 1, upper, patch) @ d for patch, mass in enumerate(masses)]
            assert_close(matrix.toarray(), linalg.block_diag(*sums))
            assert family == "dual" or matrix.nnz == np.count_nonzero(sums)
        assert is_sorted(matrix)


def is_sorted(matrix):
    return all((np.diff(row) > 0).all() for row in np.split(matrix.indices, matrix.indptr[1:-1]))


@pytest.mark.parametrize("offset", [0, 2**33])
@pytest.mark.parametrize("triangle", [False, True])
def test_glued_rows_equal_a_triple_product(offset, triangle):
    random = np.random.default_rng(2)
    matrix = sparse.random(60, 70, 0.2, format="csr", random_state=3)
    matrix.data[::3] = 0.0
    rows, columns = random.integers(-3, 25, 60), random.integers(-3, 40, 70)
    signs = random.choice([-1, 1], 60), random.choice([-1.0, 1.0], 70)
    upper = random.integers(40, size=26) if triangle else np.zeros(26, dtype=int)
    far = np.where(columns < 0, columns, columns + offset)
    got = glued_rows(matrix, rows, signs[0], far, signs[1], (26, 40 + offset), upper + offset if triangle else None)
    left, right = np.arange(26)[:, None] == rows, columns[:, None] == np.arange(40)
    kept = np.arange(40) >= upper[:, None]
    near = sparse.csr_matrix((got.data, got.indices - offset, got.indptr), shape=(26, 40))
    assert_close(near.toarray(), kept * ((left * signs[0]) @ matrix.toarray() @ (signs[1][:, None] * right)))
    matrix.data[:] = 1.0
    assert got.nnz == np.count_nonzero(kept * (left @ matrix.toarray() @ right)) and is_sorted(got)


def test_glued_rows_sort_columns_that_lie_far_apart():
    random, size = np.random.default_rng(4), 700_000
    matrix = sparse.coo_matrix(
        (random.random(3000), (random.integers(5, size=3000), random.integers(size, size=3000))), (5, size)
    )
    columns = random.integers(size, size=size)
    got = glued_rows(matrix.tocsr(), np.arange(5), np.ones(5), columns, np.ones(size), (5, size))
    assert abs(got - sparse.csr_matrix((matrix.data, (matrix.row, columns[matrix.col])), (5, size))).max() < 1e-15
    assert is_sorted(got)


@pytest.mark.parametrize("triangle", [False, True])
@pytest.mark.parametrize("scrambled", [0.02, 1.0])
@pytest.mark.parametrize(
    "shapes",
    [
        [[(3, 4, 3), (2, 3, 4)], [(5, 5, 2), (4, 5, 1)], [(1, 2, 3), (1, 2, 3)]],
        [[(2, 3, 3), (2, 3, 1), (3, 3, 2)], [(1, 2, 3), (1, 2, 2), (1, 2, 2)]],
        [[(1, 2, 1)] * 4, [(1, 3, 1), *[(1, 2, 1)] * 3]],
    ],
)
def test_glued_terms_equal_a_triple_product_of_dense_blocks(shapes, scrambled, triangle):
    batches, blocks = [], []
    for mesh in map(Mesh, shapes):
        slots, weights, upper, d = slot_table(mesh.n, 1), mesh.weights(1, 2), mesh.weights(2, 2), mesh.incidence(1)
        terms = [MatrixTerm(slots, weights, False), MatrixTerm(slot_table(mesh.n, 2), upper, True)]
        batches.append(LocalTerms(mesh.tables, slots, terms, 2))
        blocks += [mesh.mass(1, weights, patch) + d.T @ mesh.mass(2, upper, patch) @ d for patch in range(2)]
    local, random = linalg.block_diag(*blocks), np.random.default_rng(5)
    size = len(local)
    numbers = np.where(random.random(size) < scrambled, random.integers(-size // 4, size, size), np.arange(size))
    signs = random.choice([-1, 1], size).astype(np.int8)
    got = glued_terms(batches, numbers, signs, numbers, signs, (size, size), np.arange(size) if triangle else None)
    spread = sparse.csr_matrix((numbers[:, None] == np.arange(size)) * signs[:, None] * 1.0)
    expected = spread.T @ local @ spread
    expected = np.triu(expected) if triangle else expected
    assert_close(got.toarray(), expected)
    assert got.nnz == np.count_nonzero(expected) and is_sorted(got)


def test_empty_and_mismatched_matrices():
    none, mesh, slots = np.empty(0, dtype=int), Mesh([(2, 3, 2)] * 2), slot_table(2, 0)
    assert glued_terms([], none, none, none, none, (3, 4)).toarray().tolist() == [[0.0] * 4] * 3
    assert glued_rows(sparse.csr_matrix((0, 0)), none, none, none, none, (0, 5)).shape == (0, 5)
    assert local_matrix(mesh.tables, slots, [MatrixTerm(slots, [[0.0]], False)], 2).nnz == 0
    with pytest.raises(ValueError, match="outside"):
        glued_rows(sparse.identity(2, format="csr"), np.arange(2), np.ones(2), np.arange(2), np.ones(2), (2, 1))
