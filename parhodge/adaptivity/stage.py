"""What the stages ask of whatever solves one of them, and what they keep of it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from parhodge.adaptivity.indicators import EnergyTerm
from parhodge.base.arrays import Array
from parhodge.base.formulas import as_coefficient
from parhodge.case import Case
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.transfer import StoredForms
from parhodge.geometry.domain import Material
from parhodge.problems.discretisation import Discretisation, Outcome
from parhodge.problems.eigen.energy_terms import block_terms

Earlier = Callable[[DeRhamComplex], tuple[StoredForms, int]]
"""Collective. Forms of another mesh as this one's ranks need them, and their number."""


class Solved(NamedTuple):
    discrete: Discretisation
    """Already destroyed. Its mesh, warnings and times remain."""
    outcome: Outcome
    terms: list[EnergyTerm]
    """The energy of its solutions. The first axes of their mesh are those of the case."""
    unresolved: list[str]
    """Those of the warnings that say that the mesh misses the case's data."""


SolveStage = Callable[[Case, Earlier | None], Solved]
"""Collective. Solves a case with a mesh and no accuracy, perhaps from earlier forms."""


def energy_terms(case: Case, outcome: Outcome) -> list[EnergyTerm]:
    """Modes are measured in their own energy, and the solution of a source problem in H(d)."""
    if case.has_blocks:
        return block_terms(case, outcome)
    problem, forms, n = case.problem, next(iter(outcome.forms.values())), case.domain.dimension
    parts = [(forms, problem.beta), *([(forms.derivative(), problem.gamma)] if forms.k < n else [])]

    def term(stiff: int) -> EnergyTerm:
        part, material = parts[stiff]
        if problem.kind != "eigen":
            material = Material.uniform(as_coefficient(1.0, n, part.k, "coefficient"))
        return EnergyTerm(part, lambda metric: metric.weights("primal", part.k, material), bool(stiff))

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
