"""Exterior algebra: the components of k-forms, their signs, and matrices of minors."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from parhodge.base.arrays import Array, Entry

Index = tuple[int, ...]
Matrix = Sequence[Sequence[Entry]]


def components(n: int, k: int) -> list[Index]:
    """The axes of each component of a parametric k-form."""
    if k < 0:
        return []
    return list(combinations(range(n), k))


def physical_components(n: int, k: int) -> list[Index]:
    """The components as users give and get them: a 2-form in 3D is its vector proxy."""
    if (n, k) == (3, 2):
        return [(1, 2), (2, 0), (0, 1)]
    return components(n, k)


def slot_table(n: int, k: int) -> Array:
    """Per component of a k-form and per axis, 1 if it carries that axis's differential, else 0."""
    return np.array([[axis in index for axis in range(n)] for index in components(n, k)], dtype=np.intc).reshape(-1, n)


def complement(index: Index, n: int) -> Index:
    """Those of the n axes that are not in the index, ascending."""
    return tuple(axis for axis in range(n) if axis not in index)


def parity(index: Index) -> int:
    """The sign of the permutation that sorts distinct axes."""
    inversions = sum(a > b for a, b in combinations(index, 2))
    return (-1) ** inversions


def wedge_terms(lower: Sequence[Index], upper: Sequence[Index]) -> list[tuple[int, int, int, int]]:
    """Every (i, j, axis, sign) with dx_axis ^ lower[j] = sign * upper[i]."""
    return [
        (i, j, axis, parity((axis, *low)) * parity(up))
        for i, up in enumerate(upper)
        for j, low in enumerate(lower)
        if set(low) < set(up)
        for axis in set(up) - set(low)
    ]


def is_zero(entry: Entry) -> bool:
    """Whether an entry is a plain zero, as the empty places of a Jacobian are."""
    return isinstance(entry, int | float) and entry == 0


def dot(left: Iterable[Entry], right: Iterable[Entry]) -> Entry:
    """A sum of products that skips plain zeros."""
    total: Entry = 0.0
    for a, b in zip(left, right):
        if not (is_zero(a) or is_zero(b)):
            total = a * b if is_zero(total) else total + a * b
    return total


def minor(matrix: Matrix, rows: Index, columns: Index) -> Entry:
    """The determinant of the given rows and columns, in the given order."""
    if not rows:
        return 1.0
    if len(rows) == 1:
        return matrix[rows[0]][columns[0]]
    total: Entry = 0.0
    for place, column in enumerate(columns):
        entry = matrix[rows[0]][column]
        if is_zero(entry):
            continue
        term = dot([entry], [minor(matrix, rows[1:], columns[:place] + columns[place + 1 :])])
        if place % 2:
            total = total - term
        elif is_zero(total):
            total = term
        else:
            total = total + term
    return total


def determinant(matrix: Matrix) -> Entry:
    """The determinant of a square matrix whose entries may be arrays."""
    everything = tuple(range(len(matrix)))
    return minor(matrix, everything, everything)


def pullback_matrix(jacobian: Matrix, k: int) -> list[list[Entry]]:
    """The matrix that takes the physical components of a k-form to the parametric ones."""
    n = len(jacobian)
    return [[minor(jacobian, rows, columns) for rows in physical_components(n, k)] for columns in components(n, k)]


def cofactor_matrix(jacobian: Matrix, k: int) -> list[list[Entry]]:
    """det J times the inverse transpose of the pullback. It has no division, so it is finite where J is singular."""
    n = len(jacobian)

    def cofactor(rows: Index, columns: Index) -> Entry:
        other_rows = complement(rows, n)
        other_columns = complement(columns, n)
        negative = parity(rows + other_rows) != parity(columns + other_columns)
        if negative and len(other_rows) > 1:  # swapping two rows changes the sign for free
            return minor(jacobian, (other_rows[1], other_rows[0], *other_rows[2:]), other_columns)
        value = minor(jacobian, other_rows, other_columns)
        return -value if negative else value

    return [[cofactor(rows, columns) for rows in physical_components(n, k)] for columns in components(n, k)]
