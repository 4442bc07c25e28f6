"""What a fresh solution and a stored result have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from parhodge.arrays import Array
from parhodge.errors import InputError


class Fields(ABC):
    summary: dict[str, Any]
    """What `parhodge run --json` prints."""
    residual_history: Array
    _counts: dict[str, int]

    @property
    def eigenvalues(self) -> Array:
        """Ascending by real part. Complex only if one of them is."""
        real, imaginary = (np.array(self.summary.get(key, [])) for key in ("eigenvalues", "eigenvalues_imag"))
        return real + 1j * imaginary if imaginary.any() else real

    @property
    def fields(self) -> tuple[str, ...]:
        """The names that `field` takes. The first is its default."""
        return tuple(self._counts)

    def evaluate(self, points: Any, mode: int = 0, field: str | None = None) -> Array:
        """The physical components at physical points, of shape (point, component). Modes count from 0."""
        return self._at(points, self._name(field, mode), mode, derivative=False)

    def derivative(self, points: Any, mode: int = 0, field: str | None = None) -> Array:
        """The exterior derivative likewise: the gradient, the curl or the divergence."""
        return self._at(points, self._name(field, mode), mode, derivative=True)

    def _name(self, field: str | None, mode: int) -> str:
        name = self.fields[0] if field is None else field
        if name not in self._counts:
            raise InputError(f"field: there is no {name!r}; the fields are {', '.join(self._counts)}")
        if isinstance(mode, bool) or not isinstance(mode, int | np.integer) or not 0 <= mode < self._counts[name]:
            raise InputError(f"mode: {name!r} holds {self._counts[name]}, counted from 0; got {mode!r}")
        return name

    @abstractmethod
    def _at(self, points: Any, name: str, mode: int, derivative: bool) -> Array: ...
