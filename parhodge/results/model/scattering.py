"""The result of a scattering problem: S at some frequencies, and the small model that gives it at any other."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.model.base import ProblemResult, Summary, given
from parhodge.results.model.eigen import ModeLabels
from parhodge.results.model.frequencies import middle_place

if TYPE_CHECKING:
    from parhodge.discrete.forms.revolved import Harmonics
    from parhodge.results.model.small_model import SmallModel

MODEL_GROUP = "model"
"""Holds the small model's arrays in a result file."""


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
    model: "SmallModel | None" = None
    """The summary does not hold it, so a result that is read from one has none."""

    @property
    def harmonics(self) -> "Harmonics | None":
        """How the basis fields vary round the axis, if they are held on a section."""
        return self.section

    @property
    def middle_hz(self) -> float:
        """The middle one of the frequencies, at which fields are shown unless another is asked for."""
        return float(self.frequencies_hz[middle_place(len(self.frequencies_hz))])

    def entry_name(self, row: int, column: int) -> str:
        """An entry of S as engineers write it, as in "S21", from indices that count from 0."""
        separator = "," if len(self.ports) > 9 else ""
        return f"S{row + 1}{separator}{column + 1}"

    def entries(self) -> Summary:
        """This result's part of the summary."""
        return given(
            iterations=self.iterations,
            frequencies_hz=self.frequencies_hz.tolist(),
            s_real=self.s.real.tolist(),
            s_imag=self.s.imag.tolist(),
            ports=[given(**row._asdict()) for row in self.ports],
            reciprocity=self.reciprocity,
            power_balance=self.power_balance,
            lossy=self.lossy,
            basis=None if self.section is None else _basis_entries(self.section),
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
        )

    def datasets(self) -> dict[str, Array]:
        """The frequencies, S in its two parts, and the small model."""
        arrays = {"frequencies_hz": self.frequencies_hz, "s_real": self.s.real.copy(), "s_imag": self.s.imag.copy()}
        if self.model is not None:
            arrays |= {f"{MODEL_GROUP}/{name}": values for name, values in self.model.arrays().items()}
        return arrays


def _basis_entries(harmonics: "Harmonics") -> Summary:
    """How the basis fields vary round the axis, in the words in which an eigenproblem says it of its modes."""
    turned = harmonics.turned.astype(bool).tolist()
    return ModeLabels(harmonics.orders.tolist(), centre=harmonics.centre, turned=turned).entries()
