import numpy as np
import pytest
from cases import assert_close, dense, eigen, wavy
from scipy import sparse

import parhodge
from parhodge.forms.mass import span_table
from parhodge.forms.pointwise import slot_table
from parhodge.kernels import _compiled
from parhodge.kernels.lines import BandedLU, SparseFactor
from parhodge.kernels.mass import CompiledMass, NumpyMass, Structure
from parhodge.splines import Axis


@pytest.fixture(params=_compiled.instruction_sets(), autouse=True)
def instruction_set(request):
    _compiled.select(request.param)
    yield request.param
    _compiled.select(_compiled.instruction_sets()[0])


@pytest.mark.parametrize("structure", [Structure(True, True), Structure(False, True), Structure(True, False)])
@pytest.mark.parametrize(
    ("degrees", "points"),
    [
        *(([p] * n, p + 1) for p in (2, 3, 4, 5, 6) for n in (1, 2, 3)),
        ([2, 4, 3], 5),
        ([9, 2], 12),
        ([2, 2], 40),
    ],
)
def test_compiled_product_equals_its_numpy_twin(degrees, points, structure):
    random, n = np.random.default_rng(sum(degrees)), len(degrees)
    spans = [3, 4, 5][:n]
    axes = [
        Axis(p, np.linspace(0, 1, s + 1), random.integers(p, size=s - 1), (True, False)) for p, s in zip(degrees, spans)
    ]
    tables = [span_table(axis, "primal", points, range(axis.spans)) for axis in axes]
    for k in range(n + 1):
        slots = slot_table(n, k)
        weights = random.random((len(structure.entries(len(slots))), *(s * points for s in spans)))
        x = random.standard_normal((len(slots), *(axis.size for axis in axes)))
        results = np.empty((2, 2, *x.shape))
        for kind, (product, diagonal) in zip((CompiledMass, NumpyMass), results):
            kernel = kind(tables, slots, structure)
            kernel.store([slice(0, s) for s in spans], list(weights if structure.varying else weights[..., :1]))
            kernel.apply(x, product)
            kernel.diagonal(diagonal)
        assert_close(results[0, 0], results[1, 0], 1e-13)
        assert_close(results[0, 1], results[1, 1], 1e-13)


@pytest.mark.parametrize("shape", [(1, 9, 1), (5, 9, 1), (1, 9, 70), (7, 9, 11)])
def test_line_kernels_equal_dense_algebra(shape):
    random = np.random.default_rng(1)
    matrix = np.triu(np.tril(random.standard_normal((9, 9)), 2), -3)  # not dominant, so it needs pivots
    lines = random.standard_normal(shape)
    assert_close(SparseFactor(sparse.csr_matrix(matrix[:4])).along(lines, 1), matrix[:4] @ lines, 1e-14)
    assert_close(BandedLU(sparse.csr_matrix(matrix)).solve(lines), np.linalg.inv(matrix) @ lines, 1e-11)


def test_local_operator_is_the_same_with_every_instruction_set():
    def local():
        with parhodge.Operators(eigen(wavy(3, 0.1), 3, [3, 2, 4], 1)) as operators:
            return dense(operators.hodge(1, kind="local"))

    got = local()
    _compiled.select("portable" if _compiled.active()[0] != "portable" else _compiled.instruction_sets()[0])
    assert_close(got, local(), 1e-12)


def test_mismatched_arrays_are_refused_not_read():
    rows = np.array([0, 1], dtype=np.intc), np.array([0], dtype=np.intc), np.ones(1)
    with pytest.raises(ValueError, match="mismatched"):
        _compiled.sparse_along(*rows, np.ones((2, 1, 2)), np.ones((2, 1, 3)))
    with pytest.raises(ValueError, match="wrong array type"):
        _compiled.sparse_along(*rows, np.ones((2, 1, 2), dtype=np.float32), np.ones((2, 1, 2)))
    with pytest.raises(ValueError, match="does not run"):
        _compiled.select("abacus")
