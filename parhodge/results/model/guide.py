"""The result of a guide: the figures of its waves against frequency."""

from dataclasses import dataclass, replace
from math import isnan, pi
from typing import NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import LIGHT_SPEED
from parhodge.results.model.base import ProblemResult, Summary
from parhodge.results.model.frequencies import middle_place

FIGURE_TITLES = {
    "propagation_constant_per_m": "beta [1/m]",
    "effective_index": "effective index",
    "group_velocity": "group velocity [c]",
    "attenuation_db_per_m": "attenuation [dB/m]",
    "impedance_ohm": "impedance [ohm]",
    "wave_impedance_ohm": "wave impedance [ohm]",
}
"""By their names in the summary and in `GuideResult`."""
_STORED = tuple(name for name in FIGURE_TITLES if name != "effective_index")
_WHERE_DEFINED = ("impedance_ohm", "wave_impedance_ohm")
"""The summary leaves these out for a wave that has none."""


class WaveLabel(NamedTuple):
    """What holds for the nth wave at every frequency."""

    family: str
    """TEM, TE or TM with one material, and quasi-TEM or hybrid with several."""
    cutoff_hz: float


@dataclass(frozen=True, kw_only=True)
class GuideResult(ProblemResult):
    """Each figure has the shape (frequency, wave), by falling beta. It is NaN where it does not apply."""

    frequencies_hz: Array
    waves: list[WaveLabel]
    propagation_constant_per_m: Array
    """Of the guide without its losses. It is 0 below cut-off."""
    group_velocity: Array
    """As a fraction of the speed of light."""
    attenuation_db_per_m: Array
    """By the losses, and below cut-off by the decay."""
    impedance_ohm: Array
    """2 P / |I|^2, of a TEM or quasi-TEM wave."""
    wave_impedance_ohm: Array
    """The transverse E over the transverse H, with one material."""
    iterations: int = 0

    @property
    def effective_index(self) -> Array:
        """beta over the wave number of vacuum."""
        return self.propagation_constant_per_m * LIGHT_SPEED / (2 * pi * self.frequencies_hz[:, None])

    @property
    def propagates(self) -> Array:
        """Whether each wave carries power at each frequency."""
        return ~np.isnan(self.group_velocity)

    @property
    def middle_hz(self) -> float:
        """The middle one of the frequencies, at which the run keeps its fields."""
        return float(self.frequencies_hz[middle_place(len(self.frequencies_hz))])

    def first(self, count: int) -> Self:
        """The result for the first few waves."""
        return replace(self, waves=self.waves[:count], **{name: getattr(self, name)[:, :count] for name in _STORED})

    def entries(self) -> Summary:
        """This result's part of the summary."""
        table = np.stack([getattr(self, name) for name in FIGURE_TITLES], axis=-1).tolist()
        return {
            "iterations": self.iterations,
            "frequencies_hz": self.frequencies_hz.tolist(),
            "waves": [label._asdict() for label in self.waves],
            "guide": [list(map(_wave_entries, at_frequency)) for at_frequency in table],
        }

    @classmethod
    def from_summary(cls, summary: Summary) -> Self:
        """Read the result back from a summary."""
        figures = {
            name: np.array([[wave.get(name) for wave in at_frequency] for at_frequency in summary["guide"]], float)
            for name in _STORED
        }
        return cls(
            iterations=summary["iterations"],
            frequencies_hz=np.array(summary["frequencies_hz"], dtype=float),
            waves=[WaveLabel(**label) for label in summary["waves"]],
            **figures,
        )

    def datasets(self) -> dict[str, Array]:
        """The frequencies, and each figure."""
        figures = {f"guide/{name}": np.ascontiguousarray(getattr(self, name)) for name in FIGURE_TITLES}
        return {"frequencies_hz": self.frequencies_hz, **figures}


def _wave_entries(values: list[float]) -> Summary:
    entries = {name: None if isnan(value) else value for name, value in zip(FIGURE_TITLES, values)}
    return {name: value for name, value in entries.items() if value is not None or name not in _WHERE_DEFINED}
