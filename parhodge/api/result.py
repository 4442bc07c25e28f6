"""Stored results. Reading one needs neither MPI nor PETSc."""

import os
from typing import Any

from parhodge.api.fields import Fields
from parhodge.arrays import Array
from parhodge.forms.pointwise import locate_inside
from parhodge.io.stored_run import StoredRun


class Result(Fields):
    """A result file, from `load`. It is opened only while something is read, so there is nothing to close."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored, self._counts = stored, stored.counts
        self.summary, self.residual_history = stored.summary, stored.residual_history
        self.case: dict[str, Any] = stored.case
        """The case's tables with every default filled in."""
        self.knots: list[Array] = stored.knots
        self.versions: dict[str, str] = stored.versions
        self.format_version: int = stored.format_version

    def coefficients(self, mode: int = 0, field: str | None = None) -> Array:
        """The spline coefficients of a field, of shape (component, function, function, ...)."""
        return self._stored.coefficients(self._name(field, mode), mode)

    def series(self) -> dict[str, Array]:
        """Of a transient run: `time`, `energy` and `probes`, a row per step."""
        return self._stored.series()

    def _at(self, points: Any, name: str, mode: int, derivative: bool) -> Array:
        return self._stored.at(locate_inside(self._stored.geometry, points, "points"), name, mode, derivative)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result file. A newer or damaged one raises InputError."""
    return Result(StoredRun(path))
