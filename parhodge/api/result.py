"""Stored results. Reading one needs neither MPI nor PETSc."""

import os
from typing import Any

from parhodge.api.fields import Fields, is_index
from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.discrete.forms.locating import checked_points, locate_inside
from parhodge.geometry.domain import Places
from parhodge.results.files.stored_fields import StoredFields
from parhodge.results.files.stored_run import StoredRun


class Result(Fields):
    """A result file, from `load`. It is opened only while something is read, so there is nothing to close."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored
        self._counts = stored.counts
        self.summary = stored.summary
        self.residual_history = stored.residual_history
        self._result = stored.result
        self.case: dict[str, Any] = stored.case
        """The case's tables with every default filled in."""
        self.patches: int = stored.domain.count
        """How many there are. In Python they count from 0, as modes do."""
        self.versions: dict[str, str] = stored.versions
        self.format_version: int = stored.format_version
        self._last: tuple[tuple[str, int], Array] | None = None
        """The name and mode that `coefficients` read last, and that form on all patches."""

    @property
    def knots(self) -> list[Array]:
        """The knot vector of each axis, where there is one patch."""
        if self.patches > 1:
            raise InputError(f"knots: each of the {self.patches:,} patches has its own; use patch_knots(patch)")
        return self.patch_knots(0)

    def patch_knots(self, patch: int) -> list[Array]:
        """The knot vector of each axis of a patch."""
        return self._stored.domain.knots[self._patch(patch)]

    def coefficients(self, mode: int = 0, field: str | None = None, patch: int | None = None) -> Array:
        """The spline coefficients of a field on a patch, of shape (component, function, function, ...).

        `patch` may be left out where there is only one.
        """
        name = self._name(field, mode, blocks=True)
        if patch is None and self.patches == 1:
            patch = 0
        patch = self._patch(patch)
        # The checksum covers all patches, so a loop over them would otherwise read the whole field each time.
        if self._last is None or self._last[0] != (name, mode):
            self._last = (name, mode), self._stored.coefficients(name, mode)
        domain = self._stored.domain
        start, stop = domain.offsets[patch : patch + 2]
        values = self._last[1][:, start:stop].reshape(-1, *domain.sizes[patch])
        if self.patches == 1:
            self._last = None
            return values
        return values.copy()

    def electric(self, points: Any, mode: int = 0, gradient: float | None = None) -> Array:
        """A Maxwell mode's E in V/m, scaled by `field_scale`. It is complex only if the mode is."""
        self._name(None, mode)
        return StoredFields(self._stored, mode).electric(*self._located(points), gradient)

    def magnetic(self, points: Any, mode: int = 0, gradient: float | None = None) -> Array:
        """A Maxwell mode's H in A/m, as gamma curl E / (omega mu_0). It is a quarter of a period ahead of E."""
        self._name(None, mode)
        return StoredFields(self._stored, mode).magnetic(*self._located(points), gradient)

    def series(self) -> dict[str, Array]:
        """The `time`, `energy` and `probes` of a transient run, with a row per step."""
        return self._stored.series()

    def _patch(self, patch: int | None) -> int:
        if patch is None or not is_index(patch, self.patches):
            raise InputError(f"patch: this result has {self.patches:,}, counted from 0; got {patch!r}")
        return int(patch)

    def _at(self, points: Any, name: str, mode: int, derivative: bool) -> Array:
        return StoredFields(self._stored, mode).at(name, *self._located(points), derivative)[0]

    def _located(self, points: Any) -> tuple[Array, Places]:
        stored = self._stored
        points = checked_points(points, stored.space_dimension, "points")
        return points, locate_inside(stored.domain.patches, points, "points", stored.centre)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result file. A newer or damaged one raises InputError."""
    return Result(StoredRun(path))
