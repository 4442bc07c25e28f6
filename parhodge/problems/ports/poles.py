"""The complex wave numbers at which a junction's matrix is singular. No MPI here."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.results.model.junction import MASS, Junction

ANCHOR_RATIO = 1.2
"""The ports' terms are made linear in k^2 at wave numbers that lie this far apart, and on both sides of a cut-off."""
BESIDE_CUTOFF = 0.01
REACH = 0.2
"""A root of such a linear problem is followed up if its real part lies within this share of the anchor."""
DIFFERENCE = 1e-7
"""The relative step in k^2 that gives the ports' slope."""
NEWTON_STEPS = 10
CONVERGED = 1e-11
"""A relative step after which the next is round-off."""
SAME_ROOT = 1e-9
INDEPENDENT = 1e-2
"""A vector with less than this share outside those of the same root is one of them."""
NEIGHBOURS = 4
"""Where two starts end at one mode, so many roots of the linear problem at that mode are tried."""


class Pole(NamedTuple):
    """A mode of a junction, with unit mass and as real as its phase can make it."""

    k: complex
    """The imaginary part is positive for a mode that decays."""
    vector: Array
    growth: float = 1.0
    """How sensitive it is to a port's match. That is large if its wave grows a long way to reach the port."""

    @property
    def damping(self) -> float:
        """1 / Q."""
        return 2 * self.k.imag / self.k.real


def find_poles(junction: Junction, band: tuple[float, float], least_q: float, cutoffs: Array) -> list[Pole]:
    """Those with a real part within a band and with at least this Q, by ascending real part."""
    if not junction.size:
        return []
    count = int(np.log(band[1] / band[0]) / np.log(ANCHOR_RATIO)) + 2
    inside = np.unique(cutoffs[(cutoffs > band[0] / ANCHOR_RATIO) & (cutoffs < band[1] * ANCHOR_RATIO)].astype("f4"))
    anchors = np.concatenate([np.geomspace(*band, count), inside * (1 - BESIDE_CUTOFF), inside * (1 + BESIDE_CUTOFF)])
    found: list[Pole] = []
    for anchor in anchors:
        others = np.abs(np.log(anchors / anchor)) > 0
        own: list[Pole] = []
        for start in _linear_roots(junction, anchor):
            distance = abs(start.k.real / anchor - 1)
            is_near = distance < REACH and distance <= 1.5 * np.abs(start.k.real / anchors[others] - 1).min(
                initial=REACH
            )
            is_plausible = (
                band[0] / (1 + REACH) < start.k.real < band[1] * (1 + REACH) and start.damping < 1.5 / least_q
            )
            if is_near and is_plausible:
                _follow(junction, own, start)
        for pole in own:
            _add(junction, found, pole)
    return _listed(junction, found, band, least_q)


def follow_poles(junction: Junction, earlier: list[Pole], band: tuple[float, float], least_q: float) -> list[Pole]:
    """What has become of some poles now that the basis has grown. It costs far less than a search for all."""
    found: list[Pole] = []
    for k, vector, _ in earlier:
        if pole := _newton(junction, Pole(k, np.pad(vector, (0, junction.size - len(vector))))):
            _add(junction, found, pole)
    return _listed(junction, found, band, least_q)


def _listed(junction: Junction, found: list[Pole], band: tuple[float, float], least_q: float) -> list[Pole]:
    kept = [pole for pole in found if band[0] <= pole.k.real <= band[1] and abs(pole.damping) * least_q <= 1]
    kept.sort(key=lambda pole: pole.k.real)
    wave_numbers = np.array([pole.k for pole in kept])
    firsts = np.flatnonzero(np.abs(np.diff(wave_numbers, prepend=0) / wave_numbers) >= SAME_ROOT).tolist()
    return [pole for a, b in pairwise([*firsts, len(kept)]) for pole in _most_real(junction, kept[a:b])]


def _most_real(junction: Junction, group: list[Pole]) -> list[Pole]:
    """The combinations of the modes of one root whose plain squares are positive, by Takagi's factorisation."""
    vectors = np.array([pole.vector for pole in group])
    squares = vectors @ junction.matrices[MASS] @ vectors.T
    parts = np.linalg.eigh(np.block([[squares.real, -squares.imag], [-squares.imag, -squares.real]]))[1]
    count = len(group)
    combined = (parts[:count, count:] + 1j * parts[count:, count:]).T @ vectors
    slope = _matrix_and_slope(junction, group[0].k)[1]
    growths = 1 / (np.abs(np.sum(combined @ slope * combined, axis=1)) + ALMOST_ZERO)
    return [Pole(pole.k, vector, float(growth)) for pole, vector, growth in zip(group, combined, growths)]


def _follow(junction: Junction, poles: list[Pole], start: Pole) -> None:
    """Add the mode that a start leads to. If another has led there too, a close neighbour may have been missed."""
    pole = _newton(junction, start)
    if pole is None or _add(junction, poles, pole):
        return
    for neighbour in sorted(_linear_roots(junction, pole.k), key=lambda root: abs(root.k - pole.k))[:NEIGHBOURS]:
        if other := _newton(junction, neighbour):
            _add(junction, poles, other)


def _matrix_and_slope(junction: Junction, k: complex) -> tuple[Array, Array]:
    """The slope is that in k^2."""
    matrix, above = junction.operator(k * np.sqrt(np.array([1, 1 + DIFFERENCE])))
    return matrix, (above - matrix) / (DIFFERENCE * k**2)


def _linear_roots(junction: Junction, k: complex) -> Iterator[Pole]:
    k *= 1 + DIFFERENCE**0.5  # at a root itself, that one would drown the others in round-off
    matrix, slope = _matrix_and_slope(junction, k)
    inverses, vectors = np.linalg.eig(np.linalg.solve(matrix, slope))
    for inverse, vector in zip(inverses, vectors.T):
        if inverse != 0 and (root := np.sqrt(k**2 - 1 / inverse)).real > 0:
            yield Pole(complex(root), vector)


def _newton(junction: Junction, start: Pole) -> Pole | None:
    """Inverse iteration with Rayleigh's functional. None if it does not settle, as between the sides of a cut-off."""
    k, vector, _ = start
    for step in range(NEWTON_STEPS):
        matrix, slope = _matrix_and_slope(junction, k)
        if step:  # the first only moves k, so that a close neighbour does not take over
            nudged = matrix + CONVERGED * k**2 * slope
            vector = np.linalg.solve(nudged, slope @ vector)
            vector /= np.linalg.norm(vector)
        # A degenerate mode may be a circular one, whose plain square vanishes.
        left = (
            vector
            if abs(vector @ slope @ vector) > INDEPENDENT * abs(vector.conj() @ slope @ vector)
            else vector.conj()
        )
        change = (left @ matrix @ vector) / (left @ slope @ vector)
        k = complex(np.sqrt(k**2 - change))
        if not abs(k / start.k - 1) < 2 * REACH:
            return None
        if step and abs(change) < CONVERGED * abs(k) ** 2:
            return Pole(k, vector)
    return None


def _add(junction: Junction, poles: list[Pole], new: Pole) -> bool:
    """Add a mode unless it is among some already. Those of one root are made orthogonal."""
    mass = junction.matrices[MASS]
    vector = new.vector / np.sqrt(np.vdot(new.vector, mass @ new.vector).real)
    for old in poles:
        if abs(old.k / new.k - 1) < SAME_ROOT:
            vector = vector - np.vdot(old.vector, mass @ vector) * old.vector
    length = np.sqrt(abs(np.vdot(vector, mass @ vector)))
    if length < INDEPENDENT:
        return False
    poles.append(Pole(new.k, vector / length))
    return True
