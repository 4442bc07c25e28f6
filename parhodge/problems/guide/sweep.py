"""The waves at each frequency, reduced to a few numbers each. The ranks take the frequencies in turn."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import Progress
from parhodge.case import Case
from parhodge.problems.guide.conductors import Conductors
from parhodge.problems.guide.losses import loss_terms
from parhodge.problems.guide.section import WholeSection
from parhodge.solvers.waves.cutoffs import CutoffModes
from parhodge.solvers.waves.hybrid import hybrid_waves
from parhodge.solvers.waves.model import Waves
from parhodge.solvers.waves.section import energies

WAVES_AT_ONCE = 64
"""Their losses share one pass over the quadrature points."""


class WaveSums(NamedTuple):
    """What the figures of waves follow from, in the case's unit and in the terms of `Waves`.

    Each has the shape (frequency, wave).
    """

    beta: Array
    admittances: Array
    electric: Array
    """The integral of epsilon |E|^2."""
    magnetic: Array
    """The integral of |curl E|^2 / mu."""
    currents: Array
    """k Z_0 times the current that flows one way along the whole guide."""
    losses: Array
    """What the losses take from the imaginary part of beta^2."""


class Sweep:
    """Finds a fixed number of waves at any frequencies."""

    def __init__(self, case: Case, section: WholeSection, modes: CutoffModes, degenerate: float) -> None:
        self._case = case
        self._section = section
        self._modes = modes
        self._degenerate = degenerate
        self._conductors = Conductors(case, section)

    def run(self, comm: MPI.Comm, wavenumbers: Array, kept: Collection[int]) -> tuple[WaveSums, dict[int, Waves]]:
        """Collective. The sums at all the wave numbers, and the waves themselves at the `kept` places among them."""
        own = np.arange(comm.rank, len(wavenumbers), comm.size)
        step = max(WAVES_AT_ONCE // self._case.problem.selection.modes, 1)
        progress = Progress(comm)
        rows: dict[int, tuple[Array, ...]] = {}
        fields: dict[int, Waves] = {}
        with agree(comm):
            for start in range(0, len(own), step):
                places = own[start : start + step].tolist()
                waves = []
                for place in places:
                    progress.report(f"frequency {place + 1:,} of {len(wavenumbers):,}")
                    waves.append(self._waves(wavenumbers[place]))
                losses = loss_terms(self._case, self._section, waves, wavenumbers[places])
                for place, found, loss in zip(places, waves, losses):
                    rows[place] = (*self._lossless_sums(found, wavenumbers[place]), loss)
                    if place in kept:
                        fields[place] = found
        for more_rows, more_fields in comm.allgather((rows, fields)):
            rows |= more_rows
            fields |= more_fields
        return WaveSums(*map(np.array, zip(*(rows[place] for place in sorted(rows))))), fields

    def _waves(self, k: float) -> Waves:
        count = self._case.problem.selection.modes
        if self._section.matrices.medium is not None:
            return self._modes.at(k).first(count)
        return hybrid_waves(self._section.matrices, k, count, self._degenerate).first(count)

    def _lossless_sums(self, waves: Waves, k: float) -> tuple[Array, ...]:
        matrices = self._section.matrices
        squares = np.abs(waves.beta) ** 2
        transverse = waves.fields + matrices.gradient @ waves.axial
        electric = energies(matrices.electric_mass, waves.fields) + squares * energies(matrices.axial_mass, waves.axial)
        magnetic = energies(matrices.curl_mass, matrices.curl @ waves.fields)
        magnetic += squares * energies(matrices.magnetic_mass, transverse)
        return waves.beta, waves.admittances, electric, magnetic, self._conductors.forward_currents(waves, k)
