"""What a fresh solution and a stored result have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.results.model import RunResult
from parhodge.results.scaling import field_scale


class Fields(ABC):
    summary: dict[str, Any]
    """What `parhodge run --json` prints."""
    residual_history: Array
    _result: RunResult
    _counts: dict[str, int]

    @property
    def eigenvalues(self) -> Array:
        """Ascending by real part. Complex only if one of them is."""
        real, imaginary = (np.array(self.summary.get(key, [])) for key in ("eigenvalues", "eigenvalues_imag"))
        return real + 1j * imaginary if imaginary.any() else real

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that `field` takes. The first is its default."""
        return tuple(name for name in self._counts if not name.endswith("_angular"))

    def evaluate(self, points: Any, mode: int = 0, field: str | None = None) -> Array:
        """The physical components at physical points, of shape (point, component). Modes count from 0."""
        return self._at(points, self._name(field, mode), mode, derivative=False)

    def derivative(self, points: Any, mode: int = 0, field: str | None = None) -> Array:
        """The exterior derivative likewise: the gradient, the curl or the divergence."""
        return self._at(points, self._name(field, mode), mode, derivative=True)

    def field_scale(self, mode: int = 0, gradient: float | None = None) -> float:
        """What takes a Maxwell mode's values to V/m: at a gradient in V/m, else as [cavity] asks, else at 1 J."""
        self._name(None, mode)
        return field_scale(self._result, mode, gradient)

    def _name(self, field: str | None, mode: int, blocks: bool = False) -> str:
        """With `blocks`, the angular block of a mode on a section counts as a field."""
        name, names = self.fields[0] if field is None else field, tuple(self._counts) if blocks else self.fields
        if name not in names:
            raise InputError(f"field: there is no {name!r}; the fields are {', '.join(names)}")
        if isinstance(mode, bool) or not isinstance(mode, int | np.integer) or not 0 <= mode < self._counts[name]:
            raise InputError(f"mode: {name!r} holds {self._counts[name]}, counted from 0; got {mode!r}")
        return name

    @abstractmethod
    def _at(self, points: Any, name: str, mode: int, derivative: bool) -> Array: ...
