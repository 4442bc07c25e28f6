"""The subproblems of a section, and the one between Floquet walls, as pencils of assembled blocks."""

from functools import cached_property
from math import inf

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.formulas import as_coefficient
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI
from parhodge.case import Case
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.hodge import HODGE_OPERATORS, InnerSolve
from parhodge.geometry.domain import Material
from parhodge.geometry.domain.body import weighted
from parhodge.problems.eigen.checks import chooses_mesh
from parhodge.problems.eigen.posing import PosedSubproblem
from parhodge.problems.eigen.subproblems import Subproblem, Subproblems
from parhodge.solvers.eigen.base import Start
from parhodge.solvers.eigen.slow_modes import ORDINARY, Potentials, SlowModes
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.block_hodge import BlockHodge
from parhodge.solvers.pencils.blocks import BlockPencil
from parhodge.solvers.pencils.real_imag import RealImagSpace
from parhodge.solvers.pencils.ritz import Eigenpairs
from parhodge.solvers.pencils.rows import no_rows
from parhodge.solvers.planning.spectrum import estimated_eigenvalues
from parhodge.solvers.preconditioners.factored import Factored
from parhodge.solvers.tracking import Tracker

FALSE_MASS = 2.0
"""A mode with the mass 1 by `local`, and a true mass above this, is an artefact of that operator."""
FALSE_MODE = Diagnostic(
    Code.FALSE_MODE,
    "problem.hodge",
    "the local operator gives a mode less than half its mass, so that mode is probably "
    "false; refine the mesh, lower the degree, or use mass or l2",
)
ROUNDING_MARGIN = 10
"""The estimates take an eigenvalue's error for this many times the square of its residual."""


class BlockBuilder(Owner):
    """Collective on `comm`, to use and to destroy. Subproblems share complexes and matrices where they can."""

    def __init__(self, case: Case, subproblems: Subproblems, comm: MPI.Comm) -> None:
        super().__init__()
        self.case = case
        self.subproblems = subproblems
        self._comm = comm
        self._complexes: dict[int, DeRhamComplex] = {}

    @cached_property
    def has_slow_modes(self) -> bool:
        """Whether any subproblem may have some."""
        return any(self.subproblems.slow_cluster(one) is not None for one in self.subproblems.representatives())

    def pencil(self, subproblem: Subproblem) -> BlockPencil:
        """The two matrices of a subproblem."""
        problem = self.case.problem
        in_space = self.case.body or problem
        derivative_blocks = (False, True) if subproblem.order else subproblem.blocks
        upper = self._hodge(subproblem, problem.form + 1, derivative_blocks, problem.gamma, in_space.gamma)
        lower = self._hodge(subproblem, problem.form, subproblem.blocks, problem.beta, in_space.beta)
        return BlockPencil(upper, lower, subproblem.order, self.subproblems.nonzero_modes(subproblem))

    def potentials(self, subproblem: Subproblem) -> Potentials:
        """For a subproblem of the order 0. Their mass only keeps a solve definite, so its coefficient is 1."""
        problem = self.case.problem
        in_space = self.case.body or problem
        one = Material.uniform(as_coefficient(1.0, self.case.domain.dimension, 0, "coefficient"))
        upper = self._hodge(subproblem, problem.form, subproblem.blocks, problem.beta, in_space.beta)
        lower = self._hodge(subproblem, problem.form - 1, subproblem.blocks, one, one)
        estimate = estimated_eigenvalues(upper.complex.mesh, problem.form - 1, problem.beta, one, 1)[0]
        return Potentials(BlockPencil(upper, lower, 0, nonzero_modes=0), float(estimate))

    def _complex(self, subproblem: Subproblem, opened: bool) -> DeRhamComplex:
        mesh = self.subproblems.mesh(subproblem, opened)
        if id(mesh) not in self._complexes:
            self._complexes[id(mesh)] = self.keep(DeRhamComplex(self._comm, mesh))
        return self._complexes[id(mesh)]

    def _hodge(
        self, subproblem: Subproblem, k: int, blocks: tuple[bool, ...], material: Material, in_space: Material
    ) -> BlockHodge:
        """On k-forms with these blocks, of which the true ones are angular. `material` serves estimates only."""
        body = self.case.body
        factors = self.subproblems.factors
        glued = self._complex(subproblem, opened=False)
        opened = self._complex(subproblem, opened=factors is not None)

        def make() -> BlockHodge:
            operator = HODGE_OPERATORS[self.case.problem.hodge]
            hodges = []
            for angular in blocks:
                if k - angular <= opened.n:
                    weight = weighted(in_space, body.centre, k, angular) if body else in_space
                    hodges.append(operator(opened, k - angular, weight, True, InnerSolve(0.0, inf)))
            free_axis = body.axis_faces if body and not subproblem.fixes_axis else ()
            unknowns = RealImagSpace(glued, opened, [hodge.k for hodge in hodges], factors)
            return BlockHodge(hodges, unknowns, material, free_axis)

        return opened.once(("blocks", k, blocks), make)


class BlockSubproblem(PosedSubproblem):
    """One azimuthal order or family of a section, or a cell between Floquet walls."""

    pencil: BlockPencil

    def __init__(self, builder: BlockBuilder, subproblem: Subproblem) -> None:
        self._builder = builder
        self._subproblem = subproblem
        self.pencil = builder.pencil(subproblem)
        self.unknowns = self.pencil.unknowns
        if builder.has_slow_modes:
            self.least_countable = ORDINARY * self._lowest_ordinary

    @cached_property
    def _lowest_ordinary(self) -> float:
        """An estimate of the lowest eigenvalue that is not slow."""
        problem = self._builder.case.problem
        return float(estimated_eigenvalues(self.pencil.complex.mesh, problem.form, problem.gamma, problem.beta, 1)[0])

    def preconditioner(self, owner: Owner) -> Factored:
        """The pencil's own factors."""
        return Factored(owner, self.pencil)

    def start(self, earlier: Array | None, lowest: float) -> Start:
        """From any earlier modes. A coarser mesh would not pay, as its factors cost nearly as much."""
        if self._builder.has_slow_modes:
            lowest = 0.0  # it may be a slow mode's
        if earlier is None:
            earlier = no_rows(self.pencil.space)
        return Start.of_rows(earlier, lowest)

    def slow_modes(self, wanted: Wanted, tracker: Tracker) -> Eigenpairs:
        """Those that become static as a small phase goes to zero."""
        cluster = self._builder.subproblems.slow_cluster(self._subproblem)
        if cluster is None:
            return Eigenpairs.none(self.pencil)
        potentials = self._builder.potentials(self._subproblem) if self.pencil.k > 0 else None
        solver = SlowModes(cluster.size, cluster.modes, self._lowest_ordinary, potentials, tracker)
        pairs = solver.solve(self.pencil, wanted, self.start(None, 0.0)).pairs
        if not chooses_mesh(self._builder.case):
            return pairs
        # The derivative is a difference of nearly equal numbers. Estimates learn of that error through the residuals.
        rounding = np.finfo(float).eps * np.sqrt(self._lowest_ordinary / np.abs(pairs.values))
        return pairs._replace(residuals=np.maximum(pairs.residuals, np.sqrt(rounding / ROUNDING_MARGIN)))

    def doubts(self, pairs: Eigenpairs) -> list[Diagnostic]:
        """Whether `local` has made up a mode with a positive eigenvalue."""
        if self.pencil.symmetric:
            return []
        masses = self.pencil.galerkin_masses(pairs.vectors.real[pairs.values.real > 0])
        return [FALSE_MODE] if np.any(masses > FALSE_MASS) else []
