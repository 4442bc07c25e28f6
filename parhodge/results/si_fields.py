"""E and H in SI units: of a cavity's mode, of a guide's wave, or of a body that is fed at one port. No MPI here."""

from abc import ABC, abstractmethod
from math import pi

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import DECIBELS_PER_NEPER, LIGHT_SPEED, MU_0, frequency_text
from parhodge.geometry.domain import Places
from parhodge.results.evaluation import AXIAL, IMAGINARY_AXIAL, FieldEvaluator
from parhodge.results.model import GuideResult, RunResult, ScatteringResult
from parhodge.results.scaling import field_scale

_TYPED = 1e-6
"""A frequency that is typed may miss the one that is meant by this share."""


class FieldSource(ABC):
    """The forms of a run, be they in a file or on its ranks. Its methods are collective in the second case."""

    result: RunResult
    metres: float | None
    """The case's unit of length."""

    @abstractmethod
    def sweep(self) -> ScatteringResult:
        """The result of a scattering run, with its small model."""

    @abstractmethod
    def mode(self, mode: int) -> FieldEvaluator:
        """One form of each field."""

    @abstractmethod
    def combination(self, row: int, hertz: float) -> FieldEvaluator:
        """As one complex mode, the field of a scattering run that is fed by one row of S."""

    @abstractmethod
    def times_gamma(self, points: Array, places: Places, curls: Array) -> Array:
        """Curls times the inverse permeability."""


class SiField:
    """Values have the shape (point, component), and are peak amplitudes.

    E is the phasor of exp(i omega t). So is H, but for a cavity's mode: that has H / i, which is real if E is.
    """

    def __init__(
        self, source: FieldSource, mode: int, gradient: float | None = None, hertz: float | None = None, key: str = ""
    ) -> None:
        """`mode` counts from 0, and is a row of S for a scattering run. `key` is what gave the frequency."""
        problem = source.result.problem
        self._source = source
        self._scale = 1.0
        self._beta: complex | None = None
        self._damping: complex = 1.0
        """The complex frequency of a loaded mode, over its real part."""
        self.is_phasor = isinstance(problem, ScatteringResult | GuideResult)
        """Whether H is the phasor itself."""
        if isinstance(problem, ScatteringResult):
            self.hertz = problem.middle_hz if hertz is None else hertz
            problem.require_in_band(np.array([self.hertz]), key)
            self.fields = source.mode(mode) if hertz is None else source.combination(mode, hertz)
        elif isinstance(problem, GuideResult):
            self.hertz = _kept_frequency(problem, hertz, key)
            self.fields = source.mode(mode)
            self._beta = _beta(problem, mode) * (source.metres or 1.0)
        else:
            if hertz is not None:
                raise InputError(f'{key}: it applies to kind = "scattering"; a mode has its own frequency')
            self._scale = field_scale(source.result, mode, gradient)
            modes = source.result.modes
            assert modes is not None and modes.frequencies_hz is not None
            self.hertz = float(modes.frequencies_hz[mode])
            if (root := np.sqrt(modes.eigenvalues[mode])).imag:
                self._damping = root / root.real
            self.fields = source.mode(mode)

    def electric(self, points: Array, places: Places) -> Array:
        """E in V/m."""
        field = self._scale * self.fields.modes_at(points, places)[0]
        if self._beta is None:
            return field
        return np.hstack([field, self._axial(points, places, derivative=False)])

    def curl(self, points: Array, places: Places) -> Array:
        """curl E in V/m per unit of length."""
        curl = self._scale * self.fields.modes_at(points, places, derivative=True)[0]
        if self._beta is None:
            return curl
        x, y = (
            self._axial(points, places, derivative=True) + 1j * self._beta * self.fields.modes_at(points, places)[0]
        ).T
        return np.column_stack([y, -x, curl])

    def magnetic(self, points: Array, places: Places) -> Array:
        """H in A/m."""
        assert self._source.metres is not None
        wavenumber = 2 * pi * self.hertz * self._damping * self._source.metres / LIGHT_SPEED
        field = self._source.times_gamma(points, places, self.curl(points, places)) / (MU_0 * LIGHT_SPEED * wavenumber)
        return 1j * field if self.is_phasor else field

    def _axial(self, points: Array, places: Places, derivative: bool) -> Array:
        real, imaginary = (self.fields.at(name, points, places, derivative)[0] for name in (AXIAL, IMAGINARY_AXIAL))
        return real + 1j * imaginary


def _kept_frequency(guide: GuideResult, asked: float | None, key: str) -> float:
    if asked is not None and abs(asked - guide.middle_hz) > _TYPED * guide.middle_hz:
        raise InputError(
            f"{key}: a guide keeps its fields at its middle frequency only, {frequency_text(guide.middle_hz, 9)}; "
            f"run it again with just {frequency_text(asked, 9)} in problem.frequencies"
        )
    return guide.middle_hz


def _beta(guide: GuideResult, wave: int) -> complex:
    """In 1/m, at the middle frequency. The fields are those without losses, so only a decay counts."""
    place = int(np.searchsorted(guide.frequencies_hz, guide.middle_hz))
    decay = 0.0 if guide.propagates[place, wave] else guide.attenuation_db_per_m[place, wave] / DECIBELS_PER_NEPER
    return complex(guide.propagation_constant_per_m[place, wave], -decay)
