"""A differential form given by formulas or by a Python function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import comb
from typing import Any

import numpy as np

from parhodge.base.arrays import Entry
from parhodge.base.errors import InputError
from parhodge.base.formulas.callables import Call
from parhodge.base.formulas.evaluation import evaluate
from parhodge.base.formulas.messages import brief, first_failure
from parhodge.base.formulas.parser import as_formula, coordinate_names
from parhodge.base.formulas.separation import separate
from parhodge.base.formulas.tree import ONE, Formula, substitute


@dataclass(frozen=True)
class Field:
    """The physical components of a k-form, in the order of `exterior.physical_components`. See `as_field`."""

    key: str
    dimension: int
    size: int
    formulas: tuple[Formula, ...] | None
    """In slots 0 to n - 1 for x and n for t; None for a Python function."""
    function: Callable[..., Any] | None = None
    function_takes_time: bool = False
    subject: str = "the value"
    """What a message calls it: a field derived from another keeps that one's key."""

    def __call__(self, x: Sequence[Entry], t: float = 0.0) -> list[Entry]:
        """The components at physical points. They broadcast against x, and are not to be written into."""
        if self.function is None:
            values = evaluate(self.formulas or (), [*x, t])
        else:
            extra = [t] if self.function_takes_time else []
            call = Call(self.function, x, extra, self.size, self.key)
            values = [call.entry(component) for component in call.components(call.result)]
        for value in values:
            finite = np.isfinite(value)
            if not finite.all():
                (found,), where = first_failure(finite, [value], x)
                if self.depends_on_time:
                    where += f" and t = {t:g}"
                raise InputError(f"{self.key}: {self.subject} is not finite ({found}){where}")
        return values

    @property
    def depends_on_time(self) -> bool:
        """Whether a formula holds t, or the function takes it."""
        return self.function_takes_time or any(self.dimension in formula.slots for formula in self.formulas or ())

    @property
    def is_zero(self) -> bool:
        """Whether every component is the constant 0."""
        return self.formulas is not None and all(formula.constant == 0 for formula in self.formulas)

    def at_time(self, t: float) -> Field:
        """A field of formulas, frozen at one time."""
        formulas = self.require_formulas()
        return replace(self, formulas=tuple(substitute(formula, self.dimension, t) for formula in formulas))

    def separated(self) -> list[tuple[Formula, Field]] | None:
        """The field as a short sum of (formula in t alone) * (field without t), or None if no such sum is found."""
        if not self.depends_on_time:
            return [(ONE, self)]
        if self.formulas is None:
            return None
        terms = separate(self.formulas, self.dimension)
        if terms is None:
            return None
        return [(factor, replace(self, formulas=shapes)) for factor, shapes in terms]

    def require_formulas(self) -> tuple[Formula, ...]:
        """The formulas, for a caller that must differentiate them. A Python function is refused."""
        if self.formulas is None:
            raise InputError(f"{self.key}: its derivatives are needed, so it must be formulas, not a Python function")
        return self.formulas


def as_field(value: Any, n: int, k: int, key: str, time: bool = False) -> Field:
    """A k-form from a list of numbers or formulas, or a function. One component needs no list, and nor does 0."""
    size = comb(n, k)
    if isinstance(value, Field):
        return value
    if callable(value):
        return Field(key, n, size, None, value, time)
    names = coordinate_names(n, time)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    listed = isinstance(value, list | tuple)
    if listed and len(value) == size:
        return Field(key, n, size, tuple(as_formula(part, names, key) for part in value))
    if not listed:
        formula = as_formula(value, names, key)
        if size == 1 or formula.constant == 0:
            return Field(key, n, size, (formula,) * size)
    wanted = "is one formula" if size == 1 else f"is a list of {size} components"
    raise InputError(f"{key}: a {k}-form in {n}D {wanted}, got {brief(value)}")
