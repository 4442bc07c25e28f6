"""One of the separate eigenproblems of a section, or the one between Floquet walls."""

from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.domain import Material
from parhodge.domain.body import weighted
from parhodge.eigen.choice import Start, find_modes
from parhodge.eigen.shift_invert import ShiftInvert
from parhodge.eigen.two_sheets import complex_pairs
from parhodge.eigen.wanted import Wanted
from parhodge.errors import NotConvergedError
from parhodge.forms.complex import Complex
from parhodge.hodge import HODGE_OPERATORS, InnerSolve
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import MPI
from parhodge.planning.parts import Part, Parts
from parhodge.planning.spectrum import estimated_eigenvalues
from parhodge.problems.discretisation import Discretisation
from parhodge.solvers.block_pencil import BlockHodge, BlockPencil
from parhodge.solvers.linear import WORST_RESIDUAL
from parhodge.solvers.ritz import Pairs
from parhodge.solvers.sheets import Sheets
from parhodge.solvers.tracking import Tracker

SMALL_PHASE = 0.2

Window = tuple[float, float]


class Mode(NamedTuple):
    value: complex
    residual: float
    part: Part
    blocks: list[Array]
    """The local array of each of the part's blocks. It may be complex."""
    turned: bool = False
    """Whether it is turned about the axis by a quarter of its period."""


class PartSolver(Owner):
    """Collective on `comm`, to make, to use and to destroy. Parts share complexes and matrices where they can."""

    def __init__(self, discrete: Discretisation, parts: Parts, comm: MPI.Comm, tracker: Tracker) -> None:
        super().__init__()
        self._discrete, self._parts, self._comm, self._tracker = discrete, parts, comm, tracker
        self._complexes: dict[int, Complex] = {}
        self.proved = True
        """Whether inertia has shown that no mode of a band is missing."""

    def solve(self, part: Part, wanted: Wanted, window: Window | None, lowest: float) -> list[Mode]:
        """Modes outside a `window` are of no use. `lowest` is about the part's lowest eigenvalue, or below it."""
        pencil, method = self._pencil(part), self._discrete.method
        if wanted.band is None:
            inside = self._count(pencil, window) if window and method.inertia else pencil.nonzero_modes
            wanted = replace(wanted, modes=min(wanted.modes, -(-inside // pencil.sheets.count)))
        if not (pencil.nonzero_modes and (wanted.modes or wanted.band)):
            return []
        start, slow = Start(pencil.no_rows(), np.array([lowest] if lowest else [])), self._slow(pencil, part, wanted)
        doubled = replace(wanted, modes=pencil.sheets.count * wanted.modes)
        method = method._replace(preconditioner="low_order", inertia=method.inertia and slow is None)
        pairs, proved = find_modes(pencil, doubled, method, lambda _: start, self._tracker)
        self.proved &= proved
        if not pencil.symmetric and np.any(pencil.galerkin_masses(pairs.vectors.real[pairs.values.real > 0]) > 2):
            self._tracker.warnings.append(
                "problem.hodge: the local operator gives a mode less than half its mass, so that mode is probably "
                "false; refine the mesh, lower the degree, or use mass or l2"
            )
        if pencil.sheets.count == 2 and len(pairs.values):
            pairs = complex_pairs(pencil, pairs)
        if slow is not None:
            others = pairs.take(np.abs(pairs.values) > 1.001 * np.abs(slow.values).max())
            pairs = Pairs(*map(np.concatenate, zip(slow, others))) if len(others.values) else slow
        blocks = pencil.sheets.forms(self._normalised(pencil, part, pairs.vectors))
        return [
            Mode(value, residual, part, [block[i] for block in blocks])
            for i, (value, residual) in enumerate(zip(pairs.values.tolist(), pairs.residuals.tolist()))
        ]

    def _slow(self, pencil: BlockPencil, part: Part, wanted: Wanted) -> Pairs | None:
        """At a small phase some modes lie so far below the others that no one shift serves both."""
        (count, phase), problem = self._parts.slow_modes(part), self._discrete.case.problem
        if count <= 0 or phase > SMALL_PHASE:
            return None
        mesh, few = self._discrete.mesh, Wanted(2 * count, tolerance=wanted.tolerance)
        estimate = 0.1 * phase**2 * estimated_eigenvalues(mesh, problem.form, problem.gamma, problem.beta, 1)[0]
        pairs = ShiftInvert(pencil, few, self._tracker, estimate, pencil.nonzero_modes).lowest(30 * estimate, few.modes)
        pairs = pairs.take(few.select(pairs.values))
        if len(pairs.values) < few.modes or pairs.residuals.max() > max(wanted.tolerance, WORST_RESIDUAL):
            raise NotConvergedError(
                "boundary.phase: on this mesh the lowest mode is lost in round-off; give a larger phase, or exactly 0"
            )
        return complex_pairs(pencil, pairs)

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

    def _normalised(self, pencil: BlockPencil, part: Part, vectors: Array) -> Array:
        """With the norm 1 in the whole body, and the same phase on any number of ranks."""
        with Owner() as temporary:
            noise = pencil.space.vector(temporary)
            pencil.space.fill_random(noise, seed=0)
            products = self._comm.allreduce(vectors @ noise.array_r[: vectors.shape[1]])
        turn = 1.0 if self._discrete.case.body is None else np.pi if part.order else 2 * np.pi
        return vectors * (products.conj() / np.abs(products) / turn**0.5)[:, None]

    def _complex(self, part: Part, opened: bool) -> Complex:
        mesh = self._parts.mesh(part, opened)
        if id(mesh) not in self._complexes:
            self._complexes[id(mesh)] = self.keep(Complex(self._comm, mesh))
        return self._complexes[id(mesh)]

    def _pencil(self, part: Part) -> BlockPencil:
        case, factors = self._discrete.case, self._parts.factors
        problem, body = case.problem, case.body
        glued, opened = self._complex(part, False), self._complex(part, factors is not None)
        axis = body.axis_faces if body and not part.fixes_axis else ()

        def hodge(k: int, kinds: tuple[bool, ...], material: Material, whole: Material) -> BlockHodge:
            operator, exact = HODGE_OPERATORS[problem.hodge], InnerSolve(0.0, inf)
            blocks = [
                operator(opened, k - angular, weighted(whole, body.centre, k, angular) if body else whole, True, exact)
                for angular in kinds
                if k - angular <= opened.n
            ]
            return BlockHodge(blocks, Sheets(glued, opened, [block.k for block in blocks], factors), material, axis)

        k, given, kinds = problem.form, body or problem, (False, True) if part.order else part.blocks
        upper = opened.once(("blocks", k + 1, kinds), partial(hodge, k + 1, kinds, problem.gamma, given.gamma))
        lower = opened.once(("blocks", k, part.blocks), partial(hodge, k, part.blocks, problem.beta, given.beta))
        return BlockPencil(upper, lower, part.order, self._parts.nonzero_modes(part))
