"""The table of the kinds of problem."""

from parhodge.case import Case
from parhodge.problems.eigen.kind import EigenProblem
from parhodge.problems.guide.kind import GuideProblem
from parhodge.problems.kind import ProblemKind
from parhodge.problems.scattering.kind import ScatteringProblem
from parhodge.problems.source.kind import SourceProblem
from parhodge.problems.transient.kind import TransientProblem

KINDS: dict[str, ProblemKind] = {
    kind.keys.name: kind
    for kind in (SourceProblem(), EigenProblem(), TransientProblem(), ScatteringProblem(), GuideProblem())
}
"""By the value of problem.kind, its driver."""


def kind_of(case: Case) -> ProblemKind:
    """The driver of a case's problem.kind."""
    return KINDS[case.problem.kind]
