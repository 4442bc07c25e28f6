"""Figures of merit of Maxwell modes, in SI units. Fields are peak amplitudes, and a mode's values are read as V/m."""

from typing import Any

import numpy as np

from parhodge.arrays import Array, Entry
from parhodge.case import Case
from parhodge.case.table import as_real
from parhodge.derived.beam import dipole_voltages, field_flatness, passage
from parhodge.derived.integrals import volume_integrals, wall_fields
from parhodge.derived.labels import mode_labels
from parhodge.derived.space_fields import SpaceFields
from parhodge.derived.wall_loss import wall_loss
from parhodge.units import EPSILON_0, LIGHT_SPEED, MU_0

ACCELERATING = 1e-4
"""A mode whose accelerating gradient is below this share of its mean field has none to speak of."""
FIRST_PASSBAND = 3.6
"""Its wavenumbers times the equator's radius lie below this, as the pillbox's 2.405 does, and no other TM mode's."""

Row = dict[str, Any]


def cavity_figures(case: Case, fields: SpaceFields, eigenvalues: Array, summary: dict[str, Any]) -> dict[str, Any]:
    """Collective. For the summary, with a row per mode under "cavity".

    A figure that does not apply, or belongs to a NaN eigenvalue, is None.
    """
    if not fields.count:
        return {"cavity": []}
    found = mode_labels(case, fields, eigenvalues) if case.centre and not case.body else {}
    orders, families = ((summary | found).get(key, [None] * fields.count) for key in ("azimuthal_orders", "families"))
    columns = _columns(case, fields, eigenvalues, orders, families)
    rows: list[Row] = [
        {name: float(values[i]) if np.isfinite(values[i] * value) else None for name, values in columns.items()}
        for i, value in enumerate(eigenvalues)
    ]
    if found or case.body:
        rows = [row | {"azimuthal_order": m, "family": family} for row, m, family in zip(rows, orders, families)]
    return found | {"cavity": rows} | _cell_coupling(case, rows, eigenvalues)


@np.errstate(divide="ignore", invalid="ignore")
def _columns(
    case: Case, fields: SpaceFields, eigenvalues: Array, orders: list[Any], families: list[Any]
) -> dict[str, Array]:
    cavity, metre, n = case.cavity, case.metres_per_unit, 3 if case.body else case.domain.dimension
    assert metre is not None
    omega = LIGHT_SPEED * np.sqrt(eigenvalues) / metre
    electric, lossy, volume = volume_integrals(case, fields)
    surface_square, peak_e, peak_curl = wall_fields(case, fields)
    wall_square = wall_loss(case, fields, eigenvalues, surface_square)
    to_h = 1 / (omega * MU_0 * metre)  # from gamma curl E in the case's unit of length
    energy, peak_b = EPSILON_0 / 2 * electric * metre**n, MU_0 * to_h * peak_curl
    geometry_factor = omega * energy / (wall_square * to_h**2 * metre ** (n - 1) / 2)
    columns = {"frequency_hz": omega / (2 * np.pi), "stored_energy_j": energy, "g_ohm": geometry_factor}
    resistance: Entry = cavity.surface_resistance
    if cavity.conductivity is not None:
        resistance = np.sqrt(omega * MU_0 / (2 * cavity.conductivity))
    if resistance is not None:
        columns["q_wall"] = geometry_factor / resistance
    if cavity.loss_tangent is not None:
        columns["q_dielectric"] = electric / lossy
    if cavity.walls:
        columns |= {"e_peak_v_per_m": peak_e, "b_peak_t": peak_b}
    columns["field_scale"] = energy**-0.5
    if cavity.axis is None:
        return columns

    wavenumbers = omega * metre / (cavity.velocity * LIGHT_SPEED)
    on_axis = passage(case, fields, cavity.axis, wavenumbers, "cavity.axis")
    length = np.linalg.norm(cavity.axis[1] - cavity.axis[0])
    voltage = metre * np.abs(on_axis.voltages)
    columns |= {
        "voltage_v": voltage,
        "e_acc_v_per_m": voltage / (metre * length),
        "r_over_q_ohm": voltage**2 / (omega * energy),
    }
    gradient = voltage / (metre * (cavity.active_length or length))
    on_own_axis = case.centre is not None and np.all(cavity.axis[:, :2] == case.centre)
    monopole = np.array([not on_own_axis or (not m and family != "TE") for m, family in zip(orders, families)])
    gradient[~monopole | ~(gradient > ACCELERATING * np.sqrt(electric / volume))] = np.nan
    columns["gradient_v_per_m"] = gradient
    if cavity.gradient is not None:
        columns["field_scale"] = np.where(np.isnan(gradient), energy**-0.5, cavity.gradient / gradient)
    if cavity.walls:
        columns |= {"e_peak_over_e_acc": peak_e / gradient, "b_peak_over_e_acc_mt": 1e9 * peak_b / gradient}
    if len(cavity.cells) > 1:
        columns["field_flatness"] = np.where(monopole, field_flatness(on_axis, cavity.cells), np.nan)
    if cavity.offset is not None:
        dipole = np.where([m in (1, None) for m in orders], metre * dipole_voltages(case, fields, wavenumbers), np.nan)
        columns["transverse_r_over_q_ohm"] = dipole**2 / (eigenvalues * cavity.offset**2 * omega * energy)
    return columns


def _cell_coupling(case: Case, rows: list[Row], eigenvalues: Array) -> dict[str, float]:
    """Only if the whole first passband is among the modes."""
    cells, band = len(case.cavity.cells), [i for i, row in enumerate(rows) if row.get("family") == "TM"]
    if cells < 2 or len(case.domain.periods):
        return {}
    if case.problem.selection.target:
        radius = as_real(case.resolved["geometry"]["equator_radius"], "geometry.equator_radius")
        band = [i for i in band if eigenvalues[i] ** 0.5 * radius < FIRST_PASSBAND]
    frequencies = [rows[i]["frequency_hz"] for i in band[:cells]]
    if len(frequencies) < cells or None in frequencies:
        return {}
    return {"cell_coupling": 2 * (frequencies[-1] - frequencies[0]) / (frequencies[-1] + frequencies[0])}
