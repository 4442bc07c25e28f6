"""A subproblem as the eigensolvers get it. Only this file and `block_posing.py` know how its matrices are built."""

from abc import ABC, abstractmethod

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.base.parallel.ownership import Owner
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.memory import digits_to_gain
from parhodge.solvers.eigen.base import Start
from parhodge.solvers.eigen.coarse_start import CoarseSolves
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.pencils.real_imag import RealImagSpace
from parhodge.solvers.pencils.ritz import Eigenpairs
from parhodge.solvers.planning.planner import Equation
from parhodge.solvers.preconditioners import Preconditioner, preconditioner_for
from parhodge.solvers.tracking import Tracker


class PosedSubproblem(ABC):
    """A subproblem's pencil, and what goes with it. All methods are collective on the pencil's ranks."""

    pencil: FactorablePencil
    unknowns: RealImagSpace
    least_countable = 0.0
    """If there are slow modes, the eigenvalue below which round-off keeps inertia from counting."""

    @abstractmethod
    def preconditioner(self, owner: Owner) -> Preconditioner:
        """For the eigensolvers that iterate. `owner` outlives their search."""

    @abstractmethod
    def start(self, earlier: Array | None, lowest: float) -> Start:
        """From the real rows of any earlier modes. `lowest` is about the lowest eigenvalue or below it, or zero."""

    def slow_modes(self, wanted: Wanted, tracker: Tracker) -> Eigenpairs:
        """The modes that lie so far below the others that no one shift serves both. Most subproblems have none."""
        return Eigenpairs.none(self.pencil)

    def doubts(self, pairs: Eigenpairs) -> list[Diagnostic]:
        """Warnings about some pairs of the pencil."""
        return []


class WholeProblem(PosedSubproblem):
    """The only subproblem of a case with neither a section nor phases. Its products may be matrix-free."""

    pencil: PlainPencil

    def __init__(self, discrete: Discretisation) -> None:
        self._discrete = discrete
        self.pencil = discrete.pencil
        self.unknowns = RealImagSpace(discrete, discrete, [self.pencil.k], factors=None)
        with discrete.phase("operators"):
            _ = self.pencil.stiffness
            _ = self.pencil.mass

    def preconditioner(self, owner: Owner) -> Preconditioner:
        """The planned one."""
        return preconditioner_for(self.pencil, self._discrete.plan.preconditioner)

    def start(self, earlier: Array | None, lowest: float) -> Start:
        """From the earlier modes, or else from those of a coarser mesh."""
        if earlier is not None:
            return Start.of_rows(earlier)
        case = self._discrete.case
        return CoarseSolves(Equation.of(case), self._discrete.capabilities, digits_to_gain(case)).start(self.pencil)
