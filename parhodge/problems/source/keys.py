"""How a case of kind = "source" is read."""

from dataclasses import replace
from pathlib import Path

from parhodge.base.errors import InputError
from parhodge.case.kind_keys import Hodge, KindKeys
from parhodge.case.materials import Materials
from parhodge.case.model import Boundary, Problem
from parhodge.case.problem import read_exact
from parhodge.case.table import Table
from parhodge.geometry.domain import Material


class SourceKeys(KindKeys):
    """The keys that give a source, an exact solution and values on the walls."""

    name = "source"
    plural = "source problems"
    problem_keys = ("source", "exact", "load", "accuracy")
    other_keys = frozenset({"boundary.values", "solver.equation"})
    solves_for_waves = False

    def read_beta(self, table: Table, materials: Materials, hodge: Hodge, n: int, k: int) -> Material:
        """Beta is 0 by default. Only for a potential may it vanish on just a part of the domain."""
        # The other operators weigh with 1 / beta, and for k > 0 a region without beta has a null space of its own.
        may_vanish = hodge == "mass" and k == 0
        beta = materials.read(table, "beta", n, k, default=0, may_vanish=may_vanish)
        for key in (choice.key for choice in beta.choices if choice.is_zero):
            if k == n:
                raise InputError(
                    f"{key}: must be positive for {k}-forms in {n}D, whose equation is beta u = f, but is 0"
                )
            if not beta.is_zero and not may_vanish:
                raise InputError(
                    f"{key}: is 0, but beta is positive on other patches; it may vanish on only part of the domain "
                    'just for form = 0 with hodge = "mass", so give it a small positive value'
                )
        return beta

    def read_data(self, table: Table, problem: Problem, n: int, metres: float | None) -> Problem:
        """Add the source, the exact solution and the way of making the load."""
        return replace(
            problem,
            source=table.field("source", n, problem.form),
            exact=read_exact(table, n, problem.form),
            load=table.choice("load", ("moments", "projected"), default="moments"),
        )

    def read_settings(self, table: Table, problem: Problem, boundary: Boundary, n: int, folder: Path) -> None:
        """There are none, but something must drive the problem."""
        if problem.source is not None:
            return
        if problem.exact is not None:
            _require_derivable_source(problem, n)
        elif not boundary.values:
            table.refuse("source", "a source problem needs source, exact or [boundary.values]")


def _require_derivable_source(problem: Problem, n: int) -> None:
    has_derivative = problem.form < n
    choices = problem.beta.choices
    if has_derivative:
        choices = problem.gamma.choices + choices
    for choice in choices:
        if choice.formulas is None:
            raise InputError(
                f"{choice.key}: must be a formula for the source to be derived from exact; or give problem.source"
            )
