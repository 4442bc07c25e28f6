"""One of the separate eigenproblems of a section, or the one between Floquet walls."""

from dataclasses import replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.formulas import as_coefficient
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.hodge import HODGE_OPERATORS, InnerSolve
from parhodge.geometry.domain import Material
from parhodge.geometry.domain.body import weighted
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.checks import chooses_mesh
from parhodge.problems.eigen.subproblems import Subproblem, Subproblems
from parhodge.solvers.eigen.choice import Start, find_modes
from parhodge.solvers.eigen.slow_modes import GAP, ORDINARY, Potentials, SlowModes
from parhodge.solvers.eigen.two_sheets import complex_pairs
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.blocks import BlockHodge, BlockPencil
from parhodge.solvers.pencils.real_imag import RealImagSpace
from parhodge.solvers.pencils.ritz import Eigenpairs
from parhodge.solvers.planning.spectrum import estimated_eigenvalues
from parhodge.solvers.tracking import Tracker

Window = tuple[float, float]


class Mode(NamedTuple):
    value: complex
    residual: float
    part: Subproblem
    blocks: list[Array]
    """The local array of each of the part's blocks. It may be complex."""
    turned: bool = False
    """Whether it is turned about the axis by a quarter of its period."""


class SubproblemSolver(Owner):
    """Collective on `comm`, to make, to use and to destroy. Parts share complexes and matrices where they can."""

    def __init__(self, discrete: Discretisation, parts: Subproblems, comm: MPI.Comm, tracker: Tracker) -> None:
        super().__init__()
        self._discrete, self._parts, self._comm, self._tracker = discrete, parts, comm, tracker
        self._complexes: dict[int, DeRhamComplex] = {}
        self.proved = True
        """Whether inertia has shown that no mode of a band is missing."""

    def solve(self, part: Subproblem, wanted: Wanted, window: Window | None, lowest: float) -> list[Mode]:
        """Modes outside a `window` are of no use. `lowest` is about the part's lowest eigenvalue, or below it."""
        pencil = self._pencil(part)
        slow = self._slow(pencil, part, wanted.tolerance)
        if slow is not None:
            wanted = _beyond(wanted, slow)
        if self._has_slow_modes:
            wanted, window = _clear_of_round_off(wanted, window, ORDINARY * self._estimate)
            lowest = 0.0  # it may be a slow mode's
        found = [pairs for pairs in (slow, self._ordinary(pencil, wanted, window, lowest)) if pairs is not None]
        if not found:
            return []
        pairs = Eigenpairs(*map(np.concatenate, zip(*found)))
        blocks = pencil.sheets.forms(self._normalised(pencil, part, pairs.vectors))
        return [
            Mode(value, residual, part, [block[i] for block in blocks])
            for i, (value, residual) in enumerate(zip(pairs.values.tolist(), pairs.residuals.tolist()))
        ]

    def _ordinary(self, pencil: BlockPencil, wanted: Wanted, window: Window | None, lowest: float) -> Eigenpairs | None:
        """The wanted modes other than the slow ones, if there are any."""
        method = self._discrete.plan._replace(preconditioner="low_order")
        existing = pencil.nonzero_modes - wanted.known
        if wanted.band is None:
            inside = min(self._count(pencil, window), existing) if window and method.inertia else existing
            wanted = replace(wanted, modes=min(wanted.modes, -(-inside // pencil.sheets.count)))
        if not (existing and (wanted.modes or wanted.band)):
            return None
        start = Start(pencil.no_rows(), np.array([lowest] if lowest else []))
        doubled = replace(wanted, modes=pencil.sheets.count * wanted.modes)
        pairs, proved = find_modes(pencil, doubled, method, lambda _: start, self._tracker)
        self.proved &= proved
        if not pencil.symmetric and np.any(pencil.galerkin_masses(pairs.vectors.real[pairs.values.real > 0]) > 2):
            cause = (
                "the local operator gives a mode less than half its mass, so that mode is probably "
                "false; refine the mesh, lower the degree, or use mass or l2"
            )
            self._tracker.diagnostics.append(Diagnostic(Code.FALSE_MODE, "problem.hodge", cause))
        if not len(pairs.values):
            return None
        return complex_pairs(pencil, pairs) if pencil.sheets.count == 2 else pairs

    @cached_property
    def _has_slow_modes(self) -> bool:
        return any(self._parts.slow_cluster(part) is not None for part in self._parts.some())

    @cached_property
    def _estimate(self) -> float:
        """Of the lowest eigenvalue that is not slow."""
        problem = self._discrete.case.problem
        return float(estimated_eigenvalues(self._discrete.mesh, problem.form, problem.gamma, problem.beta, 1)[0])

    def _slow(self, pencil: BlockPencil, part: Subproblem, tolerance: float) -> Eigenpairs | None:
        """At a small phase some modes lie so far below the others that no one shift serves both."""
        if (cluster := self._parts.slow_cluster(part)) is None:
            return None
        potentials = self._potentials(part) if pencil.k > 0 else None
        pairs = SlowModes(pencil, self._estimate, potentials, self._tracker).find(cluster, tolerance)
        if pairs is None or not chooses_mesh(self._discrete.case):
            return pairs
        # The derivative is a difference of nearly equal numbers. Estimates learn of that error through the residuals.
        rounding = np.finfo(float).eps * np.sqrt(self._estimate / np.abs(pairs.values))
        return pairs._replace(residuals=np.maximum(pairs.residuals, np.sqrt(rounding / 10)))

    def _potentials(self, part: Subproblem) -> Potentials:
        """For a part of the order 0. Their mass only keeps a solve definite, so its coefficient is 1."""
        case = self._discrete.case
        k = case.problem.form
        beta = case.problem.beta
        one = Material.uniform(as_coefficient(1.0, self._discrete.n, 0, "coefficient"))
        upper = self._hodge(part, k, part.blocks, beta, (case.body or case.problem).beta)
        lower = self._hodge(part, k - 1, part.blocks, one, one)
        estimate = estimated_eigenvalues(self._discrete.mesh, k - 1, beta, one, 1)[0]
        return Potentials(BlockPencil(upper, lower, 0, nonzero_modes=0), float(estimate))

    def _count(self, pencil: BlockPencil, window: Window) -> int:
        """The modes in a window, or more if inertia does not tell."""
        if not (pencil.symmetric and pencil.lower.sparse):
            return pencil.nonzero_modes

        def below(value: float) -> int | None:
            with Owner() as temporary:
                return pencil.factors(temporary, -value).negative_eigenvalues()

        high = below(window[1] * (1 + 1e-7))
        low = below(window[0] * (1 - 1e-7)) if window[0] > 0 else pencil.space.sizes[1] - pencil.nonzero_modes
        return pencil.nonzero_modes if high is None or low is None or high < low else high - low

    def _normalised(self, pencil: BlockPencil, part: Subproblem, vectors: Array) -> Array:
        """With the norm 1 in the whole body, and the same phase on any number of ranks."""
        with Owner() as temporary:
            noise = pencil.space.vector(temporary)
            pencil.space.fill_random(noise, seed=0)
            products = self._comm.allreduce(vectors @ noise.array_r[: vectors.shape[1]])
        turn = 1.0 if self._discrete.case.body is None else np.pi if part.order else 2 * np.pi
        return vectors * (products.conj() / np.abs(products) / turn**0.5)[:, None]

    def _complex(self, part: Subproblem, opened: bool) -> DeRhamComplex:
        mesh = self._parts.mesh(part, opened)
        if id(mesh) not in self._complexes:
            self._complexes[id(mesh)] = self.keep(DeRhamComplex(self._comm, mesh))
        return self._complexes[id(mesh)]

    def _pencil(self, part: Subproblem) -> BlockPencil:
        problem = self._discrete.case.problem
        given = self._discrete.case.body or problem
        kinds = (False, True) if part.order else part.blocks
        upper = self._hodge(part, problem.form + 1, kinds, problem.gamma, given.gamma)
        lower = self._hodge(part, problem.form, part.blocks, problem.beta, given.beta)
        return BlockPencil(upper, lower, part.order, self._parts.nonzero_modes(part))

    def _hodge(
        self, part: Subproblem, k: int, kinds: tuple[bool, ...], material: Material, whole: Material
    ) -> BlockHodge:
        """On k-forms with blocks of these kinds. On a section, `whole` is the material in space."""
        case = self._discrete.case
        body = case.body
        factors = self._parts.factors
        glued = self._complex(part, False)
        opened = self._complex(part, factors is not None)

        def make() -> BlockHodge:
            operator = HODGE_OPERATORS[case.problem.hodge]
            exact = InnerSolve(0.0, inf)
            blocks = [
                operator(opened, k - angular, weighted(whole, body.centre, k, angular) if body else whole, True, exact)
                for angular in kinds
                if k - angular <= opened.n
            ]
            axis = body.axis_faces if body and not part.fixes_axis else ()
            return BlockHodge(
                blocks, RealImagSpace(glued, opened, [block.k for block in blocks], factors), material, axis
            )

        return opened.once(("blocks", k, kinds), make)


def _beyond(wanted: Wanted, slow: Eigenpairs) -> Wanted:
    """What is still wanted once the slow modes are known. They count twice, once for each sheet."""
    count = len(slow.values)
    wanted = replace(wanted, known=2 * count, floor=GAP * float(np.abs(slow.values).max()))
    if wanted.target:
        return wanted
    return replace(wanted, modes=max(wanted.modes - count, 0))


def _clear_of_round_off(wanted: Wanted, window: Window | None, least: float) -> tuple[Wanted, Window | None]:
    """Widen a search among slow modes up to the eigenvalue `least`, since inertia cannot count any lower."""
    if wanted.band is not None:
        low, high = wanted.band
        wanted = replace(wanted, band=(max(low, wanted.floor), max(high, least, GAP * wanted.floor)))
    if window is not None:
        window = (window[0] if window[0] > least else 0.0, max(window[1], least))
    return wanted, window
