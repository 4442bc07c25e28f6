"""What the reading of a case asks of a kind of problem, and the table of the kinds.

This package knows no kind by name. Each has a subclass of `KindKeys` in its own folder, and the caller that loads a
case hands in the table.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Literal

from parhodge.base.errors import InputError
from parhodge.case.keys import COMMON_PROBLEM_KEYS, case_keys
from parhodge.case.materials import Materials
from parhodge.case.model import Boundary, KindSettings, Problem
from parhodge.case.table import Table
from parhodge.geometry.domain import Material

Hodge = Literal["mass", "l2", "local"]


class KindKeys:
    """The keys of one value of problem.kind, their defaults, and how they are read. It keeps no state.

    The methods are called in the order in which they stand here. `n` is the dimension, and `k` the form's degree.
    """

    name: str
    plural: str
    """What messages call such problems, as in "eigenproblems"."""
    problem_keys: tuple[str, ...]
    """Its keys in [problem], beside those that all kinds have."""
    other_keys: frozenset[str] = frozenset()
    """The dotted keys that it accepts, of those in other tables that not every kind does."""
    refused_keys: Mapping[str, str] = MappingProxyType({})
    """Other kinds' keys in [problem] whose refusal deserves a reason of its own, with that reason."""
    solves_for_waves = True
    """If so, a permittivity is beta even for a scalar, and is relative to vacuum."""
    default_tolerance = 1e-10
    default_max_iterations = 1000

    def read_form(self, table: Table, n: int) -> int:
        """The degree k of the form that is solved for."""
        if "form" not in table:
            table.refuse("form", "this key is required: 0 for a scalar potential, 1 for Maxwell")
        return table.integer("form", 0, n)

    def read_hodge(self, table: Table) -> Hodge:
        """The discrete Hodge operator."""
        return table.choice("hodge", ("mass", "l2", "local"), default="mass")

    def read_beta(self, table: Table, materials: Materials, hodge: Hodge, n: int, k: int) -> Material:
        """The coefficient of the term without derivatives. Unless a kind says otherwise, it must be positive."""
        beta = materials.read(table, "beta", n, k, default=1)
        for choice in beta.choices:
            if choice.is_zero:
                raise InputError(f'{choice.key}: must be positive for kind = "{self.name}", but is 0')
        return beta

    def read_data(self, table: Table, problem: Problem, n: int, metres: float | None) -> Problem:
        """The problem with those of its optional fields that this kind has. `metres` is the unit of length."""
        return problem

    def read_settings(
        self, table: Table, problem: Problem, boundary: Boundary, n: int, folder: Path
    ) -> KindSettings | None:
        """Make the last checks, and read what becomes `Case.kind_settings`. Relative paths start at `folder`."""
        return None


class KindTable:
    """All kinds of problem, and so all the keys that a case may have."""

    def __init__(self, kinds: Iterable[KindKeys]) -> None:
        self._kinds = {kind.name: kind for kind in kinds}
        self.keys = case_keys(kind.problem_keys for kind in self._kinds.values())
        """The keys of each table."""

    def peek(self, table: Table) -> KindKeys | None:
        """The kind that [problem] names, or None if it names none. Nothing is refused."""
        return self._kinds.get(str(table.given.get("kind")).strip().lower())

    def choose(self, table: Table) -> "ChosenKind":
        """Read problem.kind, and refuse the keys of [problem] that belong to other kinds."""
        kind = self._kinds[table.choice("kind", self._kinds)]
        table.drop_if_false("accuracy")
        for key, cause in kind.refused_keys.items():
            table.forbid(key, cause)
        table.allow_only((*COMMON_PROBLEM_KEYS, *kind.problem_keys), f'kind = "{kind.name}"')
        return ChosenKind(kind, self._kinds.values())


class ChosenKind:
    """A case's kind among all the others, so that a refusal can say to which of them a key applies."""

    def __init__(self, keys: KindKeys, all_kinds: Iterable[KindKeys]) -> None:
        self.keys = keys
        self.name = keys.name
        self._all_kinds = tuple(all_kinds)

    def accepts(self, dotted: str) -> bool:
        """Whether this kind takes a key, outside [problem], that not every kind does."""
        return dotted in self.keys.other_keys

    def accepting(self, dotted: str) -> list[KindKeys]:
        """The kinds that take such a key."""
        return [kind for kind in self._all_kinds if dotted in kind.other_keys]

    def problems_accepting(self, dotted: str) -> str:
        """The same kinds in words, as in "source problems"."""
        return " and ".join(kind.plural for kind in self.accepting(dotted))

    def forbid_unless_accepted(self, table: Table, key: str) -> None:
        """Refuse such a key if it is given and this kind does not take it."""
        dotted = table.dotted(key)
        if not self.accepts(dotted):
            table.forbid(key, f'does not apply to kind = "{self.name}", only to {self.problems_accepting(dotted)}')
