"""From a stored mode to fields and figures in SI units. No MPI here."""

from math import pi
from typing import NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.units import with_prefix
from parhodge.results.model import CavityFigures, CavityResult, FigureErrors, RunResult

_ONE_JOULE_TOLERANCE = 1e-12
"""A mode that is scaled to 1 J has that energy up to rounding."""


def figure_titles(result: RunResult) -> dict[str, str]:
    """By their names in `CavityFigures`, the titles of the figures that do not depend on a mode's amplitude."""
    # In 2D the energy and the loss are per metre of depth, but the voltage is not.
    impedance = "ohm m" if result.dimension == 2 else "ohm"
    return {
        "q_wall": "Q wall",
        "q_dielectric": "Q dielectric",
        "q_total": "Q total",
        "g_ohm": "G [ohm]",
        "r_over_q_ohm": f"R/Q [{impedance}]",
        "shunt_impedance_ohm": f"R shunt [{impedance}]",
        "transit_time_factor": "transit factor",
        "transverse_r_over_q_ohm": "R/Q transverse [ohm]",
        "e_peak_over_e_acc": "E peak/E acc",
        "b_peak_over_e_acc_mt": "B peak/E acc [mT/(MV/m)]",
        "field_flatness": "flatness",
    }


def field_scale(result: RunResult, mode: int, gradient: float | None = None) -> float:
    """What a mode's stored values are multiplied by to give E in V/m.

    That is at an accelerating gradient in V/m, or else at the case's gradient, voltage or power, or else at 1 J.
    """
    figures = _cavity(result).modes[mode]
    if figures.stored_energy_j is None:
        raise InputError(f"mode: mode {mode + 1} is not physical, so it has no energy")
    if gradient is None:
        return figures.field_scale or figures.stored_energy_j**-0.5
    stored_gradient = getattr(figures, _gradient_name(figures))
    if not stored_gradient:
        raise InputError(f"gradient: mode {mode + 1} has no voltage along cavity.axis, so it cannot be scaled to one")
    return gradient / stored_gradient


def is_at_unit_energy(result: RunResult, mode: int) -> bool:
    """Whether `field_scale` scales a mode to 1 J by default."""
    scale = field_scale(result, mode)
    energy = _cavity(result).modes[mode].stored_energy_j
    assert energy is not None
    return abs(energy * scale**2 - 1) < _ONE_JOULE_TOLERANCE


def scale_text(result: RunResult, mode: int) -> str:
    """What `field_scale` scales a mode to by default, such as "1 J", "25 MV/m" or "5 kW"."""
    cavity = _cavity(result)
    figures = cavity.modes[mode]
    scale = field_scale(result, mode)
    if is_at_unit_energy(result, mode):
        return f"1 J{_per_depth(result)}"
    if cavity.scaled_to == "voltage":
        assert figures.voltage_v is not None
        return with_prefix(figures.voltage_v * scale, "V")
    if cavity.scaled_to == "power":
        loss = _loss(figures, figures.q_total)
        assert loss is not None
        return with_prefix(loss * scale**2, f"W{_per_depth(result)}")
    assert figures.gradient_v_per_m is not None
    return f"{figures.gradient_v_per_m * scale / 1e6:.6g} MV/m"


def scaled_rows(result: RunResult) -> list[dict[str, float | None]]:
    """The figures of each mode that depend on its amplitude, at `field_scale`, by titles that hold their units."""
    rows = []
    for mode, figures in enumerate(_cavity(result).modes):
        stored = _amplitude_figures(result, figures)
        row: dict[str, float | None] = dict.fromkeys(stored)
        if figures.stored_energy_j is not None:
            scale = field_scale(result, mode)
            for title, figure in stored.items():
                if figure.value is not None:
                    row[title] = figure.value * scale**figure.exponent
        rows.append(row)
    return rows


def scaled_errors(result: RunResult) -> list[FigureErrors]:
    """The error estimates of `scaled_rows`, by its titles. The list is empty if the run has no estimates."""
    if result.accuracy is None or result.accuracy.figure_errors is None:
        return []
    cavity = _cavity(result)
    rows = []
    for figures, estimates in zip(cavity.modes, result.accuracy.figure_errors):
        scale_error = _scale_error(cavity, figures, estimates)
        row = {}
        for title, figure in _amplitude_figures(result, figures).items():
            error = estimates.get(figure.source)
            is_unbounded = isinstance(error, str)
            if scale_error and not is_unbounded:
                error = (error or 0.0) + figure.exponent * scale_error
            row[title] = error
        rows.append(row)
    return rows


class _AmplitudeFigure(NamedTuple):
    """A figure that depends on a mode's amplitude."""

    value: float | None
    """In the unit of its title, for the mode as it is stored."""
    exponent: int
    """Of the amplitude."""
    source: str
    """The name of the figure whose error it has."""


def _cavity(result: RunResult) -> CavityResult:
    if result.cavity is None or not result.cavity.modes:
        raise InputError("mode: fields in SI units need Maxwell modes (form = 1) of a case with geometry.unit")
    return result.cavity


def _per_depth(result: RunResult) -> str:
    return "/m" if result.dimension == 2 else ""


def _gradient_name(figures: CavityFigures) -> str:
    """Older files lack the gradient over the active length, and have only that over the whole axis."""
    if "gradient_v_per_m" in figures.listed:
        return "gradient_v_per_m"
    return "e_acc_v_per_m"


def _loss(figures: CavityFigures, quality_factor: float | None) -> float | None:
    """In W, for the mode as it is stored. None if it has no such quality factor."""
    if not quality_factor:
        return quality_factor
    assert figures.frequency_hz is not None and figures.stored_energy_j is not None
    return 2 * pi * figures.frequency_hz * figures.stored_energy_j / quality_factor


def _amplitude_figures(result: RunResult, figures: CavityFigures) -> dict[str, _AmplitudeFigure]:
    def linear(name: str, factor: float) -> _AmplitudeFigure:
        value = getattr(figures, name)
        return _AmplitudeFigure(None if value is None else value * factor, 1, name)

    voltage = linear("voltage_v", 1e-6)
    does_not_accelerate = "gradient_v_per_m" in figures.listed and figures.gradient_v_per_m is None
    if does_not_accelerate:
        voltage = _AmplitudeFigure(None, 1, "")
    per_depth = _per_depth(result)
    return {
        f"U [J{per_depth}]": _AmplitudeFigure(figures.stored_energy_j, 2, ""),
        "V [MV]": voltage,
        "E acc [MV/m]": linear(_gradient_name(figures), 1e-6),
        "E peak [MV/m]": linear("e_peak_v_per_m", 1e-6),
        "B peak [mT]": linear("b_peak_t", 1e3),
        f"wall loss [W{per_depth}]": _AmplitudeFigure(_loss(figures, figures.q_wall), 2, "q_wall"),
        f"dielectric loss [W{per_depth}]": _AmplitudeFigure(_loss(figures, figures.q_dielectric), 2, "q_dielectric"),
    }


def _scale_error(cavity: CavityResult, figures: CavityFigures, estimates: FigureErrors) -> float:
    """Fields that are scaled to a voltage or to a loss share its error."""
    if cavity.scaled_to == "power":
        return (estimates.get("q_total") or 0.0) / 2
    if cavity.scaled_to is not None and figures.gradient_v_per_m is not None:
        return estimates.get("voltage_v") or 0.0
    return 0.0
