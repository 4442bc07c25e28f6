"""An estimate of a case's peak memory, from counts of what its run will store. No MPI here."""

from math import ceil, comb, prod
from typing import NamedTuple

import numpy as np

from parhodge.case import Case
from parhodge.forms.metric import Metric, is_coupled, varies_last
from parhodge.formulas import Coefficient, as_coefficient
from parhodge.kernels import _compiled
from parhodge.planning.counts import case_axes, dimension, factor_entries, has_long_axis, is_assembled
from parhodge.planning.splitting import rank_grid
from parhodge.splines import sparse_grid

START_UP = 115e6
"""Python, MPI, PETSc and the other libraries, per rank."""
ENTRY = 12
"""A stored matrix entry and its column."""


class Estimate(NamedTuple):
    total: int
    start_up: int


def estimate_bytes(case: Case, ranks: int) -> Estimate:
    """Summed over the ranks."""
    counts, problem = _Counts(case, ranks), case.problem
    k, n = problem.form, case.geometry.dimension
    beta = as_coefficient(1.0, n, k, "") if problem.beta.is_zero else problem.beta
    needs_mass = not problem.beta.is_zero or k > 0 or bool(case.boundary.natural)
    terms = [(k, beta)] * needs_mass + [(k + 1, problem.gamma)] * (k < n)
    stored = sum(counts.hodge(degree, coefficient) for degree, coefficient in terms)
    stored += counts.incidence(k) + counts.incidence(k - 1)
    if counts.assembled and problem.hodge != "l2" and case.transient is None:
        stored += 4 * counts.system()  # with the products that form it
    if case.solver.preconditioner == "direct":
        stored += 10 * factor_entries(counts.axes, k, problem.hodge != "local") + 4 * counts.system()
    if case.transient is None:
        stored += counts.transforms(k) + counts.transforms(k - 1) * (3 if problem.kind == "eigen" else 1)
    start_up = int(ranks * START_UP)
    return Estimate(int(stored + 8 * _vectors(case) * counts.local(k)) + start_up, start_up)


def _vectors(case: Case) -> float:
    """How many arrays of the size of the unknowns are alive at the peak."""
    problem = case.problem
    if problem.kind == "transient":
        return 50
    if problem.kind == "source":
        return {"mass": 22, "l2": 45, "local": 50}[problem.hodge]
    basis = problem.modes + 24
    return {"mass": 35 + 3.7 * basis, "l2": 70 + 3.7 * basis, "local": 70 + 4.7 * basis}[problem.hodge]


class _Counts:
    """Bytes of the operators."""

    def __init__(self, case: Case, ranks: int) -> None:
        self._case, self._n = case, case.geometry.dimension
        self.axes = case_axes(case)
        self.assembled = is_assembled(case.solver.operator, self._n)
        self._grid = rank_grid(ranks, [axis.spans for axis in self.axes], [axis.degree for axis in self.axes])
        self._metric = Metric(case.geometry.on_grid(sparse_grid(self.axes, case.mesh.quadrature)), 1)

    def local(self, k: int) -> float:
        """Unknowns, and half of the halos, which only local arrays have."""
        sizes = (axis.size + (parts - 1) * axis.degree / 2 for axis, parts in zip(self.axes, self._grid))
        return comb(self._n, k) * prod(sizes)

    def incidence(self, k: int) -> float:
        return dimension(self.axes, k + 1) * (2 * (k + 1) * ENTRY + 24) if k >= 0 else 0

    def transforms(self, k: int) -> float:
        """Fast diagonalisation: every rank has the dense bases and their workspace, and its share of the bands."""
        *others, longest = sorted(self.axes, key=lambda axis: axis.size)
        if k < 0 or not has_long_axis(self.axes):
            return 0
        dense = 8 * 12 * prod(self._grid) * sum(axis.size**2 for axis in others)
        return dense + 8 * (3 * longest.degree + 2) * (1 + 3 * k / self._n) * dimension(self.axes, k)

    def _row(self, k: int, partners: int, node: float, edge: float) -> float:
        """Bytes of a matrix whose rows reach p times the given factor, plus a constant, along each axis."""
        share = k / self._n
        widths = (min((1 - share) * (node * a.degree + 1) + share * (edge * a.degree - 1), a.size) for a in self.axes)
        return (
            ENTRY
            * dimension(self.axes, k)
            * partners
            * prod(w * (1 - w / 4 / a.size) for w, a in zip(widths, self.axes))
        )

    def system(self) -> float:
        k, reach = self._case.problem.form, 3 if self._case.problem.hodge == "local" else 2
        return self._row(k, comb(self._n, k), reach, reach)

    def hodge(self, k: int, coefficient: Coefficient) -> float:
        count = comb(self._n, k)
        with np.errstate(all="ignore"):
            weights = self._metric.weights("primal", k, coefficient)
            partners, varying = count if is_coupled(weights) else 1, varies_last(weights)
        if self._case.problem.hodge == "local":
            widths = (axis.degree + 1 + 0.5 * (axis.degree % 2) - 0.3 * k for axis in self.axes)
            rows = ENTRY * dimension(self.axes, k) * partners * prod(widths)
            return rows + (2 * self._row(k, partners, 3, 3) if self.assembled else 0)
        if self.assembled:
            return self._row(k, partners, 2, 2)
        points, lanes = [axis.spans * self._case.mesh.quadrature for axis in self.axes], _compiled.active()[1]
        points[-1] = self._grid[-1] * lanes * (ceil(points[-1] / self._grid[-1] / lanes) if varying else 1)
        return 8 * prod(points) * count * (partners + 1) / 2
