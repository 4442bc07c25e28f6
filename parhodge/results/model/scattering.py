"""The result of a scattering problem: S at some frequencies, and the small model that gives it at any other."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import frequency_text
from parhodge.results.model.base import ProblemResult, Summary, given
from parhodge.results.model.eigen import ModeLabels
from parhodge.results.model.frequencies import middle_place
from parhodge.results.model.sensitivities import Sensitivities

if TYPE_CHECKING:
    from parhodge.discrete.forms.revolved import Harmonics
    from parhodge.results.model.small_model import SmallModel

MODEL_GROUP = "model"
"""Holds the small model's arrays in a result file."""
_BAND_SLACK = 1e-9
"""A frequency may miss the band by this share, which is round-off in its typing."""


class PortRow(NamedTuple):
    """The wave that one row of S, and the column of the same number, stands for."""

    port: int
    mode: int
    """Both count from 1."""
    family: str
    """TEM, TE or TM."""
    cutoff_hz: float
    impedance_ohm: float | None = None
    """Of a TEM mode that has a voltage."""


@dataclass(frozen=True, kw_only=True)
class ScatteringResult(ProblemResult):
    """S for waves that are normalised to their power, with the time factor exp(i omega t)."""

    iterations: int
    frequencies_hz: Array
    s: Array
    """Complex, of shape (frequency, row, column). The column is the wave that comes in."""
    ports: list[PortRow]
    reciprocity: float | None = None
    """The largest difference between S and its transpose."""
    power_balance: float | None = None
    """The largest share of the power that came in and is not accounted for."""
    lossy: bool = False
    section: "Harmonics | None" = None
    """Of the basis fields, if they are held on a section."""
    row_section: "Harmonics | None" = None
    """Likewise of the field of each row, which the run keeps as a complex mode."""
    sensitivities: Sensitivities | None = None
    model: "SmallModel | None" = None
    """The summary does not hold it, so a result that is read from one has none."""

    @property
    def harmonics(self) -> "Harmonics | None":
        """How the field of each row varies round the axis, if it is held on a section."""
        return self.row_section

    @property
    def middle_hz(self) -> float:
        """The middle one of the frequencies, at which fields are shown unless another is asked for."""
        return float(self.frequencies_hz[middle_place(len(self.frequencies_hz))])

    def entry_name(self, row: int, column: int) -> str:
        """An entry of S as engineers write it, as in "S21", from indices that count from 0."""
        separator = "_" if len(self.ports) > 9 else ""
        return f"S{row + 1}{separator}{column + 1}"

    def row_of(self, port: int, mode: int, keys: tuple[str, str], first: int = 1) -> int:
        """The row of a port's mode, both counted from `first`. A refusal starts with one of the two `keys`."""
        ports = sorted({row.port - 1 + first for row in self.ports})
        if port not in ports:
            raise InputError(f"{keys[0]}: there is no {port!r}; this run has {len(ports)}, counted from {first}")
        rows = {row.mode - 1 + first: number for number, row in enumerate(self.ports) if row.port - 1 + first == port}
        if mode not in rows:
            raise InputError(
                f"{keys[1]}: there is no {mode!r}; that port has {len(rows)}, counted from {first}. "
                f"The port itself is chosen by {keys[0]}"
            )
        return rows[mode]

    def require_in_band(self, hertz: Array, key: str) -> None:
        """Refuse frequencies at which the small model has not been checked. `key` is what gave them."""
        low, high = self.frequencies_hz[[0, -1]]
        if len(outside := hertz[(hertz < low * (1 - _BAND_SLACK)) | (hertz > high * (1 + _BAND_SLACK))]):
            band = " to ".join(dict.fromkeys(frequency_text(end, 9) for end in (low, high)))
            raise InputError(f"{key}: {frequency_text(outside[0], 9)} lies outside the {band} of the run")

    def at(self, hertz: Array, key: str) -> Array:
        """S at any frequencies of the band, from the small model."""
        assert self.model is not None
        self.require_in_band(hertz, key)
        return self.model.scattering(hertz) if len(hertz) else self.s[:0]

    def entries(self) -> Summary:
        """This result's part of the summary."""
        return _section_entries(self.row_section) | given(
            iterations=self.iterations,
            frequencies_hz=self.frequencies_hz.tolist(),
            s_real=self.s.real.tolist(),
            s_imag=self.s.imag.tolist(),
            ports=[given(**row._asdict()) for row in self.ports],
            reciprocity=self.reciprocity,
            power_balance=self.power_balance,
            lossy=self.lossy,
            basis=_section_entries(self.section) or None,
            **(self.sensitivities.entries() if self.sensitivities else {}),
        )

    @classmethod
    def from_summary(cls, summary: Summary) -> Self:
        """Read the result back from a summary."""
        return cls(
            iterations=summary["iterations"],
            frequencies_hz=np.array(summary["frequencies_hz"], dtype=float),
            s=np.array(summary["s_real"]) + 1j * np.array(summary["s_imag"]),
            ports=[PortRow(**row) for row in summary["ports"]],
            reciprocity=summary.get("reciprocity"),
            power_balance=summary.get("power_balance"),
            lossy=summary["lossy"],
            section=ModeLabels.from_summary(summary.get("basis", {})).harmonics,
            row_section=ModeLabels.from_summary(summary).harmonics,
            sensitivities=Sensitivities.from_summary(summary),
        )

    def datasets(self) -> dict[str, Array]:
        """The frequencies, S in its two parts, and the small model."""
        arrays = {"frequencies_hz": self.frequencies_hz, "s_real": self.s.real.copy(), "s_imag": self.s.imag.copy()}
        if self.model is not None:
            arrays |= {f"{MODEL_GROUP}/{name}": values for name, values in self.model.arrays().items()}
        return arrays


def _section_entries(harmonics: "Harmonics | None") -> Summary:
    """How some fields vary round the axis, in the words in which an eigenproblem says it of its modes."""
    if harmonics is None:
        return {}
    turned = harmonics.turned.astype(bool).tolist()
    return ModeLabels(harmonics.orders.tolist(), centre=harmonics.centre, turned=turned).entries()
