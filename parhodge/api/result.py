"""Stored results. Reading one needs neither MPI nor PETSc."""

import os
from typing import Any

import numpy as np

from parhodge.api.fields import Fields
from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.discrete.forms.pointwise import checked_points, locate_inside
from parhodge.geometry.domain import Places
from parhodge.results.files.stored_run import StoredRun


class Result(Fields):
    """A result file, from `load`. It is opened only while something is read, so there is nothing to close."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored, self._counts = stored, stored.counts
        self.summary, self.residual_history = stored.summary, stored.residual_history
        self._result = stored.result
        self.case: dict[str, Any] = stored.case
        """The case's tables with every default filled in."""
        self.patches: int = stored.domain.count
        """How many there are. In Python they count from 0, as modes do."""
        self.versions: dict[str, str] = stored.versions
        self.format_version: int = stored.format_version
        self._last: tuple[tuple[str, int], Array] | None = None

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
        name, domain = self._name(field, mode, blocks=True), self._stored.domain
        patch = self._patch(0 if patch is None and self.patches == 1 else patch)
        # The checksum covers all patches, so a loop over them would otherwise read the whole field each time.
        if self._last is None or self._last[0] != (name, mode):
            self._last = (name, mode), self._stored.coefficients(name, mode)
        values = self._last[1][:, domain.offsets[patch] : domain.offsets[patch + 1]].reshape(-1, *domain.sizes[patch])
        if self.patches == 1:
            self._last = None
            return values
        return values.copy()

    def electric(self, points: Any, mode: int = 0, gradient: float | None = None) -> Array:
        """A Maxwell mode's E in V/m, scaled by `field_scale`. It is complex only if the mode is."""
        self._name(None, mode)
        return self._stored.in_si_units(*self._located(points), mode, False, gradient)

    def magnetic(self, points: Any, mode: int = 0, gradient: float | None = None) -> Array:
        """Likewise H in A/m, as gamma curl E / (omega mu_0). It is a quarter of a period ahead of E."""
        self._name(None, mode)
        return self._stored.in_si_units(*self._located(points), mode, True, gradient)

    def series(self) -> dict[str, Array]:
        """Of a transient run: `time`, `energy` and `probes`, a row per step."""
        return self._stored.series()

    def _patch(self, patch: int | None) -> int:
        if isinstance(patch, bool) or not isinstance(patch, int | np.integer) or not 0 <= patch < self.patches:
            raise InputError(f"patch: this result has {self.patches:,}, counted from 0; got {patch!r}")
        return int(patch)

    def _at(self, points: Any, name: str, mode: int, derivative: bool) -> Array:
        return self._stored.in_space(*self._located(points), name, mode, derivative)

    def _located(self, points: Any) -> tuple[Array, Places]:
        domain, harmonics = self._stored.domain, self._stored.harmonics
        points = checked_points(points, 3 if harmonics else domain.n, "points")
        return points, locate_inside(domain.patches, points, "points", harmonics.centre if harmonics else None)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result file. A newer or damaged one raises InputError."""
    return Result(StoredRun(path))
