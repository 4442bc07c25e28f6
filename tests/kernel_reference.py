"""What the compiled kernel computes, from explicit Kronecker products and dense quadrature."""

from functools import reduce

import numpy as np
import pytest

from parhodge.base.exterior import components, slot_table, wedge_terms
from parhodge.discrete.kernels import _compiled
from parhodge.discrete.kernels.tables import SpanTable
from parhodge.discrete.splines import EDGE, NODE, Axis


@pytest.fixture(params=_compiled.instruction_sets(), autouse=True)
def instruction_set(request):
    _compiled.select(request.param)
    yield request.param
    _compiled.select(_compiled.instruction_sets()[0])


def assert_close(got, expected, tolerance=1e-13):
    assert got.shape == expected.shape
    assert np.abs(got - expected).max() <= tolerance * np.abs(expected).max()


class Mesh:
    """Random knots, given (degree, points, spans) per axis."""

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
