"""The voltage and the impedance of a TEM wave."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from parhodge.base.arrays import Array
from parhodge.base.units import LIGHT_SPEED, MU_0
from parhodge.solvers.waves.section import CrossSection
from parhodge.solvers.waves.subspace import factorised

_CIRCULATION = 1e-6
"""Of the largest coefficient. A field that misses its best potential by more circles round a hole."""


def voltage(section: CrossSection, field: Array) -> float | None:
    """The largest voltage between any two electric walls, for a field without a curl. None if it has no potential.

    An edge's coefficient is the voltage between its two nodes. The walls' own nodes are no unknowns, so an edge with
    just one node leads to a wall, and tells that wall's potential.
    """
    ends = (section.gradient != 0).getnnz(axis=1)
    inner = section.gradient[ends == 2]
    largest = np.abs(field[ends == 0]).max(initial=0.0)
    if inner.shape[1]:
        laplacian = inner.T @ inner
        part = connected_components(laplacian, directed=False)[1]
        anchors = np.zeros(len(part))
        anchors[np.unique(part, return_index=True)[1]] = 1.0
        potential = factorised(laplacian + sparse.diags(anchors))(inner.T @ field[ends == 2])
        if np.abs(inner @ potential - field[ends == 2]).max(initial=0.0) > _CIRCULATION * np.abs(field).max():
            return None
        to_wall = section.gradient[ends == 1].tocoo()
        to_wall.eliminate_zeros()
        walls = potential[to_wall.col] - to_wall.data * field[ends == 1][to_wall.row]
        for number in np.unique(part[to_wall.col]):
            largest = max(largest, np.ptp(walls[part[to_wall.col] == number]))
    return float(largest) or None


def static_impedance(section: CrossSection, field: Array) -> float | None:
    """V^2 / (2 P) in ohms of a TEM wave, or with several materials its limit at low frequency, sqrt(L / C)."""
    volts = voltage(section, field)
    if volts is None:
        return None
    magnetic = field
    if section.medium is None:  # the field with the same voltages whose H has no curl
        gradient = section.independent_gradient
        weighted = gradient.T @ section.magnetic_mass
        magnetic = field - gradient @ factorised(weighted @ gradient)(weighted @ field)
    energies = (field @ (section.electric_mass @ field)) * (magnetic @ (section.magnetic_mass @ magnetic))
    return float(MU_0 * LIGHT_SPEED * volts**2 / np.sqrt(energies))
