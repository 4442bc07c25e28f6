"""The guide behind a port, reduced to a few modes. No MPI here.

The transverse electric field in the port has the coordinates v. A field that only leaves drives the currents Y v, and
the admittance matrix Y is symmetric. A wave of unit power has the currents w, and leaves with the amplitude w . v.
The time factor is exp(i omega t), lengths are in the case's unit, and k is omega / c. It may be complex.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array

NEAR_CUTOFF = 1e-13
"""Of k^2. A smaller beta^2 is round-off, and is raised to this, so that every admittance is finite."""
SAME_WAVE = 1e-4
"""Waves whose beta^2 differ by less than this share of k^2 + |beta^2| are a group that only the mesh has split."""
REMEMBERED = 512
"""The frequencies at which a port with two materials keeps its waves, as a sweep comes back to them."""


def propagation_constants(squares: Array, k: Array) -> Array:
    """beta from beta^2: of the wave that runs outwards above its cut-off, and that decays outwards below it.

    At a complex frequency each goes on from its own side of the cut-off, so a wave that leaves may grow on its way.
    """
    least = NEAR_CUTOFF * np.abs(k) ** 2
    squares = np.where(np.abs(squares) < least, least, squares).astype(complex)
    return np.where(squares.real > 0, np.sqrt(squares), -1j * np.sqrt(-squares))


class PortWaves(NamedTuple):
    """The guide at some frequencies, along the first axis of each array."""

    admittance: Array
    """Y, of shape (frequency, mode, mode), or its diagonal alone."""
    currents: Array
    """w of the waves that have a row in S, of shape (frequency, mode, row)."""
    beta: Array
    """Of the same waves."""

    def drive(self, voltages: Array) -> Array:
        """Y v, for columns v of shape (mode, column) or (frequency, mode, column)."""
        if self.admittance.ndim == 2:
            return self.admittance[:, :, None] * voltages
        return self.admittance @ voltages


@dataclass(frozen=True, eq=False)
class UniformLine:
    """A guide with one material. Its modes keep their shapes, and do not couple. The first `rows` have a row in S."""

    index_squared: float
    """Permittivity times permeability."""
    cutoffs: Array
    """The k of each mode's cut-off."""
    is_tm: Array
    rows: int

    def at(self, k: Array) -> PortWaves:
        """The guide at some wave numbers."""
        k = k[:, None]
        beta = propagation_constants(self.index_squared * (k**2 - self.cutoffs**2), k)
        admittance = np.where(self.is_tm, self.index_squared * k**2 / beta, beta)
        currents = np.sqrt(admittance)[:, :, None] * np.eye(len(self.cutoffs), self.rows)
        return PortWaves(admittance, currents, beta[:, : self.rows])


@dataclass(frozen=True, eq=False)
class MixedLine:
    """A guide with several materials, as the coupled lines  beta^2 v = (1 - C / k^2) (k^2 M - S) v."""

    electric: Array
    """M, the mass matrix with the permittivity."""
    stiffness: Array
    """S, of the curl along the guide."""
    coupling: Array
    """C, which stands for the electric field along the guide."""
    references: Array
    """For each row of S a column: the wave in the middle of the band. It tells the waves and their signs apart."""
    _known: dict[complex, PortWaves] = field(default_factory=dict, init=False, repr=False)

    @property
    def rows(self) -> int:
        """How many of its waves have a row in S."""
        return int(self.references.shape[1])

    def at(self, k: Array) -> PortWaves:
        """The guide at some wave numbers."""
        return PortWaves(*map(np.array, zip(*map(self._remembered, k.tolist()))))

    def fields_like(self, references: Array, k: float) -> Array:
        """The v of the waves at one wave number that are most like some columns."""
        squares, fields = self._eigenpairs(k)
        return _most_like(references, squares, fields, k)[0].real

    def _eigenpairs(self, k: complex) -> tuple[Array, Array]:
        # C S is zero but for round-off, which 1 / k^2 would magnify.
        return np.linalg.eig(k**2 * self.electric - self.stiffness - self.coupling @ self.electric)

    def _remembered(self, k: complex) -> PortWaves:
        if k not in self._known:
            if len(self._known) >= REMEMBERED:
                self._known.clear()
            self._known[k] = self._waves(k)
        return self._known[k]

    def _waves(self, k: complex) -> PortWaves:
        squares, fields = self._eigenpairs(k)
        beta = propagation_constants(squares, np.array(k))
        images = (k**2 * self.electric - self.stiffness) @ fields
        if np.isreal(k):
            beta = _outgoing(beta, squares, np.sum(fields * images, axis=0))
        admittance = np.linalg.solve(fields.T, (images / beta).T)
        admittance = (admittance + admittance.T) / 2
        waves, nearest = _most_like(self.references, squares, fields, k)
        waves = waves.astype(complex)
        for row in range(self.rows):  # only the waves of a degenerate group are not orthogonal already
            wave = waves[:, row]
            wave -= waves[:, :row] @ (waves[:, :row].T @ admittance @ wave)
            wave /= np.sqrt(wave @ admittance @ wave)
        return PortWaves(admittance, admittance @ waves, beta[nearest])


def _outgoing(beta: Array, squares: Array, flux: Array) -> Array:
    """At a real frequency: a wave whose phase runs against its power is reversed, and so is one that would grow."""
    runs = (np.abs(squares.imag) <= SAME_WAVE * np.abs(squares)) & (squares.real > 0)
    is_backward = runs & (flux.real < 0)
    return np.where(is_backward | (~runs & (beta.imag > 0)), -beta, beta)


def _most_like(references: Array, squares: Array, fields: Array, k: complex) -> tuple[Array, Array]:
    """For each reference, its part in the group of waves that it is most like, and the number of one of those."""
    parts = np.linalg.solve(fields, references)
    is_same = np.abs(squares - squares[:, None]) <= SAME_WAVE * (abs(k) ** 2 + np.abs(squares))
    free = is_same.sum(axis=1)
    waves = []
    nearest = []
    for part in parts.T:
        best = int(np.argmax(np.where(free > 0, np.abs(part), -1)))
        free[is_same[best]] -= 1
        waves.append(fields @ np.where(is_same[best], part, 0))
        nearest.append(best)
    return np.transpose(waves).reshape(references.shape), np.array(nearest, dtype=int)


PortLine = UniformLine | MixedLine
