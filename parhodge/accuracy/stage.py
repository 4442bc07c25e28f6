"""What the stages ask of whatever solves one of them, and what they keep of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from parhodge.accuracy.block_terms import block_terms
from parhodge.accuracy.indicators import Term
from parhodge.arrays import Array
from parhodge.case import Case
from parhodge.domain import Material
from parhodge.forms.complex import Complex
from parhodge.forms.transfer import StoredForms
from parhodge.formulas import as_coefficient
from parhodge.problems.discretisation import Discretisation, Outcome

Earlier = Callable[[Complex], tuple[StoredForms, int]]
"""Collective. Forms of another mesh as this one's ranks need them, and their number."""


class Solved(NamedTuple):
    discrete: Discretisation
    """Already destroyed. Its mesh, warnings and times remain."""
    outcome: Outcome
    terms: list[Term]
    """The energy of its solutions. The first axes of their mesh are those of the case."""
    unresolved: list[str]
    """Those of the warnings that say that the mesh misses the case's data."""


SolveStage = Callable[[Case, Earlier | None], Solved]
"""Collective. Solves a case with a mesh and no accuracy, perhaps from earlier forms."""


def energy_terms(case: Case, outcome: Outcome) -> list[Term]:
    """Modes are measured in their own energy, and the solution of a source problem in H(d)."""
    if case.has_blocks:
        return block_terms(case, outcome)
    problem, forms, n = case.problem, next(iter(outcome.forms.values())), case.domain.dimension
    parts = [(forms, problem.beta), *([(forms.derivative(), problem.gamma)] if forms.k < n else [])]

    def term(stiff: int) -> Term:
        part, material = parts[stiff]
        if problem.kind != "eigen":
            material = Material.uniform(as_coefficient(1.0, n, part.k, "coefficient"))
        return Term(part, lambda metric: metric.weights("primal", part.k, material), bool(stiff))

    return [term(stiff) for stiff in range(len(parts))]


def only_modes(outcome: Outcome, places: Array) -> Outcome:
    """Without the guards. Any list in the summary with an entry for each mode is taken to describe the modes."""
    count = len(outcome.summary["eigenvalues"])
    summary = {
        key: [value[i] for i in places] if isinstance(value, list) and len(value) == count else value
        for key, value in outcome.summary.items()
    }
    forms = {name: forms._replace(local=forms.local[places]) for name, forms in outcome.forms.items()}
    return replace(outcome, summary=summary, forms=forms)
