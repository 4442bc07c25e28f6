"""beta and gamma under any of their names. A permittivity is beta, and a permeability is the inverse of gamma."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import isqrt
from typing import Any

from parhodge.base.arrays import Entry
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.formulas.coefficient import Coefficient, Tensor
from parhodge.case.keys import SPELLINGS
from parhodge.case.table import Table

PERMITTIVITY = SPELLINGS["beta"][1:]
PERMEABILITY = SPELLINGS["gamma"][1:]
LEAST_RELATIVE = 1e-2
"""A permittivity or a permeability below this was most likely typed in F/m or H/m."""


def read_coefficient(
    table: Table, key: str, n: int, k: int, default: float | None, may_vanish: bool = False
) -> Coefficient:
    """The coefficient `key` of k-forms in n dimensions, from whichever of its names the table uses."""
    word = table.spelling(key)
    coefficient = table.coefficient(word, n, k, default, may_vanish)
    if word not in PERMEABILITY:
        return coefficient
    if coefficient.is_zero:
        table.refuse(word, "must be positive, but is 0")
    return _Inverse.of(coefficient)


def check_physical_words(table: Table, solves_for_waves: bool, k: int, warnings: list[Diagnostic]) -> None:
    """Refuse a permittivity or a permeability in an equation where it would not be what its name says."""
    for word in (*PERMITTIVITY, *PERMEABILITY):
        if word not in table:
            continue
        value = table.given[word]
        if k == 0 and not solves_for_waves:
            table.refuse(
                word,
                "is ambiguous for a potential (form = 0), so give gamma: it is the permittivity in electrostatics, "
                "the permeability for a magnetic scalar potential, and its inverse for A_z in 2D",
            )
        if k > 1:
            table.refuse(word, f"belongs to Maxwell's equations for E (form = 1); for form = {k} give beta or gamma")
        if k == 0 and isinstance(value, list):
            table.refuse(word, "must be a scalar for form = 0; give a tensor on the gradient as gamma")
        if solves_for_waves and isinstance(value, float) and 0 < value < LEAST_RELATIVE:
            cause = f"{value:g} is taken as relative to vacuum, and not in SI units"
            warnings.append(table.warning(Code.AMBIGUOUS, word, cause))


@dataclass(frozen=True)
class _Inverse(Coefficient):
    """gamma from a permeability. Where it is not valid, the message quotes the permeability's own value."""

    permeability: Any = None

    @classmethod
    def of(cls, permeability: Coefficient) -> "_Inverse":
        key = permeability.key
        size = permeability.size
        given = permeability.formulas
        if given is None:
            return cls(key, size, None, partial(_inverse_values, permeability), permeability=permeability)
        width = isqrt(len(given))
        rows = [given[i * width : (i + 1) * width] for i in range(width)]
        return cls(key, size, tuple(entry for row in _inverse(rows) for entry in row), permeability=permeability)

    def __call__(self, x: Sequence[Entry]) -> Entry | Tensor:
        try:
            return super().__call__(x)
        except InputError:
            self.permeability(x)
            raise


def _inverse_values(coefficient: Coefficient, *x: Entry) -> Any:
    value = coefficient(x)
    return _inverse(value) if isinstance(value, list) else 1 / value


def _inverse(tensor: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """Of a positive definite tensor of formulas or of arrays, by Gauss-Jordan elimination, which needs no pivoting."""
    size = len(tensor)
    rows = [[*row, *(float(i == j) for j in range(size))] for i, row in enumerate(tensor)]
    for i in range(size):
        pivot = rows[i][i]
        rows[i] = [entry / pivot for entry in rows[i]]
        for other in range(size):
            if other != i:
                factor = rows[other][i]
                rows[other] = [entry - factor * own for entry, own in zip(rows[other], rows[i])]
    return [row[size:] for row in rows]
