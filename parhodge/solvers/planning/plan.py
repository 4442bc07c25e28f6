"""The plan of a solve: a preconditioner, and an ordered list of solvers. `planner.py` makes it."""

from enum import Enum, auto
from math import inf
from typing import Literal, NamedTuple


class Capabilities(NamedTuple):
    """What a run has at hand."""

    ranks: int = 1
    hypre: bool = True
    mumps: bool = True
    memory: float = inf
    """Bytes that factors may take, on all ranks together."""


class Method(Enum):
    """The solvers that a plan can name."""

    DENSE = auto()
    SHIFT_INVERT = auto()
    DAVIDSON = auto()
    CORRECTION = auto()
    """Of a start's modes, as a block."""
    ITERATION = auto()
    """A Krylov method for a linear system, with the plan's preconditioner."""
    FACTORS = auto()
    """The same with the factors of the system's own matrix."""

    @property
    def factors(self) -> bool:
        """Whether it factors the splines' own matrix."""
        return self in (Method.SHIFT_INVERT, Method.FACTORS)


class When(Enum):
    """A condition on a solver, which can be tested only once the matrices are there."""

    ALWAYS = auto()
    SMALL = auto()
    """The problem is tiny, or a large share of its modes is wanted."""
    FAR_UP = auto()
    """Many unwanted modes lie below the wanted ones."""
    NO_EXACT_START = auto()
    """The preconditioner does not know the modes already."""
    GOOD_START = auto()
    """There are earlier modes, or those of a coarser mesh, and the preconditioner does not know better ones."""
    INDEFINITE = auto()
    """The operator has negative eigenvalues."""
    SLOW_TO_ITERATE = auto()
    """A trial solve with the preconditioner did not converge."""


class PlanStep(NamedTuple):
    """One entry of a plan."""

    method: Method
    when: When = When.ALWAYS
    patience: int | None = None
    """The iterations, for a solve or for a mode, after which it yields to the next step. None if it never does."""


class PreconditionerPlan(NamedTuple):
    """The preconditioner of the iterations. Beside factors it still serves the gauge, and estimates eigenvalues."""

    kind: Literal["fast", "low_order", "factors"]
    factor_low_order: bool = False
    """Whether the low-order matrix is factored, in place of a cycle of multigrid."""
    low_order_potentials: bool = False
    """Whether the low-order preconditioner serves the null space beside fast diagonalisation."""
    stronger: "PreconditionerPlan | None" = None
    """What a block correction turns to if its steps are slow."""


class SolverPlan(NamedTuple):
    """The first step whose condition holds is taken. If it runs out of patience or of factors, a later one follows."""

    preconditioner: PreconditionerPlan
    steps: tuple[PlanStep, ...]
    inner_patience: float
    """The iterations of a solve inside `l2` after which later ones use a factorisation."""
    advice: str = ""
    """A line for the log, if a package that PETSc lacks would help."""

    def has(self, method: Method) -> bool:
        """Whether some step names the method."""
        return any(step.method is method for step in self.steps)

    @property
    def may_factor(self) -> bool:
        """Whether any step factors, under whatever condition."""
        return any(step.method.factors for step in self.steps)

    @property
    def likely_methods(self) -> list[Method]:
        """In their order, the methods that a large problem comes to without a special reason."""
        return [step.method for step in self.steps if step.when in (When.ALWAYS, When.NO_EXACT_START, When.GOOD_START)]


def without_factors(steps: list[PlanStep]) -> list[PlanStep]:
    """What is left to try once a factorisation has failed: the steps that neither factor nor yield to one that does."""
    return [step for step in steps if not step.method.factors and step.patience is None]
