"""The guide behind each port, as the few modes that the body is matched to. No MPI here."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.case.ports import Port
from parhodge.geometry.domain.cells import Functions
from parhodge.problems.ports.cross_sections import port_section
from parhodge.problems.ports.mixed_guide import mixed_line
from parhodge.problems.ports.symmetries import ClassMeshes
from parhodge.results.model.port_lines import PortLine, UniformLine
from parhodge.solvers.waves.cutoffs import CutoffModes, cutoff_modes
from parhodge.solvers.waves.hybrid import hybrid_waves
from parhodge.solvers.waves.model import Waves
from parhodge.solvers.waves.section import CrossSection

DEGENERATE = (1e-5, 2e-3)
"""Cut-offs that are nearer than the accuracy, within these limits, count as equal. On a given mesh the upper holds."""
SPARE_MODES = 8
"""So many more are found than are asked for, so that one solve mostly serves the rows and the matching."""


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
        rest: Array = traces.T - self.fields @ (traces @ self.loads).T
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
        self._known_waves: dict[tuple[float, int], Waves] = {}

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

    def at_most(self, count: int) -> int:
        """So many, or as many as its mesh has modes."""
        return min(count, len(self.modes(count) or ()))

    def _waves(self, k: float, count: int) -> Waves:
        assert self._section is not None
        if (k, count) not in self._known_waves:
            self._known_waves[k, count] = hybrid_waves(self._section, k, count)
        return self._known_waves[k, count]

    def matched(self, rows: int, decaying: int, band: tuple[float, float]) -> MatchedGuide:
        """The guide with its first `rows` waves, all that propagate within a band of k, and so many more."""
        section = self._section
        line: PortLine
        wanted = max(rows, self.propagating(band[1]))
        modes = self.modes(wanted + decaying)
        if section is None or modes is None:
            line = UniformLine(1.0, np.empty(0), np.empty(0, dtype=bool), 0)
            return MatchedGuide(line, self._functions, line.cutoffs)
        if section.medium is None:
            line, fields = mixed_line(section, modes, rows, band, lambda k: self._waves(k, max(wanted, 1)))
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
