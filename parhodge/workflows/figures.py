"""The figures of a solve that a goal or a study may name, with any derivatives that a solve gives. No MPI here."""

import re
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.results.model import EigenResult
from parhodge.results.model.base import flattened
from parhodge.results.model.scattering import ScatteringResult

_ENTRY_OF_S = re.compile(r"s(?:([1-9])([1-9])|([1-9]\d*)_([1-9]\d*))(?:_(db|deg|real|imag))?")
_DECIBELS = 20 / np.log(10)
"""Per neper."""
_LEAST_MAGNITUDE = 1e-15
"""An entry of S that vanishes by symmetry still has a logarithm."""


class Figures(ABC):
    """A figure is a number, or for S an array over the frequencies."""

    frequencies_hz: Array | None = None
    """Those over which the figures are arrays."""

    @abstractmethod
    def value(self, name: str) -> Entry | None:
        """None if there is no such figure, and NaN if it has no value in this solve."""

    def pieces(self, name: str) -> Array | None:
        """For a figure with kinks, smooth ones whose least it is. An optimiser would stall at a kink."""
        return None

    @abstractmethod
    def has_slopes(self, name: str) -> bool:
        """Whether problem.sensitivities gives the derivatives of a figure."""

    @abstractmethod
    def slope(self, name: str, parameter: str) -> Entry:
        """The derivative of such a figure, for one of the parameter's own units."""

    @abstractmethod
    def listed(self) -> dict[str, Any]:
        """The figures for a report."""

    @abstractmethod
    def names(self) -> list[str]:
        """Those to offer in a refusal."""


class ModeFigures(Figures):
    """Those of one mode: its eigenvalue, and with a unit its frequency and any cavity figures."""

    def __init__(self, result: EigenResult, mode: int) -> None:
        self._result = result
        self._mode = mode
        self._listed: dict[str, Any] = {"eigenvalue": float(result.eigenvalues[mode].real)}
        if (frequencies := result.listed_frequencies()) is not None:
            self._listed["frequency_hz"] = frequencies[mode]
        if result.cavity is not None:
            self._listed = result.cavity.modes[mode].entries() | self._listed
            if result.cavity.cell_coupling is not None:
                self._listed["cell_coupling"] = result.cavity.cell_coupling
        self._numbers = {name: value for name, value in flattened(self._listed) if not isinstance(value, str)}

    def value(self, name: str) -> float | None:
        """A part of a figure follows a dot."""
        if name not in self._numbers:
            return None
        value = self._numbers[name]
        return np.nan if value is None else value

    def pieces(self, name: str) -> Array | None:
        """The flatness is the least ratio of two cells' peaks."""
        if name != "field_flatness" or not self._listed.get("cell_peaks"):
            return None
        peaks = np.array(self._listed["cell_peaks"])
        return np.divide.outer(peaks, peaks)[~np.eye(len(peaks), dtype=bool)]

    def has_slopes(self, name: str) -> bool:
        """Only the frequency and the eigenvalue have any, and not those of a mode that ports load."""
        return name in ("frequency_hz", "eigenvalue") and "q_external" not in self._listed

    def slope(self, name: str, parameter: str) -> float:
        """The result holds those of the frequency if it has one."""
        assert self._result.sensitivities is not None
        slope = self._result.sensitivities.slopes[parameter][self._mode]
        if name == "eigenvalue" and "frequency_hz" in self._listed:
            return 2 * slope * self._listed["eigenvalue"] / self._listed["frequency_hz"]
        return slope

    def listed(self) -> dict[str, Any]:
        """As in the summary."""
        return self._listed

    def names(self) -> list[str]:
        """All that are numbers."""
        return list(self._numbers)


class SweepFigures(Figures):
    """The entries of S, and the usual words for those of the first port."""

    _WORDS = {"return_loss_db": "s11_db", "insertion_loss_db": "s21_db", "vswr": "s11"}
    """Each with the figure that it is made from."""

    def __init__(self, result: ScatteringResult) -> None:
        self._result = result
        self.frequencies_hz = result.frequencies_hz

    def value(self, name: str) -> Array | None:
        """s21 is a magnitude, and s21_db, s21_deg, s21_real and s21_imag are what they say."""
        if name == "frequency_hz":
            return self._result.frequencies_hz
        found = self._with_change(name, np.zeros_like(self._result.s))
        return None if found is None else found[0]

    def has_slopes(self, name: str) -> bool:
        """All have."""
        return True

    def slope(self, name: str, parameter: str) -> Entry:
        """By the chain rule from that of S."""
        if name == "frequency_hz":
            return 0.0
        assert self._result.sensitivities is not None
        found = self._with_change(name, self._result.sensitivities.slopes[parameter])
        assert found is not None
        return found[1]

    def listed(self) -> dict[str, Any]:
        """The worst of each over the band."""
        worst = {"return_loss_db": np.min, "insertion_loss_db": np.max, "vswr": np.max}
        values = {name: float(pick(own)) for name, pick in worst.items() if (own := self.value(name)) is not None}
        return {name: value if np.isfinite(value) else None for name, value in values.items()}

    def names(self) -> list[str]:
        """A sample of them."""
        sample = ["frequency_hz", *self._WORDS, "s11", "s21", "s11_db", "s11_deg", "s11_real", "s11_imag"]
        return [name for name in sample if self.value(name) is not None]

    @np.errstate(divide="ignore", invalid="ignore")
    def _with_change(self, name: str, changes: Array) -> tuple[Array, Array] | None:
        """A figure, and its change for a change of S."""
        parts = _ENTRY_OF_S.fullmatch(self._WORDS.get(name, name))
        if parts is None:
            return None
        row, column = (int(number) - 1 for number in parts.groups()[:4] if number)
        if max(row, column) >= len(self._result.ports):
            return None
        entry = self._result.s[:, row, column]
        change = changes[:, row, column]
        magnitude = np.maximum(np.abs(entry), _LEAST_MAGNITUDE)
        relative = change * entry.conj() / magnitude**2
        if name == "vswr":
            return (1 + magnitude) / (1 - magnitude), 2 * magnitude * relative.real / (1 - magnitude) ** 2
        sign = -1 if name in self._WORDS else 1  # a loss is positive
        return {
            None: (magnitude, magnitude * relative.real),
            "db": (sign * _DECIBELS * np.log(magnitude), sign * _DECIBELS * relative.real),
            "deg": (np.angle(entry, deg=True), np.degrees(relative.imag)),
            "real": (entry.real, change.real),
            "imag": (entry.imag, change.imag),
        }[parts[5]]
