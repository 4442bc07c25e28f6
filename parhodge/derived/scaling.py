"""From a stored mode to fields in SI units. No MPI here."""

from math import pi
from typing import Any

from parhodge.errors import InputError

FIGURE_TITLES = {
    "q_wall": "Q wall",
    "q_dielectric": "Q dielectric",
    "g_ohm": "G [ohm]",
    "r_over_q_ohm": "R/Q [ohm]",
    "transverse_r_over_q_ohm": "R/Q transverse [ohm]",
    "e_peak_over_e_acc": "E peak/E acc",
    "b_peak_over_e_acc_mt": "B peak/E acc [mT/(MV/m)]",
    "field_flatness": "flatness",
}


def field_scale(summary: dict[str, Any], mode: int, gradient: float | None = None) -> float:
    """What a mode's stored values are multiplied by to give E in V/m.

    That is at an accelerating gradient in V/m, or else at that of cavity.gradient, or else at 1 J.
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
    """What `field_scale` scales a mode to by default, such as "1 J" or "25 MV/m"."""
    row, scale = summary["cavity"][mode], field_scale(summary, mode)
    if abs(row["stored_energy_j"] * scale**2 - 1) < 1e-12:
        return "1 J/m" if summary.get("dimension") == 2 else "1 J"
    return f"{row['gradient_v_per_m'] * scale / 1e6:.6g} MV/m"


def scaled_rows(summary: dict[str, Any]) -> list[dict[str, float | None]]:
    """The figures of each mode that depend on its amplitude, at `field_scale`, by titles that hold their units."""
    per = "/m" * (summary.get("dimension") == 2)
    rows = []
    for mode, row in enumerate(summary["cavity"]):
        scale = None if row["stored_energy_j"] is None else field_scale(summary, mode)
        accelerates = row.get("gradient_v_per_m", True) is not None
        loss = row.get("q_wall") and 2 * pi * row["frequency_hz"] * row["stored_energy_j"] / row["q_wall"]
        columns = {
            f"U [J{per}]": (row["stored_energy_j"], 2, 1.0),
            "V [MV]": (row.get("voltage_v") if accelerates else None, 1, 1e-6),
            "E acc [MV/m]": (row.get("gradient_v_per_m", row.get("e_acc_v_per_m")), 1, 1e-6),
            "E peak [MV/m]": (row.get("e_peak_v_per_m"), 1, 1e-6),
            "B peak [mT]": (row.get("b_peak_t"), 1, 1e3),
            f"wall loss [W{per}]": (loss, 2, 1.0),
        }
        rows.append(
            {
                title: None if value is None or scale is None else value * scale**power * unit
                for title, (value, power, unit) in columns.items()
            }
        )
    return rows


def scaled_errors(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """By the titles of `scaled_rows`, the error estimates of the figures that they come from."""
    keys = {
        "V [MV]": "voltage_v",
        "E acc [MV/m]": "gradient_v_per_m",
        "E peak [MV/m]": "e_peak_v_per_m",
        "B peak [mT]": "b_peak_t",
        "wall loss [W]": "q_wall",
        "wall loss [W/m]": "q_wall",
    }
    return [{title: row.get(key) for title, key in keys.items()} for row in summary.get("cavity_error_estimates", [])]
