"""Figures of merit of Maxwell modes, in SI units. Fields are peak amplitudes, and a mode's values are read as V/m."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import EPSILON_0, LIGHT_SPEED, MU_0
from parhodge.case import Case, Cavity
from parhodge.case.keys import SCALE_KEYS
from parhodge.results.model import CavityFigures, CavityResult, ModeLabels
from parhodge.results.postprocess.beam import cell_peaks, dipole_voltages, passage
from parhodge.results.postprocess.integrals import volume_integrals
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.results.postprocess.wall_loss import losses_by_face, surface_resistance
from parhodge.results.postprocess.wall_peaks import wall_peaks

ACCELERATING = 1e-4
"""A mode whose accelerating gradient is below this share of its mean field has none to speak of."""
FIRST_PASSBAND = 3.6
"""Its wavenumbers times the equator's radius lie below this, as the pillbox's 2.405 does, and no other TM mode's."""

Row = dict[str, Any]
Columns = dict[str, Array]


def cavity_figures(case: Case, fields: SpaceFields, eigenvalues: Array, labels: ModeLabels) -> CavityResult:
    """Collective. The figures of each mode. One that does not apply, or belongs to a NaN eigenvalue, is None."""
    if not fields.count:
        return CavityResult([])
    orders = labels.orders or [None] * fields.count
    families = labels.families or [None] * fields.count
    columns, shares = _columns(case, fields, eigenvalues, orders, families)
    modes = []
    for mode in range(fields.count):
        row = _row(columns, mode, eigenvalues)
        row |= {name: _row(parts, mode, eigenvalues) for name, parts in shares.items() if parts}
        if labels.orders is not None:
            row |= {"azimuthal_order": orders[mode], "family": families[mode]}
        modes.append(CavityFigures.from_entries(row))
    return CavityResult(
        modes=modes,
        cell_coupling=_cell_coupling(case, modes, eigenvalues),
        symmetry_copies=case.symmetry.copies if case.symmetry.mirrors else None,
        scaled_to=next((key for key in SCALE_KEYS if getattr(case.cavity, key) is not None), None),
    )


def _row(columns: Columns, mode: int, eigenvalues: Array) -> Row:
    return {
        name: values[mode].tolist() if np.isfinite(values[mode] * eigenvalues[mode]).all() else None
        for name, values in columns.items()
    }


@np.errstate(divide="ignore", invalid="ignore")
def _columns(
    case: Case, fields: SpaceFields, eigenvalues: Array, orders: list[Any], families: list[Any]
) -> tuple[Columns, dict[str, Columns]]:
    """Each figure for all modes, and likewise each named wall's share of the loss and each region's of the energy."""
    cavity = case.cavity
    copies = case.symmetry.copies
    metre = case.metres_per_unit
    assert metre is not None
    n = 3 if case.body else case.domain.dimension
    omega = LIGHT_SPEED * np.sqrt(eigenvalues) / metre
    regions = {name: patches for name, patches in case.geometry.patch_set.regions.items() if patches}
    electric, lossy, volume, *in_regions = volume_integrals(case, fields, list(regions.values()))
    peak_e, peak_curl = wall_peaks(case, fields)
    by_face = losses_by_face(case, fields, eigenvalues)
    wall_square = sum(by_face.values(), np.zeros(fields.count))
    to_h = 1 / (omega * MU_0 * metre)  # from gamma curl E in the case's unit of length
    energy = copies * EPSILON_0 / 2 * electric * metre**n
    loss_per_ohm = copies * wall_square * to_h**2 * metre ** (n - 1) / 2
    columns = {"frequency_hz": omega / (2 * np.pi), "stored_energy_j": energy, "g_ohm": omega * energy / loss_per_ohm}
    columns |= _quality_factors(cavity, omega, columns["g_ohm"], electric / lossy)
    if cavity.walls:
        columns |= {"e_peak_v_per_m": peak_e, "b_peak_t": MU_0 * to_h * peak_curl}
    if cavity.axis is not None:
        columns |= _beam_figures(case, fields, columns, np.sqrt(electric / volume), orders, families)
    columns["field_scale"] = _field_scale(cavity, columns)
    shares = {
        name: np.sum([by_face[face] for face in sorted(faces)], axis=0) / wall_square
        for name, faces in cavity.wall_groups.items()
    }
    filling = {name: own / electric for name, own in zip(regions, in_regions)}
    return columns, {"wall_losses": shares, "filling_factors": filling}


def _quality_factors(cavity: Cavity, omega: Array, geometry_factor: Array, q_dielectric: Array) -> Columns:
    """Of each loss that the case gives, and of all together."""
    factors = {}
    resistance = surface_resistance(cavity, omega)
    if resistance is not None:
        factors["q_wall"] = geometry_factor / resistance
    if cavity.loss_tangent is not None:
        factors["q_dielectric"] = q_dielectric
    if factors:
        factors["q_total"] = 1 / np.sum([1 / q for q in factors.values()], axis=0)
    return factors


def _beam_figures(
    case: Case, fields: SpaceFields, known: Columns, mean_field: Array, orders: list[Any], families: list[Any]
) -> Columns:
    """Collective. The figures that need an axis, from those that are `known` without one."""
    cavity = case.cavity
    metre = case.metres_per_unit
    assert metre is not None and cavity.axis is not None
    omega = 2 * np.pi * known["frequency_hz"]
    reactive_power = omega * known["stored_energy_j"]
    free_wavenumbers = omega * metre / LIGHT_SPEED
    wavenumbers = free_wavenumbers / cavity.velocity
    on_axis = passage(case, fields, cavity.axis, wavenumbers, "cavity.axis")
    length = np.linalg.norm(cavity.axis[1] - cavity.axis[0])
    voltage = metre * np.abs(on_axis.voltages)
    columns = {
        "voltage_v": voltage,
        "e_acc_v_per_m": voltage / (metre * length),
        "r_over_q_ohm": voltage**2 / reactive_power,
    }
    if "q_total" in known:
        columns["shunt_impedance_ohm"] = columns["r_over_q_ohm"] * known["q_total"]

    on_own_axis = case.centre is not None and case.centre.holds(cavity.axis)
    monopole = np.array([not on_own_axis or (not m and family != "TE") for m, family in zip(orders, families)])
    has_field = monopole & (on_axis.magnitudes / length > ACCELERATING * mean_field)
    columns["transit_time_factor"] = np.where(has_field, np.abs(on_axis.voltages) / on_axis.magnitudes, np.nan)
    gradient = voltage / (metre * (cavity.active_length or length))
    gradient[~monopole | ~(gradient > ACCELERATING * mean_field)] = np.nan
    columns["gradient_v_per_m"] = gradient
    if cavity.walls:
        columns["e_peak_over_e_acc"] = known["e_peak_v_per_m"] / gradient
        columns["b_peak_over_e_acc_mt"] = 1e9 * known["b_peak_t"] / gradient  # in mT per MV/m
    cells = case.geometry.cells
    if cells is not None and len(cells.ranges) > 1:
        peaks = np.where(monopole[:, None], cell_peaks(on_axis, cells), np.nan)
        columns |= {"field_flatness": peaks.min(axis=1), "cell_peaks": peaks}
    if cavity.offset is not None:
        may_be_dipole = [m in (1, None) for m in orders]
        dipole = np.where(may_be_dipole, metre * dipole_voltages(case, fields, wavenumbers), np.nan)
        columns["transverse_r_over_q_ohm"] = (dipole / (free_wavenumbers * cavity.offset)) ** 2 / reactive_power
    return columns


def _field_scale(cavity: Cavity, columns: Columns) -> Array:
    """What takes each mode to the amplitude that the case asks for, or to 1 J if it has no voltage or no loss."""
    energy = columns["stored_energy_j"]
    scale = np.full(len(energy), np.nan)
    if cavity.gradient is not None:
        scale = cavity.gradient / columns["gradient_v_per_m"]
    if cavity.voltage is not None:
        scale = np.where(np.isnan(columns["gradient_v_per_m"]), np.nan, cavity.voltage / columns["voltage_v"])
    if cavity.power is not None:
        scale = np.sqrt(cavity.power * columns["q_total"] / (2 * np.pi * columns["frequency_hz"] * energy))
    return np.where(np.isfinite(scale), scale, energy**-0.5)


def _cell_coupling(case: Case, modes: list[CavityFigures], eigenvalues: Array) -> float | None:
    """Only if the whole first passband is among the modes. A mirror plane leaves half of it out."""
    row = case.geometry.cells
    if row is None:
        return None
    cells = len(row.ranges)
    if cells < 2 or len(case.domain.periods) or case.symmetry.mirrors:
        return None
    band = [i for i, mode in enumerate(modes) if mode.family == "TM"]
    if case.problem.selection.target:
        band = [i for i in band if eigenvalues[i] ** 0.5 * row.equator_radius < FIRST_PASSBAND]
    frequencies = [hertz for i in band[:cells] if (hertz := modes[i].frequency_hz) is not None]
    if len(frequencies) < cells:
        return None
    return 2 * (frequencies[-1] - frequencies[0]) / (frequencies[-1] + frequencies[0])
