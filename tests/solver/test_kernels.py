from functools import reduce

import numpy as np
import pytest
from scipy import linalg, sparse

from parhodge.exterior import components, wedge_terms
from parhodge.kernels import _compiled
from parhodge.kernels.assembly import Term, glued_rows, local_matrix
from parhodge.kernels.lines import BandedLU, SparseFactor
from parhodge.kernels.mass import CompiledMass, NumpyMass, SpanTable, Structure
from parhodge.splines import EDGE, NODE, Axis


@pytest.fixture(params=_compiled.instruction_sets(), autouse=True)
def instruction_set(request):
    _compiled.select(request.param)
    yield request.param
    _compiled.select(_compiled.instruction_sets()[0])


def assert_close(got, expected, tolerance=1e-13):
    assert got.shape == expected.shape
    assert np.abs(got - expected).max() <= tolerance * np.abs(expected).max()


def slot_table(n, k):
    return np.array([[axis in index for axis in range(n)] for index in components(n, k)], dtype=np.intc)


class Mesh:
    """Random knots, given (degree, points, spans) per axis, and references from explicit Kronecker products."""

    def __init__(self, sizes, family="primal"):
        self.random, self.n = np.random.default_rng(np.sum(sizes)), len(sizes)
        self.axes, self.tables, self.values = [], [], []
        for degree, count, spans in sizes:
            breaks = np.cumsum([0, *(1 + self.random.random(spans))])
            axis = Axis(degree, breaks / breaks[-1], self.random.integers(degree, size=spans - 1), (True, False))
            points, weights = axis.quadrature(count)
            roots = np.sqrt(weights)[:, None]
            windows = np.stack([axis.window(family, slot, points)[1] * roots for slot in (NODE, EDGE)])
            self.axes.append(axis)
            self.tables.append(SpanTable(axis.first, windows.reshape(2, spans, count, -1)))
            self.values.append([axis.collocation(family, slot, points).toarray() * roots for slot in (NODE, EDGE)])
        self.grid = tuple(count * spans for _, count, spans in sizes)
        self.functions = tuple(axis.size for axis in self.axes)
        self.box = [slice(0, axis.spans) for axis in self.axes]

    def weights(self, k, patches, coupled=True, varying=True):
        """A lower triangle that is positive definite."""
        count, shape = len(components(self.n, k)), (patches, *self.grid[:-1], self.grid[-1] if varying else 1)
        return [
            [self.random.random(shape) + count * (c == d) if coupled or c == d else 0.0 for d in range(c + 1)]
            for c in range(count)
        ]

    def mass(self, k, weights, patch):
        bases = [reduce(np.kron, [v[s] for v, s in zip(self.values, row)]) for row in slot_table(self.n, k)]

        def weight(c, d):
            entry = weights[max(c, d)][min(c, d)]
            return np.broadcast_to(entry[patch] if np.ndim(entry) > self.n else entry, self.grid).ravel()

        return np.block([[(u.T * weight(c, d)) @ v for d, v in enumerate(bases)] for c, u in enumerate(bases)])

    def incidence(self, k):
        lower, upper = components(self.n, k), components(self.n, k + 1)
        blocks = [[np.zeros((np.prod(self.functions),) * 2) for _ in lower] for _ in upper]
        for i, j, along, sign in wedge_terms(lower, upper):
            factors = [x.incidence().toarray() if a == along else np.eye(x.size) for a, x in enumerate(self.axes)]
            blocks[i][j] = sign * reduce(np.kron, factors)
        return np.block(blocks)

    def product(self, k, weights, x, power=1):
        """M x without the matrix. With the power 2, x of ones and no coupling, it is the diagonal."""

        def contract(values, row, axis):
            for table, slot in zip(self.values, row):
                values = np.tensordot(values, table[slot] ** power, (1, axis))
            return values

        slots = slot_table(self.n, k)
        if power == 2:
            grid = (len(x), *self.grid)
            return np.stack([contract(np.broadcast_to(w[-1], grid), row, 0) for w, row in zip(weights, slots)], 1)
        fields = [contract(x[:, c], row, 1) for c, row in enumerate(slots)]
        fluxes = [sum(weights[max(c, d)][min(c, d)] * u for d, u in enumerate(fields)) for c in range(len(slots))]
        return np.stack([contract(flux, row, 0) for flux, row in zip(fluxes, slots)], 1)

    def check(self, kernel, k, weights, patches, tolerance=1e-13):
        x = self.random.standard_normal((patches, len(weights), *self.functions))
        for power, run in ((1, lambda y: kernel.apply(x, y)), (2, kernel.diagonal)):
            fenced = np.full(x.size + 32, -0.0)  # adding a zero would flip the sign
            y = fenced[16:-16].reshape(x.shape)
            y[...] = np.nan
            run(y)
            assert_close(y, self.product(k, weights, x, power), tolerance)
            assert np.signbit(fenced[:16]).all() and np.signbit(fenced[-16:]).all()

    def stored(self, kind, k, weights, structure, patches):
        kernel = kind(self.tables, slot_table(self.n, k), structure, patches)
        for part in (slice(0, patches // 2), slice(patches // 2, patches)):
            kernel.store(part, self.box, [weights[c][d][part] for c, d in structure.entries(len(weights))])
        return kernel


@pytest.mark.parametrize("structure", [Structure(True, True), Structure(False, True), Structure(True, False)])
@pytest.mark.parametrize(
    "sizes",
    [
        *([(p, p + 1, s) for s in (2, 3, 4)[:n]] for p in (2, 3, 6) for n in (1, 2, 3)),
        [(2, 5, 3), (4, 3, 2), (3, 2, 5)],
        [(3, 4, 1)] * 3,
        [(9, 12, 3), (2, 3, 4)],
        [(2, 40, 3), (2, 40, 2)],
    ],
)
@pytest.mark.parametrize("patches", [1, 11])
def test_mass_product_equals_dense_quadrature(sizes, structure, patches):
    mesh = Mesh(sizes)
    for k in range(mesh.n + 1):
        weights = mesh.weights(k, patches, *structure)
        mesh.check(mesh.stored(CompiledMass, k, weights, structure, patches), k, weights, patches)


def test_mass_product_in_four_dimensions():
    mesh, structure = Mesh([(2, 3, 2), (1, 2, 2), (2, 2, 1), (2, 3, 2)]), Structure(True, True)
    weights = mesh.weights(2, 3)
    mesh.check(mesh.stored(NumpyMass, 2, weights, structure, 3), 2, weights, 3)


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
        ([(1, 2, 2), (2, 3, 1), (1, 2, 1), (1, 2, 2)], "primal"),
    ],
)
def test_local_matrix_equals_dense_quadrature(sizes, family, coupled):
    mesh, patches = Mesh(sizes, family), 2
    for k in range(mesh.n + 1):
        slots, weights = slot_table(mesh.n, k), mesh.weights(k, patches, coupled)
        masses = [mesh.mass(k, weights, patch) for patch in range(patches)]
        matrix = local_matrix(mesh.tables, slots, [Term(slots, weights, False)], patches)
        assert_close(matrix.toarray(), linalg.block_diag(*masses))
        assert matrix.nnz == np.count_nonzero(masses)
        if k < mesh.n:
            upper, d = mesh.weights(k + 1, patches, coupled, varying=False), mesh.incidence(k)
            upper[0][0] = 2.5
            terms = [Term(slot_table(mesh.n, k + 1), upper, True), Term(slots, weights, False)]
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


@pytest.mark.parametrize("shape", [(1, 9, 1), (5, 9, 1), (1, 9, 70), (7, 9, 11)])
def test_line_kernels_equal_dense_algebra(shape):
    random = np.random.default_rng(1)
    matrix = np.triu(np.tril(random.standard_normal((9, 9)), 2), -3)  # not dominant, so it needs pivots
    lines = random.standard_normal(shape)
    assert_close(SparseFactor(sparse.csr_matrix(matrix[:4])).along(lines, 1), matrix[:4] @ lines, 1e-14)
    assert_close(BandedLU(sparse.csr_matrix(matrix)).solve(lines), np.linalg.inv(matrix) @ lines, 1e-11)


def test_mismatched_arrays_are_refused_not_read():
    rows = np.array([0, 1], dtype=np.intc), np.array([0], dtype=np.intc), np.ones(1)
    with pytest.raises(ValueError, match="mismatched"):
        _compiled.sparse_along(*rows, np.ones((2, 1, 2)), np.ones((2, 1, 3)))
    with pytest.raises(ValueError, match="wrong array type"):
        _compiled.sparse_along(*rows, np.ones((2, 1, 2), dtype=np.float32), np.ones((2, 1, 2)))
    with pytest.raises(ValueError, match="does not run"):
        _compiled.select("abacus")
