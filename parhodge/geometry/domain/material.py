"""A coefficient that may differ from patch to patch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.base.formulas.coefficient import Coefficient, Tensor
from parhodge.geometry.domain.batches import batches, joined


@dataclass(frozen=True)
class Material:
    key: str
    choices: tuple[Coefficient, ...]
    """Each is used on some patch."""
    chosen: tuple[int, ...] = ()
    """For each patch, its place among the choices. Empty if there is only one."""

    @classmethod
    def uniform(cls, coefficient: Coefficient) -> Material:
        return cls(coefficient.key, (coefficient,))

    @classmethod
    def by_patch(cls, key: str, coefficients: Sequence[Coefficient]) -> Material:
        choices = {id(coefficient): coefficient for coefficient in coefficients}
        places = {identity: place for place, identity in enumerate(choices)}
        return cls(key, tuple(choices.values()), tuple(places[id(c)] for c in coefficients) if len(places) > 1 else ())

    def on(self, patch: int) -> Coefficient:
        return self.choices[self.chosen[patch] if self.chosen else 0]

    def __call__(self, numbers: Array, x: Sequence[Entry]) -> Entry | Tensor:
        """The checked values at x, whose entries broadcast against (len(numbers), n grid axes)."""
        rows = batches(self._chosen[numbers]) if self.chosen else []
        if len(rows) <= 1:
            return self.on(numbers[0] if rows else 0)(x)
        n = len(x)
        values = [
            self.on(numbers[batch[0]])(
                [entry[batch] if np.ndim(entry) > n and len(entry) > 1 else entry for entry in x]
            )
            for batch in rows
        ]
        if not (size := max(len(value) if isinstance(value, list) else 0 for value in values)):
            return joined(rows, values, n)

        def entry(i: int, j: int) -> Entry:
            return joined(rows, [v[i][j] if isinstance(v, list) else v if i == j else 0.0 for v in values], n)

        lower = [[entry(i, j) for j in range(i + 1)] for i in range(size)]
        return [[lower[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]

    @cached_property
    def _chosen(self) -> Array:
        return np.array(self.chosen)

    @property
    def constant(self) -> float | None:
        """The value of a scalar that is the same everywhere."""
        values = {choice.constant for choice in self.choices}
        return values.pop() if len(values) == 1 else None

    @property
    def is_zero(self) -> bool:
        return all(choice.is_zero for choice in self.choices)

    @property
    def may_vanish(self) -> bool:
        return any(choice.may_vanish for choice in self.choices)
