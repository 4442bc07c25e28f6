"""The waves of a cross-section with several materials, at one frequency.

The unknowns are those of Lee, Sun and Cendes, divided by beta: the transverse field e, and the potential p with
E_n = i beta p. Then H x n is proportional to w = e + grad p, over mu. With the stiffness S, the gradient G and the
section's electric, magnetic and axial masses T, N and M, Maxwell's equations are

    (S - k^2 T) w + k^2 T G p = -beta^2 N w            G^T N w = k^2 M p

Their symmetric pencil has the second equation times beta^2, and with it a false mode at 0 for each node. Here it
eliminates p instead. So there are no false modes, and nothing becomes singular as k goes to 0.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from parhodge.base.arrays import Array
from parhodge.solvers.waves.model import DEGENERATE, Waves, forward_root
from parhodge.solvers.waves.orientation import groups, rotation
from parhodge.solvers.waves.section import CrossSection
from parhodge.solvers.waves.subspace import DominantSubspace, factorised

_SPARE = 2
"""So many more waves are sought than are wanted, which mostly saves a second round."""
_CLEARANCE = 0.1
"""Over the squared radius. The shift keeps this far above the largest beta^2, which a TEM wave may reach."""
_ROUND_OFF = 1e-9
"""Of the shift. A smaller part of beta^2 may be round-off."""
_QUASI_STATIC = 1e-2
"""Of (k n radius)^2. Below it, dividing by k^2 would cost digits."""
_FAINT = 1e-5
"""A part of an eigenvector that is this much smaller than the rest has lost too many."""


class _Pairs(NamedTuple):
    """Eigenpairs as columns, in the names of this module's docstring."""

    squares: Array
    """beta^2."""
    w: Array
    p: Array

    def take(self, places: Array | range) -> "_Pairs":
        return _Pairs(self.squares[places], self.w[:, places], self.p[:, places])

    def fields(self, section: CrossSection) -> Array:
        return self.w - section.gradient @ self.p

    def powers(self, section: CrossSection) -> Array:
        """e^T N w for every two waves. It vanishes if their beta^2 differ."""
        return self.fields(section).T @ (section.magnetic_mass @ self.w)


def hybrid_waves(section: CrossSection, k: float, count: int, degenerate: float = DEGENERATE) -> Waves:
    """At least `count` waves by falling beta^2, as far as the mesh has them, whether they propagate or not.

    Waves whose transverse wave numbers lie within the relative distance `degenerate` form a group, which is never
    divided. Neither is a pair of complex waves, which follow all that propagate.
    """
    highest = k**2 * section.highest_index_squared
    pairs = _eigenpairs(section, k, count, degenerate)
    if highest * section.radius**2 < _QUASI_STATIC:
        pairs = _with_static_waves_refined(section, k, _with_potentials_from_gauss(section, k, pairs))
    kept: list[_Pairs] = []
    for group in groups(pairs.squares.real, 2 * degenerate * np.abs(highest - pairs.squares)):
        if group.start >= count:
            break
        kept.append(_oriented(section, pairs.take(group)))
    pairs = _Pairs(*(np.concatenate(parts, axis=-1) for parts in zip(*kept)))

    norms = section.norms(pairs.fields(section))
    pairs = _Pairs(pairs.squares, pairs.w / norms, pairs.p / norms)
    powers = np.diagonal(pairs.powers(section))
    beta = forward_root(pairs.squares, k)
    runs_backwards = (beta.imag == 0) & (powers.real < 0)
    beta = np.where(runs_backwards, -beta, beta)
    loads = section.magnetic_mass @ pairs.w / powers
    return Waves(beta, pairs.fields(section), loads, beta * powers, axial=pairs.p, curls=pairs.w)


def _eigenpairs(section: CrossSection, k: float, count: int, degenerate: float) -> _Pairs:
    """By shift and invert, from above the spectrum. The second block of unknowns is k^2 p."""
    shift = k**2 * section.highest_index_squared + _CLEARANCE / section.radius**2
    gradient = section.gradient
    mass = section.magnetic_mass
    edges, nodes = gradient.shape
    upper = section.stiffness - k**2 * section.electric_mass + shift * mass
    inverse = factorised(
        sparse.bmat([[upper, section.electric_mass @ gradient], [gradient.T @ mass, -section.axial_mass]])
    )

    def both_blocks(w: Array) -> Array:
        return inverse(np.vstack([mass @ w, np.zeros((nodes, w.shape[1]))]))

    subspace = DominantSubspace(lambda w: both_blocks(w)[:edges], mass, edges)
    subspace.grow(count + _SPARE)
    subspace.complete(abs(subspace.eigenpairs()[0][:count][-1]) / (1 + 2 * degenerate) ** 2)
    values, w = subspace.eigenpairs()
    if np.any(np.abs(values.imag) > _ROUND_OFF * np.abs(values)):  # complex waves may hide some that propagate
        subspace.complete(1 / shift)
        values, w = subspace.eigenpairs()
    squares = shift - 1 / values.astype(complex)

    # Round-off may turn a double eigenvalue into a complex pair. The two parts of its vector span the real ones.
    is_real = np.abs(squares.imag) < _ROUND_OFF * np.abs(shift - squares)
    w = np.where(is_real, np.where(squares.imag < 0, w.imag, w.real), w)
    squares = np.where(is_real, squares.real, squares)
    images = (both_blocks(w.real) + 1j * both_blocks(w.imag)) * (shift - squares)
    propagates = is_real & (squares.real > 0)
    return _Pairs(squares, images[:edges], images[edges:] / k**2).take(np.argsort(~propagates, kind="stable"))


def _with_potentials_from_gauss(section: CrossSection, k: float, pairs: _Pairs) -> _Pairs:
    """Where k^2 p is lost in round-off, p comes from Gauss's law, G^T T e = beta^2 M p, which has no k^2."""
    divergence = section.gradient.T @ section.electric_mass
    scaled = (k * section.radius) ** 2 * section.norms(section.gradient @ pairs.p)
    is_lost = (scaled < _FAINT * section.norms(pairs.w)) & (pairs.squares.imag == 0)
    p = pairs.p.copy()
    for place in np.flatnonzero(is_lost):
        square = pairs.squares[place].real + _ROUND_OFF / section.radius**2  # never exactly singular
        inverse = factorised(divergence @ section.gradient + square * section.axial_mass)
        p[:, place] = inverse(divergence @ pairs.w[:, place].real)
    return pairs._replace(p=p)


def _with_static_waves_refined(section: CrossSection, k: float, pairs: _Pairs) -> _Pairs:
    """The beta^2 of a quasi-TEM wave is tiny against the shift, so its digits come from the symmetric pencil."""
    chosen = np.flatnonzero((pairs.squares.real > -_ROUND_OFF / section.radius**2) & (pairs.squares.imag == 0))
    if not len(chosen):
        return pairs
    w = pairs.w[:, chosen].real
    p = pairs.p[:, chosen].real
    e = w - section.gradient @ p
    energies = k**2 * e.T @ (section.electric_mass @ e) - section.curl_energies(w)
    powers = w.T @ (section.magnetic_mass @ w) - k**2 * p.T @ (section.axial_mass @ p)
    squares, vectors = eigh(-energies, powers)
    refined = _Pairs(*(part.copy() for part in pairs))
    refined.squares[chosen] = -squares
    refined.w[:, chosen] = w @ vectors
    refined.p[:, chosen] = p @ vectors
    return refined


def _oriented(section: CrossSection, group: _Pairs) -> _Pairs:
    """A degenerate group, made orthogonal in its power and turned as the rule of `orientation` says."""
    if group.squares.imag.any():
        return _with_fixed_phases(section, group)
    group = _Pairs(*(part.real for part in group))
    fields = group.fields(section)
    powers = group.powers(section)
    sizes, mixing = eigh((powers + powers.T) / 2, fields.T @ (section.mass @ fields))
    mixing /= np.sqrt(np.abs(sizes))
    # Below cut-off, waves that store electric energy have the other sign than those that store magnetic energy.
    alike = [mixing[:, chosen] for chosen in (sizes > 0, sizes < 0) if chosen.any()]
    mixing = np.hstack([part @ rotation(section.moments @ fields @ part) for part in alike])
    squares = np.diagonal(np.linalg.solve(mixing, group.squares[:, None] * mixing))
    return _Pairs(squares, group.w @ mixing, group.p @ mixing)


def _with_fixed_phases(section: CrossSection, group: _Pairs) -> _Pairs:
    """Complex waves, each orthogonal in its power to those before, and with its largest overlap positive."""
    group = _Pairs(*(part.copy() for part in group))
    for place in range(len(group.squares)):
        powers = group.powers(section)
        shares = powers[:place, place] / np.diagonal(powers)[:place]
        for part in (group.w, group.p):
            part[:, place] -= part[:, :place] @ shares
    overlaps = section.moments @ group.fields(section)
    phases = np.exp(-1j * np.angle(overlaps[np.abs(overlaps).argmax(axis=0), np.arange(overlaps.shape[1])]))
    return _Pairs(group.squares, group.w * phases, group.p * phases)
