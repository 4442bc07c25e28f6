"""The modes of a cross-section at their cut-offs, where TE and TM modes part whatever the materials are.

With one material their fields hold at every frequency.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import eigh

from parhodge.base.arrays import Array
from parhodge.solvers.waves.conductors import static_impedance
from parhodge.solvers.waves.model import DEGENERATE, Waves, forward_root
from parhodge.solvers.waves.orientation import groups, rotation
from parhodge.solvers.waves.section import CrossSection
from parhodge.solvers.waves.subspace import DominantSubspace, factorised

Family = Literal["TEM", "TE", "TM"]

_STATIC = 1e-9
"""Of the shift. A squared cut-off below this is round-off."""
_SPARE = 2
"""So many more modes are sought than are wanted, which mostly saves a second round."""


@dataclass(frozen=True, eq=False)
class CutoffModes:
    """Modes by rising cut-off: TEM first, and TE before TM where they tie."""

    section: CrossSection
    cutoffs: Array
    """The k of each."""
    families: list[Family]
    fields: Array
    """The transverse E, of shape (edge, mode), with the integral of |e|^2 equal to 1."""
    potentials: Array
    """Of shape (node, mode). A TM mode's field is its gradient, and the other modes have zeros."""
    impedances_ohm: list[float | None]
    """Of the TEM modes that have a voltage, for the part of the guide that the section covers."""

    def __len__(self) -> int:
        return len(self.cutoffs)

    def at(self, k: float) -> Waves:
        """The waves at one frequency, if one material fills the section."""
        assert self.section.medium is not None, "with several materials the fields change: use hybrid_waves"
        permittivity, permeability = self.section.medium
        transverse_squares = self.cutoffs**2 * permittivity * permeability
        beta = forward_root(k**2 * permittivity * permeability - transverse_squares, k)
        is_tm = np.array([family == "TM" for family in self.families], dtype=bool)
        return Waves(
            beta=beta,
            fields=self.fields,
            loads=self.section.mass @ self.fields,
            admittances=np.where(is_tm, k**2 * permittivity / beta, beta / permeability),
            axial=self.potentials * (transverse_squares / (beta**2).real),
            curls=self.fields * np.where(is_tm, k**2 * permittivity * permeability / (beta**2).real, 1.0),
        )


class _Mode(NamedTuple):
    square: float
    """Of the cut-off."""
    family: Family
    vector: Array
    """A TM mode's potential, or another mode's field. Those of one family are orthonormal in their energy."""


def cutoff_modes(section: CrossSection, count: int, up_to: float = 0.0, degenerate: float = DEGENERATE) -> CutoffModes:
    """At least `count` modes, and all with a cut-off of at most `up_to`, as far as the mesh has them.

    Cut-offs within the relative distance `degenerate` form a group, which is never divided.
    """
    search = _Search(section)
    search.grow(count + _SPARE)
    squares = [mode.square for mode in search.modes()[:count]]
    search.complete(max([up_to**2, *squares]) * (1 + 2 * degenerate) ** 2)
    found = search.modes()
    cutoffs = np.sqrt([mode.square for mode in found])
    modes: list[_Mode] = []
    for group in groups(cutoffs, degenerate * cutoffs):
        if len(modes) >= count and cutoffs[group[0]] > up_to:
            break
        for family in ("TEM", "TE", "TM"):
            modes += _oriented(section, [found[place] for place in group if found[place].family == family])

    edges, nodes = section.gradient.shape
    fields = np.zeros((edges, len(modes)))
    potentials = np.zeros((nodes, len(modes)))
    for place, mode in enumerate(modes):
        fields[:, place] = _field(section, mode)
        if mode.family == "TM":
            potentials[:, place] = mode.vector
    norms = section.norms(fields)
    return CutoffModes(
        section=section,
        cutoffs=np.sqrt([mode.square for mode in modes]),
        families=[mode.family for mode in modes],
        fields=fields / norms,
        potentials=potentials / norms,
        impedances_ohm=[static_impedance(section, mode.vector) if mode.family == "TEM" else None for mode in modes],
    )


class _Search:
    """The two eigenproblems: of the transverse E apart from gradients, and of E along the guide."""

    def __init__(self, section: CrossSection) -> None:
        self._section = section
        self._shift = 1 / (section.radius**2 * section.highest_index_squared)
        self._laplacian = section.gradient.T @ section.magnetic_mass @ section.gradient
        gradient = section.independent_gradient
        mass = section.electric_mass
        divergence = (gradient.T @ mass).tocsr()
        potential_of = factorised(divergence @ gradient)
        transverse_inverse = factorised(section.stiffness + self._shift * mass)
        axial_inverse = factorised(self._laplacian + self._shift * section.axial_mass)

        def transverse(fields: Array) -> Array:
            images = transverse_inverse(mass @ fields)
            return images - gradient @ potential_of(divergence @ images)

        def axial(potentials: Array) -> Array:
            return axial_inverse(section.axial_mass @ potentials)

        self._transverse = DominantSubspace(transverse, mass, gradient.shape[0] - gradient.shape[1])
        self._axial = DominantSubspace(axial, section.axial_mass, section.gradient.shape[1])

    def grow(self, count: int) -> None:
        self._transverse.grow(count)
        self._axial.grow(count)

    def complete(self, square: float) -> None:
        self._transverse.complete(1 / (square + self._shift))
        self._axial.complete(1 / (square + self._shift))

    def modes(self) -> list[_Mode]:
        """All that have been found, by rising cut-off."""
        section = self._section
        modes = []
        if (basis := self._transverse.basis).size:
            squares, vectors = eigh(section.curl_energies(basis), basis.T @ (section.electric_mass @ basis))
            for square, field in zip(squares, (basis @ vectors).T):
                is_static = square < _STATIC * self._shift
                modes.append(_Mode(0.0, "TEM", field) if is_static else _Mode(square, "TE", field))
        if (basis := self._axial.basis).size:
            squares, vectors = eigh(basis.T @ (self._laplacian @ basis), basis.T @ (section.axial_mass @ basis))
            for square, potential in zip(squares, (basis @ vectors).T):
                if square >= _STATIC * self._shift:  # a constant, where no wall is electric, has no transverse field
                    modes.append(_Mode(square, "TM", potential / np.sqrt(square)))
        return sorted(modes, key=lambda mode: mode.square)


def _field(section: CrossSection, mode: _Mode) -> Array:
    return section.gradient @ mode.vector if mode.family == "TM" else mode.vector


def _oriented(section: CrossSection, group: list[_Mode]) -> list[_Mode]:
    """A degenerate group of one family, turned as the rule of `orientation` says."""
    if not group:
        return []
    turn = rotation(section.moments @ np.column_stack([_field(section, mode) for mode in group]))
    squares = np.array([mode.square for mode in group]) @ turn**2
    vectors = np.column_stack([mode.vector for mode in group]) @ turn
    return [_Mode(square, group[0].family, vector) for square, vector in zip(squares, vectors.T)]
