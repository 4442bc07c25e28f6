"""The bytes of the things that a run stores, from counts. Each kind of problem adds up its own. No MPI here."""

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
from parhodge.solvers.planning.costs import MULTIGRID_ENTRY_BYTES, SHARING, factor_bytes
from parhodge.solvers.planning.plan import Capabilities, PreconditionerPlan, SolverPlan

NUMBER = 8
"""The bytes of a real number."""
ENTRY = 12
"""A stored matrix entry and its column."""
ROW = 24
"""What PETSc keeps for each row of a sparse matrix."""
DENSE_BASES = 12
"""Square arrays for each axis in fast diagonalisation: the bases of both slots, and LAPACK's workspace."""
LOCAL_COPIES = 12
"""The products that make the assembled pencil of `local` take as much as this many Galerkin matrices."""
LOCAL_GLUING = 1.9
"""The H of `local`, with the copy that gluing makes."""
ASSEMBLY_GROWTH = 1.5
"""An assembled mass matrix, with the rows from which it is made."""
SAMPLED_PATCHES = 8
SAMPLED_POINTS = 5
"""So many patches of a shape, and points along an axis, show the structure of the weights."""


class Footprint:
    """The parts of a run's peak memory. All are bytes, summed over the ranks."""

    def __init__(self, case: Case, mesh: GluedMesh, ranks: int) -> None:
        self._case = case
        self._mesh = mesh
        self._ranks = ranks
        self._k = case.problem.form
        self._assembled = is_assembled(case.solver.operator, mesh.n)
        self._sharing = SHARING if ranks > 1 else 1.0
        self._shared: set[Axes] = set()
        """Shapes of patch whose stored weights serve 1-forms and 2-forms alike."""
        self._grids = np.array([p.grid for p in share_spans(mesh.spans, mesh.degrees, mesh.neighbourly_order, ranks)])

    def operators(self, applied_singly: bool = False) -> float:
        """The Hodge operators and the incidence matrices.

        Mass matrices that are `applied_singly` are stored themselves when assembled, and not only within the pencil.
        """
        problem = self._case.problem
        k = self._k
        total = 0.0
        if not problem.beta.is_zero:
            total += self._hodge(k, problem.beta, applied_singly)
        elif k > 0 or self._case.boundary.natural:  # the gauge needs a mass matrix
            total += self._hodge(k, Material.uniform(as_coefficient(1.0, self._mesh.n, k, "")), applied_singly)
        if k < self._mesh.n:
            total += self._hodge(k + 1, problem.gamma, applied_singly)
        return total + self._incidence(k) + self._incidence(k - 1)

    def vectors(self, count: float) -> float:
        """So many arrays of the size of the unknowns. Half of them are taken to be local arrays, which have halos."""
        sizes = self._mesh.sizes + (self._grids - 1) * self._mesh.degrees / 2
        return NUMBER * count * comb(self._mesh.n, self._k) * float(sizes.prod(axis=1).sum())

    def matrices(self, plan: SolverPlan, extra: int = 0) -> float:
        """The pencil if it is assembled, `extra` matrices like it, and the factors that the plan may well come to."""
        hodge = self._case.problem.hodge
        cost = factor_cost(self._mesh, self._k)
        total = 0.0
        if self._assembled and hodge != "l2":
            copies = LOCAL_COPIES if hodge == "local" else 2 * self._sharing + extra
            total += ENTRY * cost.matrix_entries * copies
        if any(method.factors for method in plan.likely_methods):
            total += factor_bytes(cost, hodge != "local", Capabilities(self._ranks))
        return total

    def preconditioner(self, plan: PreconditionerPlan, k: int) -> float:
        """One preconditioner for k-forms."""
        mesh = self._mesh
        if plan.kind == "low_order":
            cost = factor_cost(mesh, k, low_order=True)
            if plan.factor_low_order:
                return factor_bytes(cost, True, Capabilities(self._ranks))
            return MULTIGRID_ENTRY_BYTES * cost.matrix_entries
        if not has_long_axis(mesh):
            return 0
        # Every rank has the dense bases and their workspace, and its share of the bands.
        *others, longest = sorted(mesh.axes[0], key=lambda axis: axis.size)
        dense = NUMBER * DENSE_BASES * self._ranks * sum(axis.size**2 for axis in others)
        band_width = 3 * longest.degree + 2
        mixed_form = 1 + 3 * k / mesh.n  # a component along the axis has twice the unknowns, and twice the width
        return dense + NUMBER * band_width * mixed_form * mesh.dimension(k)

    def _incidence(self, k: int) -> float:
        if k < 0:
            return 0
        return self._mesh.dimension(k + 1) * (2 * (k + 1) * ENTRY + ROW) * self._sharing

    def _hodge(self, k: int, material: Material, applied_singly: bool) -> float:
        shapes = self._mesh.shapes().items()
        return sum(self._hodge_on(axes, patches, k, material, applied_singly) for axes, patches in shapes)

    def _hodge_on(self, axes: Axes, patches: Array, k: int, material: Material, applied_singly: bool) -> float:
        """On the patches of one shape."""
        n = self._mesh.n
        components = comb(n, k)
        hodge = self._case.problem.hodge
        with np.errstate(all="ignore"):
            sample = patches[:: 1 + len(patches) // SAMPLED_PATCHES]
            metric = grid_metric(self._mesh.domain, sample, sparse_grid(axes, SAMPLED_POINTS), check=False)
            weights = metric.weights("primal", k, material)
            partners = components if is_coupled(weights) else 1
            varies_along_last = varies_last(weights)
            separable = partners == 1 and all(_is_product(row[-1], n) for row in weights)

        rows = ENTRY * len(patches) * components * partners * prod(float(axis.size) for axis in axes)
        if hodge == "local":  # the mean width of a row along an axis is a fit
            return LOCAL_GLUING * rows * prod(axis.degree + 1 + 0.5 * (axis.degree % 2) - 0.3 * k for axis in axes)
        if self._assembled and (hodge == "l2" or applied_singly):
            return ASSEMBLY_GROWTH * rows * prod(min(2 * axis.degree, axis.size) for axis in axes)
        if self._assembled or separable:
            return 0
        if varies_along_last and n == 3 and k in (1, 2) and material.on(patches[0]).constant:
            if axes in self._shared and hodge == "mass":
                return 0
            self._shared.add(axes)
        return self._weights(axes, patches, varies_along_last) * components * (partners + 1) / 2

    def _weights(self, axes: Axes, patches: Array, varies_along_last: bool) -> float:
        """One weight at all quadrature points. Along the last axis each rank stores whole lanes of the kernel."""
        lanes = _compiled.active()[1]
        pieces = self._grids[patches, -1]
        along_last = pieces * lanes
        if varies_along_last:
            along_last = along_last * np.ceil(axes[-1].spans * axes[-1].points / pieces / lanes)
        return NUMBER * prod(axis.spans * axis.points for axis in axes[:-1]) * float(along_last.sum())


def _is_product(weight: Entry, n: int) -> bool:
    """Whether a sample of a weight is a product of one factor for each axis."""
    logarithm = np.log(np.array(weight, dtype=float, ndmin=n + 1))
    for a in range(1, n + 1):
        slopes = np.diff(logarithm, axis=a)
        if not all(np.allclose(np.diff(slopes, axis=b), 0, atol=1e-12) for b in range(a + 1, n + 1)):
            return False
    return True
