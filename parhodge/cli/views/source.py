"""The result of a source problem as text."""

from parhodge.cli.views.base import Fact, View, solver_facts
from parhodge.results.model import RunResult, SourceResult


class SourceView(View[SourceResult]):
    """A source problem has only its field, so all that is printed is how well it was solved."""

    error_measure = "relative in H(d)"

    def facts(self, problem: SourceResult, run: RunResult) -> list[Fact]:
        """The iterations and the residual."""
        return solver_facts(problem.iterations, problem.residual)
