from functools import reduce
from itertools import product

import numpy as np
import pytest
from kernel_reference import Mesh, assert_close, instruction_set  # noqa: F401

from parhodge.base.exterior import slot_table
from parhodge.discrete.kernels import _compiled
from parhodge.discrete.kernels.mass import CompiledMass, NumpyMass, Structure
from parhodge.discrete.kernels.separable import SeparableMass, WeightFactors


@pytest.mark.parametrize("structure", [Structure(True, True), Structure(False, True), Structure(True, False)])
@pytest.mark.parametrize(
    "sizes",
    [
        *([(p, p + 1, s) for s in (2, 3, 4)[:n]] for p in (2, 3, 6) for n in (1, 2, 3)),
        [(2, 5, 3), (4, 3, 2), (3, 2, 5)],
        [(3, 4, 1)] * 3,
        [(1, 1, 1), (1, 2, 1), (1, 1, 1)],
        [(3, 3, 3)] * 3,
        [(4, 4, 2), (4, 4, 3), (1, 2, 2)],
        [(9, 10, 1), (9, 7, 2), (4, 3, 2)],
        [(7, 9, 1), (8, 13, 1), (9, 6, 2)],
        [(9, 12, 3), (2, 3, 4)],
        [(2, 40, 3), (2, 40, 2)],
    ],
)
def test_mass_product_equals_dense_quadrature(sizes, structure):
    mesh = Mesh(sizes)
    small = np.prod(mesh.grid) < 1500
    for k, patches in product(range(mesh.n + 1), [1, 3, 15] if small else [2]):  # lanes hold points, or patches
        weights = mesh.weights(k, patches, *structure)
        mesh.check(mesh.stored(CompiledMass, k, weights, structure, patches), k, weights, patches)


@pytest.mark.parametrize("sizes", [[(3, 4, 3), (2, 3, 2), (3, 3, 4)], [(2, 3, 5), (4, 5, 3)]])
@pytest.mark.parametrize("patches", [2, 15])
@pytest.mark.parametrize("count", [2, 4])
def test_several_vectors_at_once_have_the_products_of_each_alone(sizes, patches, count):
    mesh, structure = Mesh(sizes), Structure(True, True)
    kernel = mesh.stored(CompiledMass, 1, mesh.weights(1, patches), structure, patches)
    x = mesh.random.random((2 * count, patches, mesh.n, *(table.functions for table in mesh.tables)))[::2]
    together, alone = np.full((2, *x.shape), np.nan)
    kernel.apply_many(x, together)
    for given, image in zip(x, alone):
        kernel.apply(given, image)
    assert np.array_equal(together, alone)


def test_mass_product_in_four_dimensions():
    mesh, structure = Mesh([(2, 3, 2), (1, 2, 2), (2, 2, 1), (2, 3, 2)]), Structure(True, True)
    weights = mesh.weights(2, 3)
    mesh.check(mesh.stored(NumpyMass, 2, weights, structure, 3), 2, weights, 3)


@pytest.mark.parametrize("structure", [Structure(True, True), Structure(False, True), Structure(True, False)])
@pytest.mark.parametrize("sizes", [[(3, 3, 2)] * 3, [(2, 3, 2), (5, 5, 1), (2, 3, 3)]])
@pytest.mark.parametrize("patches", [2, 15])
def test_one_store_serves_the_weights_of_one_forms_and_two_forms(sizes, structure, patches):
    mesh = Mesh(sizes)
    shape = (patches, *mesh.grid[:2], mesh.grid[2] if structure.varying else 1, 3, 3)
    jacobian = mesh.random.random(shape) * (1 if structure.coupled else np.eye(3)) + np.diag([2.0, 3.0, 4.0])
    inverse_metric = np.linalg.inv(jacobian.swapaxes(-1, -2) @ jacobian)
    volume, materials = np.linalg.det(jacobian), {k: 1 + mesh.random.random(patches) for k in (1, 2)}

    def weights(k):
        """The inner products of k-forms are minors of the inverse metric."""
        axes, scale = [np.flatnonzero(row) for row in slot_table(3, k)], materials[k].reshape(-1, 1, 1, 1) * volume
        return [
            [scale * np.linalg.det(inverse_metric[..., axes[c][:, None], axes[d]]) for d in range(c + 1)]
            for c in range(3)
        ]

    for k in (1, 2):
        kernel = mesh.stored(CompiledMass, k, weights(k), structure, patches)
        other = kernel.inverse(slot_table(3, 3 - k), materials[1] * materials[2])
        mesh.check(other, 3 - k, weights(3 - k), patches)
        mesh.check(kernel, k, weights(k), patches)
        with pytest.raises(ValueError, match="inverse"):
            kernel.inverse(slot_table(3, k), 1.0)


def separated(mesh, entries, patches):
    """Span by span, as chunks come. None if the weights are no products."""
    found = WeightFactors(mesh.tables, len(entries), patches)
    for patch, *spans in np.ndindex(patches, *(axis.spans for axis in mesh.axes[:-1])):
        box = [*(slice(s, s + 1) for s in spans), mesh.box[-1]]
        points = [slice(s.start * t.values.shape[2], s.stop * t.values.shape[2]) for s, t in zip(box, mesh.tables)]
        parts = [entry[(slice(patch, patch + 1), *points)] if np.ndim(entry) else entry for entry in entries]
        if not found.separate(slice(patch, patch + 1), box, parts):
            return None
    return found.factors


@pytest.mark.parametrize(
    "sizes", [[(3, 4, 9)], [(9, 7, 3), (2, 3, 4)], [(3, 4, 2), (2, 3, 3), (4, 4, 2)], [(2, 3, 2)] * 4]
)
@pytest.mark.parametrize("patches", [1, 3])
def test_separable_weights_are_found_and_need_no_quadrature(sizes, patches):
    mesh = Mesh(sizes)

    def entry():
        return np.array(
            [reduce(np.multiply.outer, [0.1 + mesh.random.random(q) for q in mesh.grid]) for _ in range(patches)]
        )

    for k in range(mesh.n + 1):
        slots = slot_table(mesh.n, k)
        entries = [entry(), *[2.5, entry(), 0.0, entry(), entry()][: len(slots) - 1]]
        kernel = SeparableMass(mesh.tables, slots, separated(mesh, entries, patches))
        mesh.check(kernel, k, [[0.0] * c + [entry] for c, entry in enumerate(entries)], patches)
        entries[0].flat[-1] *= 1 + 1e-11
        assert mesh.n == 1 or separated(mesh, entries, patches) is None


def test_weights_that_are_products_only_within_each_chunk_are_not_separable():
    mesh = Mesh([(2, 3, 2)] * 3)
    block = np.ones((1, *mesh.grid))
    block[0, 3:, 3:] = 4.0
    assert separated(mesh, [block], 1) is None


@pytest.mark.parametrize("n", [2, 3])
def test_local_projections_solve_their_mass_matrices(n):
    random, slots, own = np.random.default_rng(n), slot_table(n, 1), 1
    rows, points, functions, grid = (3, 5, 2)[:n], 5, (3, 2), (8,) * n
    axes = tuple(
        (
            random.integers(4, size=count).astype(np.intc),
            *(random.standard_normal((count, size, points)) for size in functions),
            random.standard_normal((count, functions[slot])),
        )
        for count, slot in zip(rows, slots[own])
    )
    pairs = Structure(True, True).entries(n)
    weights = np.array([random.random(grid) + n * (c == d) for c, d in pairs])
    sizes = [np.prod([functions[slot] for slot in row]) for row in slots]
    solutions = np.empty((*rows, sum(sizes)))
    _compiled.local_projections(axes, slots, own, weights, solutions)
    for row in np.ndindex(rows):
        box = weights[(slice(None), *(slice(axis[0][i], axis[0][i] + points) for axis, i in zip(axes, row)))]
        bases = [reduce(np.kron, [axis[1 + s][i] for axis, i, s in zip(axes, row, slot)]) for slot in slots]
        mass = np.block(
            [
                [(u * box[pairs.index((max(c, d), min(c, d)))].ravel()) @ v.T for d, v in enumerate(bases)]
                for c, u in enumerate(bases)
            ]
        )
        right = [np.zeros(size) for size in sizes]
        right[own] = reduce(np.kron, [axis[3][i] for axis, i in zip(axes, row)])
        assert_close(solutions[row], np.linalg.solve(mass, np.concatenate(right)), 1e-11)


def test_mismatched_arrays_are_refused_not_read():
    rows = np.array([0, 1], dtype=np.intc), np.array([0], dtype=np.intc), np.ones(1)
    with pytest.raises(ValueError, match="mismatched"):
        _compiled.sparse_along(*rows, np.ones((2, 1, 2)), np.ones((2, 1, 3)))
    with pytest.raises(ValueError, match="wrong array type"):
        _compiled.sparse_along(*rows, np.ones((2, 1, 2), dtype=np.float32), np.ones((2, 1, 2)))
    with pytest.raises(ValueError, match="does not run"):
        _compiled.select("abacus")
