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
    """A coefficient of the problem, given for the whole domain or patch by patch."""

    key: str
    choices: tuple[Coefficient, ...]
    """Each is used on some patch."""
    chosen: tuple[int, ...] = ()
    """For each patch, its place among the choices. Empty if there is only one."""

    @classmethod
    def uniform(cls, coefficient: Coefficient) -> Material:
        """The material that has one coefficient on every patch."""
        return cls(coefficient.key, (coefficient,))

    @classmethod
    def by_patch(cls, key: str, coefficients: Sequence[Coefficient]) -> Material:
        """The material with a coefficient for each patch. Patches that are given the same object share a choice."""
        choices = {id(coefficient): coefficient for coefficient in coefficients}
        if len(choices) <= 1:
            return cls(key, tuple(choices.values()))
        places = {identity: place for place, identity in enumerate(choices)}
        return cls(key, tuple(choices.values()), tuple(places[id(coefficient)] for coefficient in coefficients))

    def on(self, patch: int) -> Coefficient:
        """The coefficient on a patch."""
        if not self.chosen:
            return self.choices[0]
        return self.choices[self.chosen[patch]]

    def __call__(self, numbers: Array, x: Sequence[Entry]) -> Entry | Tensor:
        """The checked values on some patches at x, whose entries broadcast against (len(numbers), n grid axes)."""
        if not self.chosen or not len(numbers):
            return self.on(0)(x)
        rows = batches(self._chosen[numbers])
        if len(rows) == 1:
            return self.on(numbers[0])(x)
        n = len(x)
        values = [self.on(numbers[batch[0]])([_of_batch(entry, batch, n) for entry in x]) for batch in rows]
        size = max((len(value) for value in values if isinstance(value, list)), default=0)
        if not size:
            return joined(rows, values, n)

        def entry(i: int, j: int) -> Entry:
            return joined(rows, [_tensor_entry(value, i, j) for value in values], n)

        lower = [[entry(i, j) for j in range(i + 1)] for i in range(size)]
        return [[lower[max(i, j)][min(i, j)] for j in range(size)] for i in range(size)]

    @cached_property
    def _chosen(self) -> Array:
        return np.array(self.chosen)

    @property
    def constant(self) -> float | None:
        """The value of a scalar that is the same everywhere, or None for any other material."""
        values = {choice.constant for choice in self.choices}
        return values.pop() if len(values) == 1 else None

    @property
    def is_zero(self) -> bool:
        """Whether the material is zero on every patch."""
        return all(choice.is_zero for choice in self.choices)

    @property
    def may_vanish(self) -> bool:
        """Whether the material is allowed to be zero on some patch."""
        return any(choice.may_vanish for choice in self.choices)


def _of_batch(entry: Entry, batch: Array, grid_axes: int) -> Entry:
    """The rows of a coordinate for a batch of patches. One that is the same on all patches has no such rows."""
    if np.ndim(entry) > grid_axes and len(entry) > 1:
        return entry[batch]
    return entry


def _tensor_entry(value: Entry | Tensor, i: int, j: int) -> Entry:
    """An entry of a tensor, or of a scalar times the identity."""
    if isinstance(value, list):
        return value[i][j]
    return value if i == j else 0.0
