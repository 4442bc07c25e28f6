"""The result of an eigenproblem."""

from dataclasses import dataclass, field, replace
from math import isnan
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.maps.centre import UPRIGHT, Centre
from parhodge.results.model.base import ProblemResult, Summary, given, taken
from parhodge.results.model.cavity import CavityResult
from parhodge.results.model.sensitivities import Sensitivities

if TYPE_CHECKING:
    from parhodge.discrete.forms.revolved import Harmonics


class FloquetWalls(NamedTuple):
    """The periodic walls between which the modes advance in phase."""

    phases: list[float]
    periods: list[list[float]]
    static_modes: list[str | None]
    """The family, if any, of each branch of the dispersion diagram that ends at zero for these phases."""


@dataclass(frozen=True)
class ModeLabels:
    """What tells the modes of a body of revolution apart. Each list has an entry for each mode."""

    orders: list[int | None] | None = None
    """The azimuthal orders. A mode that was found in 3D has none if it is a mixture."""
    families: list[str | None] | None = None
    """TM or TE, for Maxwell modes of the order 0."""
    centre: Centre | None = None
    """The axis, if the modes are held on a section."""
    turned: list[bool] | None = None
    """On a section, whether a mode is turned about the axis by a quarter of its period."""

    @property
    def harmonics(self) -> "Harmonics | None":
        """How the modes vary round the axis, if they are held on a section."""
        if self.centre is None:
            return None
        from parhodge.discrete.forms.revolved import Harmonics  # showing a summary does not pay for this import

        return Harmonics(self.centre, np.array(self.orders, dtype=int), np.array(self.turned, dtype=int))

    def kinds(self, count: int) -> Array:
        """For each of so many modes, a number for the way in which it varies round the axis of a section.

        No loss and no change of the section couples two modes whose numbers differ. In 3D all have the same.
        """
        if self.centre is None:
            return np.zeros(count, dtype=int)
        is_te = np.array([family == "TE" for family in self.families or [None] * count], dtype=bool)
        is_second_of_order = is_te | np.array(self.turned, dtype=bool)
        return 2 * np.array(self.orders, dtype=int) + is_second_of_order

    def take(self, places: Array) -> Self:
        """The labels of some of the modes."""
        return replace(
            self,
            orders=taken(self.orders, places),
            families=taken(self.families, places),
            turned=taken(self.turned, places),
        )

    def entries(self) -> Summary:
        """These labels' part of the summary."""
        section = None if self.centre is None else _section_entries(self.centre)
        return given(section=section, turned=self.turned, azimuthal_orders=self.orders, families=self.families)

    @classmethod
    def from_summary(cls, summary: Summary) -> Self:
        """Read the labels back from a summary."""
        centre = None
        if section := summary.get("section"):
            x, y = section["centre"]
            centre = Centre(x, y, tuple(section.get("direction", UPRIGHT)))
        return cls(summary.get("azimuthal_orders"), summary.get("families"), centre, summary.get("turned"))


def _section_entries(centre: Centre) -> Summary:
    entries = {"centre": [centre.x, centre.y]}
    if not centre.is_upright:
        entries["direction"] = list(centre.direction)
    return entries


@dataclass(frozen=True)
class EigenResult(ProblemResult):
    """Modes in ascending order of the real parts of their eigenvalues."""

    iterations: int
    eigenvalues: Array
    """Complex. Only the `local` operator gives them imaginary parts."""
    residuals: Array
    labels: ModeLabels = field(default_factory=ModeLabels)
    floquet: FloquetWalls | None = None
    count_proved: bool | None = None
    """For a band, whether it is proved that no mode is missing."""
    frequencies_hz: Array | None = None
    """With geometry.unit. A mode that is not physical has NaN."""
    cavity: CavityResult | None = None
    sensitivities: Sensitivities | None = None
    """Of the frequencies, or without a unit of the eigenvalues."""

    def __len__(self) -> int:
        return len(self.eigenvalues)

    @property
    def harmonics(self) -> "Harmonics | None":
        """How the modes vary round the axis, if they are held on a section."""
        return self.labels.harmonics

    def listed_frequencies(self) -> list[float | None] | None:
        """`frequencies_hz` as a list for output, with None for a mode that is not physical."""
        if self.frequencies_hz is None:
            return None
        return [None if isnan(hertz) else hertz for hertz in self.frequencies_hz.tolist()]

    def take(self, places: Array) -> Self:
        """The result for some of the modes."""
        return replace(
            self,
            eigenvalues=self.eigenvalues[places],
            residuals=self.residuals[places],
            labels=self.labels.take(places),
            frequencies_hz=None if self.frequencies_hz is None else self.frequencies_hz[places],
            cavity=None if self.cavity is None else self.cavity.take(places),
            sensitivities=None if self.sensitivities is None else self.sensitivities.take(places),
        )

    def entries(self) -> Summary:
        """This result's part of the summary."""
        on_section = self.labels.centre is not None
        entries: Summary = {
            "iterations": self.iterations,
            "eigenvalues": self.eigenvalues.real.tolist(),
            "eigenvalues_imag": self.eigenvalues.imag.tolist(),
            "residuals": self.residuals.tolist(),
        }
        # The order of the entries is that of a study's columns, in which labels that were found in 3D come later.
        if on_section:
            entries |= self.labels.entries()
        if self.floquet is not None:
            entries["floquet"] = self.floquet._asdict()
        if self.count_proved is not None:
            entries["count_proved"] = self.count_proved
        if self.frequencies_hz is not None:
            entries["frequencies_hz"] = self.listed_frequencies()
        entries |= self.labels.entries()
        if self.cavity is not None:
            entries |= self.cavity.entries()
        if self.sensitivities is not None:
            entries |= self.sensitivities.entries()
        return entries

    @classmethod
    def from_summary(cls, summary: Summary) -> Self:
        """Read the result back from a summary."""
        eigenvalues = np.array(summary["eigenvalues"], dtype=complex)
        eigenvalues.imag = summary["eigenvalues_imag"]
        hertz = summary.get("frequencies_hz")
        return cls(
            iterations=summary["iterations"],
            eigenvalues=eigenvalues,
            residuals=np.array(summary["residuals"], dtype=float),
            labels=ModeLabels.from_summary(summary),
            floquet=FloquetWalls(**summary["floquet"]) if "floquet" in summary else None,
            count_proved=summary.get("count_proved"),
            frequencies_hz=None if hertz is None else np.array(hertz, dtype=float),
            cavity=CavityResult.from_summary(summary),
            sensitivities=Sensitivities.from_summary(summary),
        )

    def datasets(self) -> dict[str, Array]:
        """The eigenvalues in their two parts, the residuals and any frequencies."""
        return given(
            eigenvalues=self.eigenvalues.real.copy(),
            eigenvalues_imag=self.eigenvalues.imag.copy(),
            residuals=self.residuals,
            frequencies_hz=self.frequencies_hz,
        )
