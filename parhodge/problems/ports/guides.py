"""The guide behind each port, as the few modes that the body is matched to. No MPI here."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.case.ports import Port
from parhodge.geometry.domain.cells import Functions
from parhodge.problems.ports.cross_sections import port_section
from parhodge.problems.ports.symmetries import ClassMeshes
from parhodge.results.model.port_lines import MixedLine, PortLine, UniformLine
from parhodge.solvers.waves.cutoffs import CutoffModes, cutoff_modes
from parhodge.solvers.waves.hybrid import hybrid_waves
from parhodge.solvers.waves.section import CrossSection
from parhodge.solvers.waves.subspace import factorised

DEGENERATE = (1e-5, 2e-3)
"""Cut-offs that are nearer than the accuracy, within these limits, count as equal. On a given mesh the upper holds."""
SPARE_MODES = 8
"""So many more are found than are asked for, so that one solve mostly serves the rows and the matching."""
SNAPSHOTS = (1.0, 0.0, 0.5, 0.2, 0.8, 0.07, 0.93, 0.35, 0.65, 0.02, 0.12, 0.27)
"""The places in a band at which a port with several materials is solved, until its reduced guide gains no more."""
KNOWN_WAVE = 1e-5
"""A wave that reaches out of the reduced guide by less than this share changes S by about the square of it."""
DEPENDENT = 1e-14
"""Of a Gram matrix's eigenvalues, against the largest. Smaller ones are round-off."""
GROUNDING = 1e-8
"""Makes the potentials of a port with no metal unique, and moves those of any other by about this share."""
STEPS_FROM_CUTOFF = 24
"""In so many steps a wave is followed from its cut-off to the middle of the band."""


@dataclass(frozen=True, eq=False)
class MatchedGuide:
    """A port's reduced guide, and how the body's unknowns drive it."""

    line: PortLine
    functions: list[Functions]
    """The unknowns on the port, for each block of the fields."""
    cutoffs: Array
    """The k of its lowest modes' cut-offs."""
    section: CrossSection | None = None
    """Of those unknowns, if there are any."""
    fields: Array = field(default_factory=lambda: np.empty((0, 0)))
    """The modes, of shape (unknown, mode). They are orthonormal in the section's magnetic mass."""

    @cached_property
    def loads(self) -> Array:
        """Of shape (unknown, mode)."""
        return self.fields if self.section is None else self.section.magnetic_mass @ self.fields

    def unmatched(self, traces: Array, k: Array, fields: Array) -> Array:
        """At each wave number, about how far S is off for the modes that are left out.

        `traces` holds the basis on the port, and `fields` has the shape (frequency, basis, column). A mode that decays
        at the rate kappa has the admittance kappa if it has a curl, and else k^2 n^2 / kappa.
        """
        section = self.section
        if section is None or not self.cutoffs.any():
            return np.zeros(len(k))
        rest = traces.T - self.fields @ (traces @ self.loads).T
        squares, curls = (
            np.maximum(np.sum(fields.conj() * (gram @ fields), axis=1).real, 0)
            for gram in (rest.T @ (section.magnetic_mass @ rest), section.curl_energies(rest))
        )
        rate = self.cutoffs.max() * np.sqrt(section.highest_index_squared)
        of_gradients = section.highest_index_squared * np.abs(k[:, None]) ** 2 / rate * squares
        return np.max(np.minimum(np.sqrt(squares * curls), curls / rate) + of_gradients, axis=1, initial=0)


class PortGuide:
    """The cross-section of one port for one class of fields, and its modes."""

    def __init__(self, case: Case, meshes: ClassMeshes, port: Port, degenerate: float = 0.0) -> None:
        """Cut-offs within the relative distance `degenerate` are one group, whatever the accuracy."""
        self.port = port
        self._section, self._functions = port_section(case, meshes.closed, port, meshes.field_class)
        self._opened = None
        if meshes.opened is not meshes.closed:  # the modes vanish on lossy walls, but they load their unknowns too
            self._opened = port_section(case, meshes.opened, port, meshes.field_class)
        accuracy = case.resolved["problem"].get("accuracy")
        self.degenerate = max(float(np.clip(accuracy or 1.0, *DEGENERATE)), degenerate)
        self._found: CutoffModes | None = None
        self._asked = (0, 0.0)

    def modes(self, count: int, up_to: float = 0.0) -> CutoffModes | None:
        """At least so many by rising cut-off, and all up to a wave number. None if the port has no unknowns."""
        known = max(self._asked[0], len(self._found or ()))
        reached = max(self._asked[1], self._found.cutoffs.max(initial=0) if self._found else 0.0)
        if self._section is not None and (count > known or up_to > reached):
            self._asked = (count + SPARE_MODES, up_to)
            self._found = cutoff_modes(self._section, *self._asked, self.degenerate)
        return self._found

    def propagating(self, k: float) -> int:
        """How many of its waves propagate at a wave number."""
        modes = self.modes(1, k)
        return 0 if modes is None else int(np.sum(modes.cutoffs <= k))

    def matched(self, rows: int, decaying: int, band: tuple[float, float]) -> MatchedGuide:
        """The guide with its first `rows` waves, all that propagate within a band of k, and so many more."""
        section = self._section
        wanted = max(rows, self.propagating(band[1]))
        modes = self.modes(wanted + decaying)
        if section is None or modes is None:
            line = UniformLine(1.0, np.empty(0), np.empty(0, dtype=bool), 0)
            return MatchedGuide(line, self._functions, line.cutoffs)
        if section.medium is None:
            line, fields = _mixed_line(section, modes, rows, wanted, band)
        else:
            permittivity, permeability = section.medium
            is_tm = np.array([family == "TM" for family in modes.families], dtype=bool)
            line = UniformLine(permittivity * permeability, modes.cutoffs, is_tm, rows)
            fields = modes.fields * np.sqrt(permeability)
        if self._opened is None or self._opened.section is None:
            return MatchedGuide(line, self._functions, modes.cutoffs, section, fields)
        is_inner = np.concatenate(list(map(_are_among, self._opened.functions, self._functions)))
        padded = np.zeros((len(is_inner), fields.shape[1]))
        padded[is_inner] = fields
        return MatchedGuide(line, self._opened.functions, modes.cutoffs, self._opened.section, padded)


def _are_among(functions: Functions, some: Functions) -> Array:
    """Which of some distinct functions are among a part of them."""
    both = np.vstack([np.column_stack(functions), np.column_stack(some)])
    _, places, counts = np.unique(both, axis=0, return_inverse=True, return_counts=True)
    return counts[places.ravel()[: len(functions.patch)]] > 1


def _mixed_line(
    section: CrossSection, modes: CutoffModes, rows: int, wanted: int, band: tuple[float, float]
) -> tuple[MixedLine, Array]:
    """A guide with several materials on the span of its modes at cut-off and of its first waves within the band.

    The span holds the gradients of its potentials, and apart from them only fields without divergence. So it has no
    false waves.
    """
    gradient = section.gradient
    mass = section.magnetic_mass
    divergence = gradient.T @ section.electric_mass
    potential_of = factorised(divergence @ gradient + GROUNDING / section.radius**2 * section.axial_mass)
    potentials = _extended(modes.potentials[:, :0], modes.potentials, section.axial_mass)
    fields = _extended(modes.fields[:, :0], modes.fields, mass)
    known = 0
    for place in SNAPSHOTS[: 1 if band[0] == band[1] else None] if wanted else ():
        waves = hybrid_waves(section, band[0] + place * (band[1] - band[0]), wanted)
        new_fields, new_potentials = (np.hstack([part.real, part.imag]) for part in (waves.fields, waves.axial))
        sizes = fields.shape[1], potentials.shape[1]
        new_potentials = np.hstack([new_potentials, potential_of(divergence @ new_fields)])
        is_felt = section.norms(gradient @ new_potentials) > KNOWN_WAVE
        potentials = _extended(potentials, new_potentials[:, is_felt], section.axial_mass, KNOWN_WAVE)
        fields = _extended(_extended(fields, gradient @ potentials, mass), new_fields, mass, KNOWN_WAVE)
        known = known + 1 if sizes == (fields.shape[1], potentials.shape[1]) else 0
        if known == 2:
            break
    gradients = fields.T @ (mass @ (gradient @ potentials))
    references = fields.T @ (mass @ modes.fields[:, :rows])
    line = MixedLine(
        fields.T @ (section.electric_mass @ fields), section.curl_energies(fields), gradients @ gradients.T, references
    )
    return replace(line, references=_followed(line, modes.cutoffs, sum(band) / 2)), fields


def _followed(line: MixedLine, cutoffs: Array, k: float) -> Array:
    """The line's references, which are the waves at their cut-offs, carried to another wave number."""
    references = line.references.copy()
    for row in range(line.rows):
        for step in np.linspace(cutoffs[row], k, STEPS_FROM_CUTOFF + 1)[1:]:
            wave = line.fields_like(references[:, [row]], step)[:, 0]
            references[:, row] = wave / np.linalg.norm(wave)
    return references


def _extended(basis: Array, columns: Array, mass: sparse.spmatrix, least: float = DEPENDENT**0.5) -> Array:
    """An orthonormal basis with the directions in which some columns reach out of it, by more than a share."""
    lengths = np.sqrt(np.sum(columns * (mass @ columns), axis=0))
    columns = columns[:, lengths > 0] / lengths[lengths > 0]
    for threshold in (least**2, 0.5):  # the second pass removes the round-off of the first
        columns = columns - basis @ (basis.T @ (mass @ columns))
        squares, directions = np.linalg.eigh(columns.T @ (mass @ columns))
        kept = squares > threshold
        columns = columns @ (directions[:, kept] / np.sqrt(squares[kept]))
    return np.hstack([basis, columns])
