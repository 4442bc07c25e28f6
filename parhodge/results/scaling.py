"""From a stored mode to fields in SI units. No MPI here."""

from math import pi
from typing import Any, NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.units import with_prefix


def figure_titles(summary: dict[str, Any]) -> dict[str, str]:
    """By key, the titles of the figures that do not depend on a mode's amplitude."""
    # In 2D the energy and the loss are per metre of depth, but the voltage is not.
    impedance = "ohm m" if summary.get("dimension") == 2 else "ohm"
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


def field_scale(summary: dict[str, Any], mode: int, gradient: float | None = None) -> float:
    """What a mode's stored values are multiplied by to give E in V/m.

    That is at an accelerating gradient in V/m, or else at the case's gradient, voltage or power, or else at 1 J.
    """
    rows = summary.get("cavity")
    if not rows:
        raise InputError("mode: fields in SI units need Maxwell modes (form = 1) of a case with geometry.unit")
    row = rows[mode]
    if row["stored_energy_j"] is None:
        raise InputError(f"mode: mode {mode + 1} is not physical, so it has no energy")
    if gradient is None:
        return row.get("field_scale") or row["stored_energy_j"] ** -0.5
    if not (own := row.get("gradient_v_per_m", row.get("e_acc_v_per_m"))):
        raise InputError(f"gradient: mode {mode + 1} has no voltage along cavity.axis, so it cannot be scaled to one")
    return gradient / own


def scale_text(summary: dict[str, Any], mode: int) -> str:
    """What `field_scale` scales a mode to by default, such as "1 J", "25 MV/m" or "5 kW"."""
    row, scale = summary["cavity"][mode], field_scale(summary, mode)
    if abs(row["stored_energy_j"] * scale**2 - 1) < 1e-12:
        return f"1 J{_per_depth(summary)}"
    if summary.get("scaled_to") == "voltage":
        return with_prefix(row["voltage_v"] * scale, "V")
    if summary.get("scaled_to") == "power":
        return with_prefix(_loss(row, "q_total") * scale**2, f"W{_per_depth(summary)}")
    return f"{row['gradient_v_per_m'] * scale / 1e6:.6g} MV/m"


class _Scaled(NamedTuple):
    """A figure that depends on a mode's amplitude."""

    value: float | None
    """In the unit of its title, for the mode as it is stored."""
    exponent: int
    """Of the amplitude."""
    source: str
    """The key of the figure whose error it has."""


def _per_depth(summary: dict[str, Any]) -> str:
    return "/m" if summary.get("dimension") == 2 else ""


def _loss(row: dict[str, Any], q: str) -> Any:
    """In W, for the mode as it is stored. None if it has no such quality factor."""
    return row.get(q) and 2 * pi * row["frequency_hz"] * row["stored_energy_j"] / row[q]


def _scaled_figures(summary: dict[str, Any], row: dict[str, Any]) -> dict[str, _Scaled]:
    def linear(key: str, factor: float) -> _Scaled:
        return _Scaled(row.get(key) and row[key] * factor, 1, key)

    per = _per_depth(summary)
    accelerates = row.get("gradient_v_per_m", True) is not None
    return {
        f"U [J{per}]": _Scaled(row["stored_energy_j"], 2, ""),
        "V [MV]": linear("voltage_v", 1e-6) if accelerates else _Scaled(None, 1, ""),
        "E acc [MV/m]": linear("gradient_v_per_m" if "gradient_v_per_m" in row else "e_acc_v_per_m", 1e-6),
        "E peak [MV/m]": linear("e_peak_v_per_m", 1e-6),
        "B peak [mT]": linear("b_peak_t", 1e3),
        f"wall loss [W{per}]": _Scaled(_loss(row, "q_wall"), 2, "q_wall"),
        f"dielectric loss [W{per}]": _Scaled(_loss(row, "q_dielectric"), 2, "q_dielectric"),
    }


def scaled_rows(summary: dict[str, Any]) -> list[dict[str, float | None]]:
    """The figures of each mode that depend on its amplitude, at `field_scale`, by titles that hold their units."""
    rows = []
    for mode, row in enumerate(summary["cavity"]):
        figures = _scaled_figures(summary, row)
        scaled: dict[str, float | None] = dict.fromkeys(figures)
        if row["stored_energy_j"] is not None:
            scale = field_scale(summary, mode)
            for title, figure in figures.items():
                scaled[title] = figure.value and figure.value * scale**figure.exponent
        rows.append(scaled)
    return rows


def scaled_errors(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """By the titles of `scaled_rows`, the error estimates of the figures that they come from, and of the scale."""
    rows = []
    for row, estimates in zip(summary["cavity"], summary.get("cavity_error_estimates", [])):
        of_scale = _scale_error(summary, row, estimates)
        errors = {}
        for title, figure in _scaled_figures(summary, row).items():
            errors[title] = estimates.get(figure.source)
            if of_scale and not isinstance(errors[title], str):
                errors[title] = (errors[title] or 0.0) + figure.exponent * of_scale
        rows.append(errors)
    return rows


def _scale_error(summary: dict[str, Any], row: dict[str, Any], estimates: dict[str, Any]) -> float:
    """Fields that are scaled to a voltage or to a loss share its error."""
    if summary.get("scaled_to") == "power":
        return (estimates.get("q_total") or 0.0) / 2
    if "scaled_to" in summary and row["gradient_v_per_m"] is not None:
        return estimates.get("voltage_v") or 0.0
    return 0.0
