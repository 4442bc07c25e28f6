"""An estimate of a case's peak memory, from counts of what its run will store. No MPI here."""

from math import comb, prod

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.formulas import as_coefficient
from parhodge.case import Case
from parhodge.discrete.forms.metric import grid_metric, is_coupled, varies_last
from parhodge.discrete.kernels import _compiled
from parhodge.discrete.mesh.factor_cost import factor_cost
from parhodge.discrete.mesh.glued import Axes, GluedMesh
from parhodge.discrete.mesh.of_case import has_long_axis, is_assembled
from parhodge.discrete.mesh.splitting import share_spans
from parhodge.discrete.splines import sparse_grid
from parhodge.geometry.domain import Material
from parhodge.problems.eigen.subproblems import Subproblems, unknowns
from parhodge.solvers.planning.plan import SHARING, Capabilities, SolverPlan, factor_bytes
from parhodge.solvers.planning.spectrum import expected_modes

ENTRY = 12
"""A stored matrix entry and its column."""


MULTIGRID_ENTRY = 55
"""Per entry of the low-order matrix: itself, hypre's copy of it, and the hierarchies."""


def estimate_bytes(case: Case, ranks: int, mesh: GluedMesh, method: SolverPlan) -> float:
    """Summed over the ranks. It includes any factorisation that the method may turn to."""
    tools = Capabilities(ranks)
    if case.has_blocks:
        return _block_bytes(case, mesh, tools)
    counts, problem, k, n = _Counts(case, mesh, ranks), case.problem, case.problem.form, mesh.n
    beta = Material.uniform(as_coefficient(1.0, n, k, "")) if problem.beta.is_zero else problem.beta
    needs_mass = not problem.beta.is_zero or k > 0 or bool(case.boundary.natural)
    terms = [(k, beta)] * needs_mass + [(k + 1, problem.gamma)] * (k < n)
    stored = sum(counts.hodge(degree, material) for degree, material in terms)
    stored += counts.incidence(k) + counts.incidence(k - 1) + 8 * _vectors(case, mesh, method) * counts.local(k)
    if case.transient is None:
        own = factor_cost(mesh, k)
        if counts.assembled and problem.hodge != "l2":
            copies = 12 if problem.hodge == "local" else 2 * counts.sharing + (problem.kind == "eigen")
            stored += ENTRY * own.matrix_entries * copies
        if method.direct or method.shift_invert or method.fall_back:
            stored += factor_bytes(own, problem.hodge != "local", tools)
        if not (method.direct or method.shift_invert) or problem.beta.is_zero:
            stored += counts.preconditioner(method, k)
            if k and (problem.kind == "eigen" or problem.beta.is_zero or method.preconditioner == "fast"):
                stored += counts.preconditioner(method, k - 1) * (
                    3 if problem.kind == "eigen" and method.preconditioner == "fast" else 1
                )
    return stored


def _block_bytes(case: Case, mesh: GluedMesh, tools: Capabilities) -> float:
    """On a section, or with Floquet walls. All is assembled and factored, and each rank may hold a section's part."""
    problem, k, parts = case.problem, case.problem.form, Subproblems(case, mesh)
    some, size = parts.some(), unknowns(case, mesh, parts)
    cost, growth = factor_cost(mesh, k), parts.sheets * size / max(mesh.dimension(k), 1)
    matrices = factor_bytes(cost, problem.hodge != "local", tools) + 6 * ENTRY * cost.matrix_entries
    wanted = expected_modes(mesh, k, problem.gamma, problem.beta, problem.selection)[0] * parts.sheets
    one = matrices * growth**2 * {"mass": 1, "l2": 5, "local": 2}[problem.hodge] + 8 * growth * size * (8 * wanted + 60)
    return one * (min(tools.ranks, len(some)) if case.body else 1)


def _is_product(weight: Entry, n: int) -> bool:
    """Of one factor for each axis, on a sample."""
    logarithm = np.log(np.array(weight, dtype=float, ndmin=n + 1))
    for a in range(1, n + 1):
        slopes = np.diff(logarithm, axis=a)
        if not all(np.allclose(np.diff(slopes, axis=b), 0, atol=1e-12) for b in range(a + 1, n + 1)):
            return False
    return True


def _vectors(case: Case, mesh: GluedMesh, method: SolverPlan) -> float:
    """How many arrays of the size of the unknowns are alive at the peak."""
    problem = case.problem
    if problem.kind == "transient":
        return 50
    if problem.kind == "source":
        return {"mass": 22, "l2": 45, "local": 50}[problem.hodge]
    wanted, from_bottom = expected_modes(mesh, problem.form, problem.gamma, problem.beta, problem.selection)
    basis = (wanted if method.may_factor or method.direct else from_bottom) + 24
    return {"mass": 35 + 3.7 * basis, "l2": 70 + 3.7 * basis, "local": 70 + 4.7 * basis}[problem.hodge]


class _Counts:
    """Bytes of the operators."""

    def __init__(self, case: Case, mesh: GluedMesh, ranks: int) -> None:
        self._case, self._mesh, self._n, self._ranks = case, mesh, mesh.n, ranks
        self.assembled = is_assembled(case.solver.operator, mesh.n)
        self.sharing = SHARING if ranks > 1 else 1.0
        self._shared: set[Axes] = set()
        """Shapes of patch whose stored weights serve 1-forms and 2-forms alike."""
        self._grids = np.array([p.grid for p in share_spans(mesh.spans, mesh.degrees, mesh.neighbourly_order, ranks)])

    def local(self, k: int) -> float:
        """Unknowns, and half of the halos, which only local arrays have."""
        sizes = self._mesh.sizes + (self._grids - 1) * self._mesh.degrees / 2
        return comb(self._n, k) * float(sizes.prod(axis=1).sum())

    def incidence(self, k: int) -> float:
        return self._mesh.dimension(k + 1) * (2 * (k + 1) * ENTRY + 24) * self.sharing if k >= 0 else 0

    def preconditioner(self, method: SolverPlan, k: int) -> float:
        mesh = self._mesh
        if method.preconditioner == "low_order":
            cost = factor_cost(mesh, k, low_order=True)
            if method.factor_low_order:
                return factor_bytes(cost, True, Capabilities(self._ranks))
            return MULTIGRID_ENTRY * cost.matrix_entries
        if not has_long_axis(mesh):
            return 0
        # Every rank has the dense bases and their workspace, and its share of the bands.
        *others, longest = sorted(mesh.axes[0], key=lambda axis: axis.size)
        dense = 8 * 12 * self._ranks * sum(axis.size**2 for axis in others)
        return dense + 8 * (3 * longest.degree + 2) * (1 + 3 * k / self._n) * mesh.dimension(k)

    def hodge(self, k: int, material: Material) -> float:
        return sum(self._on_patches(axes, patches, k, material) for axes, patches in self._mesh.shapes().items())

    def _on_patches(self, axes: Axes, patches: Array, k: int, material: Material) -> float:
        count, problem = comb(self._n, k), self._case.problem
        with np.errstate(all="ignore"):
            metric = grid_metric(
                self._mesh.domain, patches[:: 1 + len(patches) // 8], sparse_grid(axes, 5), check=False
            )
            weights = metric.weights("primal", k, material)
            partners, varying = count if is_coupled(weights) else 1, varies_last(weights)
            separable = partners == 1 and all(_is_product(row[-1], self._n) for row in weights)
        rows = ENTRY * len(patches) * count * partners * prod(float(axis.size) for axis in axes)
        if problem.hodge == "local":  # with the copy that gluing makes
            return 1.9 * rows * prod(axis.degree + 1 + 0.5 * (axis.degree % 2) - 0.3 * k for axis in axes)
        if self.assembled and (problem.hodge == "l2" or problem.kind == "transient"):
            return 1.5 * rows * prod(min(2 * axis.degree, axis.size) for axis in axes)
        if self.assembled or separable:
            return 0
        if varying and self._n == 3 and k in (1, 2) and material.on(patches[0]).constant:
            if axes in self._shared and problem.hodge == "mass":
                return 0
            self._shared.add(axes)
        lanes, parts = _compiled.active()[1], self._grids[patches, -1]
        last = parts * lanes * (np.ceil(axes[-1].spans * axes[-1].points / parts / lanes) if varying else 1)
        return 8 * prod(axis.spans * axis.points for axis in axes[:-1]) * float(last.sum()) * count * (partners + 1) / 2
