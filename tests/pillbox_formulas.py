"""The figures of a filled pillbox's TM01p modes in closed form. Lengths are in metres."""

import numpy as np
from scipy import constants, integrate, special

ROOT = special.jn_zeros(0, 1)[0]


def pillbox_figures(radius, height, p=0, permittivity=1, permeability=1, velocity=1, conductivity=5.8e7, tangent=0):
    """By the keys of a `cavity` entry, with the shares of the wall loss on the side and on the two lids."""
    across, along = ROOT / radius, p * np.pi / height
    omega = constants.c * np.hypot(across, along) / np.sqrt(permittivity * permeability)
    # E_z = J0(across r) cos(along z), and H = magnetic J1(across r) cos(along z).
    magnetic = omega * permittivity * constants.epsilon_0 / across
    disk, length = np.pi * (radius * special.j1(ROOT)) ** 2, height / 2 if p else height
    energy = permeability * constants.mu_0 / 2 * magnetic**2 * disk * length
    side, lids = magnetic**2 * disk * length / radius, magnetic**2 * disk
    geometry_factor = omega * energy / (side + lids)
    q_wall = geometry_factor / np.sqrt(omega * constants.mu_0 / (2 * conductivity))
    q_total = 1 / (1 / q_wall + tangent)
    z = np.linspace(0, height, 4001)
    voltage = abs(integrate.simpson(np.cos(along * z) * np.exp(1j * omega * z / (velocity * constants.c)), x=z))
    r_over_q = voltage**2 / (omega * energy)
    figures = {
        "frequency_hz": omega / (2 * np.pi),
        "g_ohm": geometry_factor,
        "q_wall": q_wall,
        "q_total": q_total,
        "r_over_q_ohm": r_over_q,
        "shunt_impedance_ohm": r_over_q * q_total,
        "transit_time_factor": voltage / (2 * height / np.pi if p else height),
    }
    return figures, {"side": side / (side + lids), "lids": lids / (side + lids)}


def picked(row, keys):
    return {key: row[key] for key in keys}
