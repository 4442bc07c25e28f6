"""The operators written down as their definitions read: dense, serial, and sharing no code with the package."""

from functools import reduce
from itertools import combinations, product

import numpy as np
from scipy.interpolate import BSpline


class ReferenceAxis:
    def __init__(self, degree, breaks, regularity, natural, quadrature):
        p = degree
        t = np.repeat(breaks, [p + 1, *(p - np.asarray(regularity, dtype=int)), p + 1])
        nodes, weights = np.polynomial.legendre.leggauss(quadrature)
        self.points = np.concatenate([a + (b - a) * (nodes + 1) / 2 for a, b in zip(breaks, breaks[1:])])
        self.weights = np.concatenate([(b - a) * weights / 2 for a, b in zip(breaks, breaks[1:])])
        self.span = np.repeat(np.arange(len(breaks) - 1), quadrature)
        m = len(t) - p - 1

        def spline(knots, unit_integral):
            values = np.nan_to_num(BSpline.basis_element(knots, extrapolate=False)(self.points))
            return values / (values @ self.weights) if unit_integral else values

        def dual_node(j):
            inner = t[j + 1 : j + p + 1]
            return spline(inner if inner[-1] > inner[0] else t[j : j + p + 2], True)

        kept = range(0 if natural[0] else 1, m if natural[1] else m - 1)
        edges = [t[j + 1 : j + p + 2] for j in range(m - 1)]
        self.primal = [[spline(t[j : j + p + 2], False) for j in kept], [spline(knots, True) for knots in edges]]
        self.dual = [[dual_node(j) for j in kept], [spline(knots, False) for knots in edges]]

    def middle(self, values):
        spans = np.unique(self.span[values != 0])
        return np.isin(self.span, spans[(len(spans) - 1) // 2 : len(spans) // 2 + 1])


class Reference:
    """For k-forms and their dual partners, on the map x = A u + b * u_1 * u_n, with the coefficient 2 + x_1."""

    def __init__(self, axes, k, linear, bend):
        n = len(axes)
        self.axes, self.indices = axes, list(combinations(range(n), k))
        u = np.array(list(product(*(axis.points for axis in axes))))
        self.weights = reduce(np.kron, [axis.weights for axis in axes])
        gradient = np.eye(n)[0] * u[:, -1:] + np.eye(n)[-1] * u[:, :1]
        jacobian = linear + bend[:, None] * gradient[:, None, :]
        coefficient = 2 + u @ linear[0] + bend[0] * u[:, 0] * u[:, -1]
        volume, metric = np.abs(np.linalg.det(jacobian)), np.linalg.inv(jacobian.transpose(0, 2, 1) @ jacobian)
        others = [tuple(a for a in range(n) if a not in index) for index in self.indices]
        self.signs = [np.linalg.det(np.eye(n)[list(index + other)]) for index, other in zip(self.indices, others)]

        def minors(indices):
            return np.array([[np.linalg.det(metric[:, list(i)][:, :, list(j)]) for j in indices] for i in indices])

        self.primal_weight = coefficient * volume * minors(self.indices)
        self.dual_weight = volume / coefficient * minors(others)
        self.primal, self.dual = (
            [reduce(np.kron, [np.array(getattr(x, family)[a in i]) for a, x in enumerate(axes)]) for i in self.indices]
            for family in ("primal", "dual")
        )

    def _gram(self, left, right, weight, where):
        measure = self.weights * where
        return np.block([[a * (measure * w) @ b.T for b, w in zip(right, row)] for a, row in zip(left, weight)])

    def mass(self):
        return self._gram(self.primal, self.primal, self.primal_weight, 1)

    def dual_mass(self, where=1):
        return self._gram(self.dual, self.dual, self.dual_weight, where)

    def pairing(self, where=1):
        return self._gram(self.primal, self.dual, np.diag(self.signs), where)

    def local_row(self, i):
        boxes = [
            box
            for index in self.indices
            for box in product(*([x.middle(f) for f in x.dual[a in index]] for a, x in enumerate(self.axes)))
        ]
        where = reduce(np.kron, boxes[i]).astype(float)
        mass = self.dual_mass(where)
        alive = np.flatnonzero(np.diag(mass) > 0)
        scale = 1 / np.sqrt(np.diag(mass)[alive])
        solution = np.linalg.solve(scale[:, None] * mass[np.ix_(alive, alive)] * scale, scale * (alive == i))
        return self.pairing(where)[:, alive] @ (scale * solution)
