"""The figures of merit of a cavity's modes. docs/reference/cavities.md defines them."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

from parhodge.base.arrays import Array
from parhodge.results.model.base import Summary, given, taken

SINGULAR = "singular"
"""Stands in place of the error of a figure that has no bound."""

FigureErrors = dict[str, Any]
"""By name, a figure's relative error, None if that is unknown, or `SINGULAR`. `wall_losses` has a table of them."""


@dataclass(frozen=True)
class CavityFigures:
    """The figures of one mode, in SI units and at the amplitude at which it is stored.

    A figure is None if the case does not ask for it, or if this mode has none. `listed` tells the two apart.
    """

    listed: tuple[str, ...]
    """The names of the figures that the case asks for, in the order of the summary."""
    frequency_hz: float | None = None
    stored_energy_j: float | None = None
    """None if the mode is not physical."""
    g_ohm: float | None = None
    q_wall: float | None = None
    q_dielectric: float | None = None
    q_total: float | None = None
    """With ports it is the loaded Q."""
    q_external: float | None = None
    q_external_by_port: dict[str, float | None] | None = None
    """By the ports' numbers. A Q is None where no power leaves."""
    frequency_imag_hz: float | None = None
    above_cutoff: bool | None = None
    """Whether a wave of any port propagates at its frequency. On a section, only waves of its own order count."""
    e_peak_v_per_m: float | None = None
    b_peak_t: float | None = None
    voltage_v: float | None = None
    e_acc_v_per_m: float | None = None
    r_over_q_ohm: float | None = None
    shunt_impedance_ohm: float | None = None
    transit_time_factor: float | None = None
    gradient_v_per_m: float | None = None
    e_peak_over_e_acc: float | None = None
    b_peak_over_e_acc_mt: float | None = None
    field_flatness: float | None = None
    cell_peaks: list[float] | None = None
    transverse_r_over_q_ohm: float | None = None
    field_scale: float | None = None
    wall_losses: dict[str, float | None] | None = None
    filling_factors: dict[str, float | None] | None = None
    """By the name of a region, its share of the electric energy."""
    group_velocity: list[float] | None = None
    azimuthal_order: int | None = None
    family: str | None = None

    @classmethod
    def from_entries(cls, entries: Summary) -> Self:
        """From figures by their names. Names that this release does not know are passed over."""
        known = {name: value for name, value in entries.items() if name in _FIGURE_NAMES}
        return cls(tuple(known), **known)

    def entries(self) -> Summary:
        """The listed figures by their names."""
        return {name: getattr(self, name) for name in self.listed}


_FIGURE_NAMES = frozenset(field.name for field in fields(CavityFigures)) - {"listed"}


@dataclass(frozen=True)
class CavityResult:
    """The figures of all modes, and what a reader must know about them."""

    modes: list[CavityFigures]
    cell_coupling: float | None = None
    symmetry_copies: int | None = None
    """How many mirror images of the domain make the whole body, if it has mirror planes."""
    scaled_to: str | None = None
    """The key of [cavity] that sets the amplitude at which fields are shown."""
    loss_doubts: list[str | None] | None = None
    """Per mode, a word for a wall loss that cannot be trusted. None if all can."""

    def take(self, places: Array) -> Self:
        """The same for some of the modes."""
        modes = [self.modes[place] for place in places]
        return replace(self, modes=modes, loss_doubts=taken(self.loss_doubts, places))

    def entries(self) -> Summary:
        """These figures' part of the summary."""
        return given(
            cavity=[mode.entries() for mode in self.modes],
            cell_coupling=self.cell_coupling,
            symmetry_copies=self.symmetry_copies,
            scaled_to=self.scaled_to,
            wall_loss_doubts=self.loss_doubts,
        )

    @classmethod
    def from_summary(cls, summary: Summary) -> Self | None:
        """None unless the summary is that of Maxwell modes with a unit."""
        if "cavity" not in summary:
            return None
        return cls(
            modes=[CavityFigures.from_entries(row) for row in summary["cavity"]],
            cell_coupling=summary.get("cell_coupling"),
            symmetry_copies=summary.get("symmetry_copies"),
            scaled_to=summary.get("scaled_to"),
            loss_doubts=summary.get("wall_loss_doubts"),
        )
