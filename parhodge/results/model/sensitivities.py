"""The derivatives of a result with respect to the case's parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.model.base import Summary

if TYPE_CHECKING:
    from parhodge.case.parameters.model import Parameter


@dataclass(frozen=True)
class Sensitivities:
    """Each array has a first axis over the modes or the frequencies, and NaN where there is no derivative."""

    slopes: dict[str, Array]
    """By the name of the parameter, for one of its own units. Those of S are complex."""
    units: dict[str, str]
    """Of the parameters that were typed with one."""

    @classmethod
    def of(cls, parameters: Sequence[Parameter], slopes: Mapping[str, Array], shape: tuple[int, ...]) -> Self:
        """For some parameters, of which those without `slopes` have no derivative."""
        return cls(
            {own.name: slopes.get(own.name, np.full(shape, np.nan)) for own in parameters},
            {own.name: own.unit_text for own in parameters if own.unit_text},
        )

    def take(self, places: Array) -> Self:
        """The same for some of the modes."""
        return replace(self, slopes={name: slopes[places] for name, slopes in self.slopes.items()})

    def entries(self) -> Summary:
        """Their part of the summary. A complex derivative is a table of its two parts."""
        return {
            "sensitivities": {name: _entry(slopes) for name, slopes in self.slopes.items()},
            "sensitivity_units": self.units,
        }

    @classmethod
    def from_summary(cls, summary: Summary) -> Self | None:
        """None unless the summary has any."""
        if "sensitivities" not in summary:
            return None
        slopes = {name: _array(entry) for name, entry in summary["sensitivities"].items()}
        return cls(slopes, summary["sensitivity_units"])


def _entry(slopes: Array) -> Any:
    if slopes.ndim > 1:
        return {"s_real": _listed(slopes.real), "s_imag": _listed(np.where(np.isnan(slopes), np.nan, slopes.imag))}
    return _listed(slopes)


def _listed(values: Array) -> Any:
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _array(entry: Any) -> Array:
    if isinstance(entry, dict):
        return _array(entry["s_real"]) + 1j * _array(entry["s_imag"])
    return np.array(entry, dtype=float)
