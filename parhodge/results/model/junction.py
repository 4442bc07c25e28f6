"""A body with its ports matched, projected on a small real basis. No MPI here.

With the loads L of each port's modes, the field x of waves that come in with the amplitudes a solves

    (A - k^2 (B - i B'') + i k / z T + i sum of L Y L^T) x = 2 i L w a.

B'' has the permittivity times the loss tangent. T is the mass matrix of the tangential field on the lossy walls, and z
is their surface impedance over that of vacuum. `port_lines` defines Y and w. Then S = w^T L^T x - 1.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import LIGHT_SPEED, MU_0
from parhodge.results.model.port_lines import PortLine, PortWaves

VACUUM_IMPEDANCE = MU_0 * LIGHT_SPEED
ENTRIES_AT_ONCE = 200_000
"""Of the matrices of a group of frequencies. So many stay in the cache."""

STIFFNESS, MASS, DIELECTRIC, WALLS = "stiffness", "mass", "dielectric", "walls"
"""The names of A, B, B'' and T."""


class SurfaceLaw(NamedTuple):
    """The resistance of lossy walls over the impedance of vacuum, as  factor * k^power.  Their reactance equals it."""

    factor: float = 1.0
    power: float = 0.0

    @classmethod
    def of_conductivity(cls, conductivity: float, metres: float) -> Self:
        """For a good conductor, in a case whose unit of length is so many metres."""
        return cls((2 * conductivity * VACUUM_IMPEDANCE * metres) ** -0.5, 0.5)

    def wall_factor(self, k: Array) -> Array:
        """i k / z, which T is multiplied by."""
        return 1j * k / ((1 + 1j) * self.factor * k**self.power)


def matrix_factors(k: Array, surface: SurfaceLaw) -> dict[str, Array]:
    """What A, B, B'' and T are multiplied by, at some wave numbers."""
    return {STIFFNESS: np.ones(len(k)), MASS: -(k**2), DIELECTRIC: 1j * k**2, WALLS: surface.wall_factor(k)}


class Response(NamedTuple):
    """What a junction does when a wave of unit power comes in at each row. The frequencies lie along the first axis."""

    s: Array
    """With the reference planes on the ports' walls."""
    fields: Array
    """x, of shape (frequency, basis, row)."""
    beta: Array
    """Of each row's wave."""
    leaving: Array
    """The power that leaves in all waves, of shape (frequency, port, row)."""


@dataclass(frozen=True, eq=False)
class Junction:
    """The projected matrices by name, and each port's guide and loads. Its rows are those of the ports in turn."""

    matrices: dict[str, Array]
    lines: tuple[PortLine, ...]
    loads: tuple[Array, ...]
    """Of shape (basis, mode)."""
    surface: SurfaceLaw = SurfaceLaw()

    @property
    def size(self) -> int:
        """Of the basis."""
        return len(self.matrices[MASS])

    @property
    def rows(self) -> int:
        """Of its S."""
        return sum(line.rows for line in self.lines)

    def leading(self, size: int) -> Self:
        """The junction on the first vectors of the basis."""
        matrices = {name: matrix[:size, :size] for name, matrix in self.matrices.items()}
        return replace(self, matrices=matrices, loads=tuple(loads[:size] for loads in self.loads))

    def factors(self, k: Array) -> dict[str, Array]:
        """What each of the matrices is multiplied by, at some wave numbers."""
        factors = matrix_factors(k, self.surface)
        return {name: factors[name] for name in self.matrices}

    def operator(self, k: Array, waves: list[PortWaves] | None = None) -> Array:
        """The whole matrix at some wave numbers. `waves` saves finding the ports' waves at them again."""
        waves = waves or [line.at(k) for line in self.lines]
        total = np.zeros((len(k), self.size, self.size), dtype=complex)
        for name, factor in self.factors(k).items():
            total += factor[:, None, None] * self.matrices[name]
        for loads, own in zip(self.loads, waves):
            total += (1j * loads) @ own.drive(loads.T)
        return total

    def respond(self, k: Array) -> Response:
        """Solve at some real wave numbers."""
        return Response(*map(np.concatenate, zip(*map(self._respond, self._groups(k)))))

    def absorbed(self, k: Array, fields: Array) -> Array:
        """The power that the walls and the dielectrics take from some fields, of shape (frequency, row)."""
        total = np.zeros((len(k), fields.shape[-1]))
        for name, factor in self.factors(k).items():
            if name in (DIELECTRIC, WALLS):
                total += factor.imag[:, None] * np.sum(fields.conj() * (self.matrices[name] @ fields), axis=1).real
        return total

    def _groups(self, k: Array) -> Iterator[Array]:
        widest = max(self.size, *(loads.shape[1] for loads in self.loads), 1)
        step = max(ENTRIES_AT_ONCE // widest**2, 1)
        return (k[start : start + step] for start in range(0, len(k), step))

    def _respond(self, k: Array) -> Response:
        waves = [line.at(k) for line in self.lines]
        drives = np.concatenate([loads @ own.currents for loads, own in zip(self.loads, waves)], axis=-1)
        fields = _solve(self.operator(k, waves), 2j * drives)
        total = drives.transpose(0, 2, 1) @ fields
        leaving = []
        first = 0
        for line, loads, own in zip(self.lines, self.loads, waves):
            voltages = loads.T @ fields
            power = np.sum(voltages.conj() * own.drive(voltages), axis=1).real
            # In its own row the voltage is that of the wave that comes in, plus that of the one that leaves.
            rows = np.arange(first, first + line.rows)
            power[:, rows] += 1 - 2 * total[:, rows, rows].real
            leaving.append(power)
            first += line.rows
        beta = np.concatenate([own.beta for own in waves], axis=1)
        return Response(total - np.eye(self.rows), fields, beta, np.stack(leaving, axis=1))


def _solve(matrices: Array, drives: Array) -> Array:
    """A mode that no port can see makes a matrix singular at its own frequency. It is then left out."""
    try:
        return np.linalg.solve(matrices, drives)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices) @ drives
