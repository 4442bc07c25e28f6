"""What a fresh solution and a stored result have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.results.model import RunResult
from parhodge.results.scaling import field_scale


def is_index(value: Any, count: int) -> bool:
    """Whether a user's value is an integer from 0 to below `count`. True and False are not."""
    is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
    return is_integer and 0 <= value < count


class Fields(ABC):
    """The numbers of a run, and its fields at any points."""

    summary: dict[str, Any]
    """What `parhodge run --json` prints."""
    residual_history: Array
    _result: RunResult
    _counts: dict[str, int]

    @property
    def eigenvalues(self) -> Array:
        """The eigenvalues, ascending by real part. They are complex only if one of them is."""
        modes = self._result.modes
        if modes is None:
            return np.array([])
        if modes.eigenvalues.imag.any():
            return modes.eigenvalues.copy()
        return modes.eigenvalues.real.copy()

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that `field` takes. The first is its default."""
        return tuple(name for name in self._counts if not name.endswith(ANGULAR))

    def evaluate(self, points: Any, mode: int = 0, field: str | None = None) -> Array:
        """The physical components at physical points, of shape (point, component). Modes count from 0."""
        return self._at(points, self._name(field, mode), mode, derivative=False)

    def derivative(self, points: Any, mode: int = 0, field: str | None = None) -> Array:
        """The gradient, the curl or the divergence of a field at physical points, of shape (point, component)."""
        return self._at(points, self._name(field, mode), mode, derivative=True)

    def field_scale(self, mode: int = 0, gradient: float | None = None) -> float:
        """What takes a Maxwell mode's values to V/m: at a gradient in V/m, else as [cavity] asks, else at 1 J."""
        self._name(None, mode)
        return field_scale(self._result, mode, gradient)

    def _name(self, field: str | None, mode: int, blocks: bool = False) -> str:
        """Check a field and a mode, and give the field's name. With `blocks`, an angular block counts as a field."""
        name = self.fields[0] if field is None else field
        names = tuple(self._counts) if blocks else self.fields
        if name not in names:
            raise InputError(f"field: there is no {name!r}; the fields are {', '.join(names)}")
        if not is_index(mode, self._counts[name]):
            raise InputError(f"mode: {name!r} holds {self._counts[name]}, counted from 0; got {mode!r}")
        return name

    @abstractmethod
    def _at(self, points: Any, name: str, mode: int, derivative: bool) -> Array:
        """The values of a field whose name and mode have been checked, at points that have not."""
