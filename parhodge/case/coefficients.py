"""beta and gamma under any of their names. A permittivity is beta, and a permeability is the inverse of gamma."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import isqrt
from typing import Any

from parhodge.arrays import Entry
from parhodge.case.keys import SPELLINGS
from parhodge.case.table import Table
from parhodge.formulas import Coefficient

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
    if coefficient.formulas is None:
        return replace(coefficient, function=partial(_inverse_values, coefficient))
    if len(coefficient.formulas) == 1:
        return replace(coefficient, formulas=(1 / coefficient.formulas[0],))
    size = isqrt(len(coefficient.formulas))
    rows = [coefficient.formulas[i * size : (i + 1) * size] for i in range(size)]
    return replace(coefficient, formulas=tuple(entry for row in _inverse(rows) for entry in row))


def check_physical_words(table: Table, kind: str, k: int, warnings: list[str]) -> None:
    """Refuse a permittivity or a permeability in an equation where it would not be what its name says."""
    for word in (*PERMITTIVITY, *PERMEABILITY):
        if word not in table:
            continue
        value = table.given[word]
        if k == 0 and kind == "source":
            table.refuse(
                word,
                "is ambiguous for a potential (form = 0), so give gamma: it is the permittivity in electrostatics, "
                "the permeability for a magnetic scalar potential, and its inverse for A_z in 2D",
            )
        if k > 1:
            table.refuse(word, f"belongs to Maxwell's equations for E (form = 1); for form = {k} give beta or gamma")
        if k == 0 and isinstance(value, list):
            table.refuse(word, "must be a scalar for form = 0; give a tensor on the gradient as gamma")
        if kind != "source" and isinstance(value, float) and 0 < value < LEAST_RELATIVE:
            warnings.append(f"{table.dotted(word)}: {value:g} is taken as relative to vacuum, and not in SI units")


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
