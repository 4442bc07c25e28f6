"""Standard Galerkin with SciPy alone. It shares no code with the solver, so their agreement is evidence."""

from itertools import product

import numpy as np
from scipy import linalg, sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import eigsh, spsolve

from drivers.paper.jobs import RING_ANGLE, Job, Poisson, Ring
from parhodge.base.arrays import Array


class Line:
    """Gauss points on [0, 1], and at them the values of the bases."""

    def __init__(self, job: Job, extra_points: int = 0) -> None:
        p, breaks = job.degree, np.linspace(0, 1, job.spans + 1)
        knots = np.repeat(breaks, [p + 1, *[p - job.regularity] * (job.spans - 1), p + 1])
        nodes, weights = np.polynomial.legendre.leggauss(p + 1 + extra_points)
        self.points = (breaks[:-1, None] + (nodes + 1) / (2 * job.spans)).ravel()
        self.weights = np.tile(weights / (2 * job.spans), job.spans)
        size = len(knots) - p - 1
        interior = BSpline(knots, np.eye(size)[:, 1:-1], p)
        self.values = sparse.csr_matrix(interior(self.points))
        """Of degree p, zero at both ends."""
        self.slopes = sparse.csr_matrix(interior(self.points, nu=1))
        self.lower = sparse.csr_matrix(BSpline(knots[1:-1], np.eye(size - 1), p - 1)(self.points))
        """Of degree p - 1."""

    def square(self) -> tuple[Array, Array, Array]:
        """u, v and the weights of the tensor rule, flat."""
        u, v = np.meshgrid(self.points, self.points, indexing="ij")
        return u.ravel(), v.ravel(), np.outer(self.weights, self.weights).ravel()


def _gram(weights: Array, *parts: sparse.spmatrix) -> sparse.spmatrix:
    return sparse.csc_matrix(sum(part.T @ _scaled(weights, part) for part in parts))


def _scaled(factors: Array, matrix: sparse.spmatrix) -> sparse.spmatrix:
    return sparse.diags(factors) @ matrix


class WavySquare:
    """The Poisson problem at the quadrature points."""

    def __init__(self, problem: Poisson, line: Line) -> None:
        u, v, weights = line.square()
        s, t, a = 2 * np.pi * (u - 0.5), 2 * np.pi * (v - 0.5), problem.amplitude
        shift = a / 2 * np.sin(s) * np.sin(t)
        shift_u, shift_v = a * np.pi * np.cos(s) * np.sin(t), a * np.pi * np.sin(s) * np.cos(t)
        x, y, det = u + shift, v + shift, 1 + shift_u + shift_v
        along_u, along_v = sparse.kron(line.slopes, line.values), sparse.kron(line.values, line.slopes)
        self.measure = weights * det
        self.basis = sparse.kron(line.values, line.values, format="csr")
        self.gradient = [
            _scaled((1 + shift_v) / det, along_u) - _scaled(shift_u / det, along_v),
            _scaled((1 + shift_u) / det, along_v) - _scaled(shift_v / det, along_u),
        ]
        self.exact = np.sin(np.pi * x) * np.sin(np.pi * y)
        self.exact_gradient = np.pi * np.array(
            [np.cos(np.pi * x) * np.sin(np.pi * y), np.sin(np.pi * x) * np.cos(np.pi * y)]
        )
        offset = np.array([x, y]) - 0.5
        bump = problem.bump * np.exp(problem.rate * np.sum(offset**2, axis=0))
        self.gamma = 1 + bump
        drift = 2 * problem.rate * bump * np.sum(offset * self.exact_gradient, axis=0)
        self.source = 2 * np.pi**2 * self.gamma * self.exact - drift

    def stiffness(self) -> sparse.spmatrix:
        return _gram(self.measure * self.gamma, *self.gradient)


def poisson_error(job: Job, problem: Poisson) -> float:
    """In the H1 norm."""
    square = WavySquare(problem, Line(job))
    solution = spsolve(square.stiffness(), square.basis.T @ (square.measure * square.source))
    fine = WavySquare(problem, Line(job, extra_points=2))
    pairs = zip([fine.basis, *fine.gradient], [fine.exact, *fine.exact_gradient])
    return float(np.sqrt(sum(fine.measure @ (matrix @ solution - exact) ** 2 for matrix, exact in pairs)))


def ring_eigenvalues(job: Job, ring: Ring) -> Array:
    line = Line(job)
    u, _, weights = line.square()
    width = ring.outer - ring.inner
    arc = RING_ANGLE * (ring.inner + width * u)
    radial, angular = (
        sparse.kron(line.lower, line.values) / width,
        _scaled(1 / arc, sparse.kron(line.values, line.lower)),
    )
    field = sparse.block_diag([radial, angular], format="csr")
    curl = sparse.hstack([-sparse.kron(line.lower, line.slopes), sparse.kron(line.slopes, line.lower)], format="csr")
    stiffness, mass = _gram(weights / (width * arc), curl), _gram(np.tile(weights * width * arc, 2), field)
    # Inverted about a shift between the kernel and the first mode, the kernel is negative and the wanted modes largest.
    start = np.random.default_rng(0).standard_normal(mass.shape[0])
    modes = eigsh(stiffness, ring.modes, mass, sigma=1.0, which="LA", v0=start)[1]
    # Sums of squares lose less to round-off than the matrices do.
    energies = weights / (width * arc) @ (curl @ modes) ** 2
    return np.sort(energies / (np.tile(weights * width * arc, 2) @ (field @ modes) ** 2))


def cube_eigenvalues(job: Job, count: int) -> Array:
    """On the undeformed cube the discrete problem separates, as the continuous one does."""
    line = Line(job)
    waves = linalg.eigh(_gram(line.weights, line.slopes).toarray(), _gram(line.weights, line.values).toarray())[1]
    squares = np.append(0.0, line.weights @ (line.slopes @ waves) ** 2 / (line.weights @ (line.values @ waves) ** 2))
    values = []
    for index in product(range(len(squares)), repeat=3):
        values += [squares[list(index)].sum()] * max(2 - index.count(0), 0)
    return np.sort(values)[:count]
