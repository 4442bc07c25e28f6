"""Material coefficients: positive scalars and symmetric positive definite tensors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb, isqrt
from typing import Any, NoReturn

import numpy as np

from parhodge.base.arrays import Entry
from parhodge.base.errors import InputError
from parhodge.base.exterior import is_zero
from parhodge.base.formulas.callables import Call
from parhodge.base.formulas.evaluation import evaluate
from parhodge.base.formulas.messages import brief, first_failure
from parhodge.base.formulas.parser import as_formula, coordinate_names
from parhodge.base.formulas.tree import Formula

SYMMETRY_TOLERANCE = 1e-10
"""Relative to the diagonal. Two spellings of one entry differ by round-off, and a slip by far more."""

Tensor = list[list[Entry]]


@dataclass(frozen=True)
class Coefficient:
    """A scalar, or a tensor that acts on the physical components of a form. See `as_coefficient`."""

    key: str
    size: int
    """The components of the forms that it acts on."""
    formulas: tuple[Formula, ...] | None
    """One for a scalar, row after row for a tensor, None for a Python function."""
    function: Callable[..., Any] | None = None
    may_vanish: bool = False

    def __call__(self, x: Sequence[Entry]) -> Entry | Tensor:
        """The checked values at physical points: a nested list for a tensor. They are not to be written into."""
        entries = self._entries(x)
        if len(entries) == 1:
            self._check_scalar(entries[0], x)
            return entries[0]
        tensor = _rows(entries)
        self._check_tensor(tensor, x)
        return tensor

    @property
    def constant(self) -> float | None:
        """The value, if this is a constant scalar."""
        if self.formulas is None or len(self.formulas) != 1:
            return None
        return self.formulas[0].constant

    @property
    def is_zero(self) -> bool:
        """Whether this is the constant 0."""
        return self.constant == 0

    @property
    def may_jump(self) -> bool:
        """False when it is surely continuous."""
        return self.formulas is None or any(formula.may_jump for formula in self.formulas)

    def _entries(self, x: Sequence[Entry]) -> list[Entry]:
        if self.function is None:
            return evaluate(self.formulas or (), x)
        call = Call(self.function, x, [], self.size, self.key)
        if not call.has_components(call.result):
            return [call.entry(call.result)]
        return [call.entry(value) for row in call.components(call.result) for value in call.components(row)]

    def _check_scalar(self, value: Entry, x: Sequence[Entry]) -> None:
        may_vanish = self.may_vanish or self.is_zero
        has_allowed_sign = value >= 0 if may_vanish else value > 0
        good = np.isfinite(value) & has_allowed_sign
        if not good.all():
            (found,), where = first_failure(good, [value], x)
            if not np.isfinite(found):
                demand = "be finite"
            elif may_vanish:
                demand = "not be negative"
            else:
                demand = "be positive"
            raise InputError(f"{self.key}: must {demand}, but is {found:.6g}{where}")

    def _check_tensor(self, tensor: Tensor, x: Sequence[Entry]) -> None:
        def refuse(good: Entry, fault: str) -> NoReturn:
            found, where = first_failure(good, [entry for row in tensor for entry in row], x)
            shown = _rows([float(f"{value:.12g}") for value in found])
            raise InputError(f"{self.key}: the tensor {shown} is not {fault}{where}")

        size = len(tensor)
        with np.errstate(all="ignore"):
            for entry in (entry for row in tensor for entry in row):
                if not np.all(good := np.isfinite(entry)):
                    refuse(good, "finite")
            for i, j in combinations(range(size), 2):
                if tensor[i][j] is tensor[j][i]:
                    continue
                scale = np.sqrt(abs(tensor[i][i])) * np.sqrt(abs(tensor[j][j]))
                if not np.all(good := abs(tensor[i][j] - tensor[j][i]) <= SYMMETRY_TOLERANCE * scale):
                    refuse(good, "symmetric")
            # The pivots of Gaussian elimination are the ratios of successive leading minors.
            lower = [row[: i + 1] for i, row in enumerate(tensor)]
            for p in range(size):
                if not np.all(good := lower[p][p] > 0):
                    refuse(good, "positive definite")
                for i in range(p + 1, size):
                    if not is_zero(lower[i][p]):
                        factor = lower[i][p] / lower[p][p]
                        for j in range(p + 1, i + 1):
                            lower[i][j] = lower[i][j] - factor * lower[j][p]


def _rows(entries: Sequence[Entry]) -> Tensor:
    size = isqrt(len(entries))
    return [list(entries[i * size : (i + 1) * size]) for i in range(size)]


def _tensor_entries(value: Sequence[Any], size: int) -> list[Any]:
    """Row after row, from a list of rows or from the diagonal. Empty if the list has neither shape."""
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in value]
    if len(rows) != size:
        return []
    is_list = [isinstance(row, list | tuple) for row in rows]
    if size > 1 and not any(is_list):
        entries = [0] * size**2
        entries[:: size + 1] = rows
        return entries
    if not all(is_list) or any(len(row) != size for row in rows):
        return []
    return [entry for row in rows for entry in row]


def as_coefficient(value: Any, n: int, form_degree: int, key: str, may_vanish: bool = False) -> Coefficient:
    """A coefficient of `form_degree`-forms from a number, a formula, a nested list of them, or a function.

    A plain list is the diagonal of a tensor. The constant 0 is let through for the caller to judge.
    Anything else must be positive wherever it is evaluated, or with `may_vanish` not negative.
    """
    if isinstance(value, Coefficient):
        return value
    size = max(comb(n, form_degree), 1)
    if callable(value):
        return Coefficient(key, size, None, value, may_vanish)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    entries = [value]
    if isinstance(value, list | tuple):
        entries = _tensor_entries(value, size)
        if not entries:
            wanted = "a scalar"
            if size > 1:
                wanted += f" or a {size} x {size} tensor, as a list of rows or as its diagonal"
            raise InputError(f"{key}: on {form_degree}-forms in {n}D it is {wanted}, got {brief(value)}")
    formulas = tuple(as_formula(entry, coordinate_names(n), key) for entry in entries)
    coefficient = Coefficient(key, size, formulas, None, may_vanish)
    if all(formula.constant is not None for formula in formulas):
        coefficient([])  # a constant can be checked now, with no point to blame
    return coefficient
