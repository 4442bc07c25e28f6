"""The waves at each frequency, reduced to a few numbers each. The ranks take the frequencies in turn."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import Progress
from parhodge.case import Case
from parhodge.problems.guide.conductors import Conductors
from parhodge.problems.guide.keys import settings_of, wavenumbers_of
from parhodge.problems.guide.losses import loss_terms
from parhodge.problems.guide.section import WholeSection
from parhodge.solvers.waves.cutoffs import cutoff_modes
from parhodge.solvers.waves.hybrid import hybrid_waves
from parhodge.solvers.waves.model import DEGENERATE, Waves
from parhodge.solvers.waves.reduced import ReducedSection
from parhodge.solvers.waves.section import energies

WAVES_AT_ONCE = 64
"""Their losses share one pass over the quadrature points."""
SPARE_WAVES = 2
"""A reduced section holds so many more than are wanted, since waves change places between its frequencies."""
FEWEST_REDUCED = 8
"""Fewer frequencies than this are as quickly solved for on the whole section."""
PASSED_TESTS = 2
"""A reduced section is believed once it has foretold so many solves in a row."""
REDUCED_SHARE = 0.1
"""Of the accuracy: how well it must foretell them. It then gains those solves too."""
REDUCED_ERROR = 1e-8
"""The same where the case gives its mesh."""


class WaveSums(NamedTuple):
    """What the figures of waves follow from, in the case's unit and in the terms of `Waves`.

    Each has the shape (frequency, wave), or for one frequency (wave,).
    """

    beta: Array
    admittances: Array
    electric: Array
    """The integral of epsilon |E|^2."""
    magnetic: Array
    """The integral of |curl E|^2 / mu."""
    currents: Array
    """k Z_0 times the current that flows one way along the whole guide."""

    @classmethod
    def stacked(cls, rows: "list[WaveSums]") -> "WaveSums":
        """From those of each frequency."""
        return cls(*map(np.array, zip(*rows)))


class Sweep:
    """The waves of one section at the case's frequencies, which it knows by their places."""

    def __init__(self, comm: MPI.Comm, case: Case, section: WholeSection) -> None:
        """Not collective."""
        accuracy = settings_of(case).accuracy
        self._comm = comm
        self._case = case
        self._section = section
        self._wavenumbers = wavenumbers_of(case)
        self._count = case.problem.selection.modes
        # A group's waves get the mean of their cut-offs at worst, which must not spoil a fine accuracy.
        self._degenerate = min(DEGENERATE, accuracy or DEGENERATE)
        self._tolerance = REDUCED_SHARE * accuracy if accuracy else REDUCED_ERROR
        self._conductors = Conductors(case, section)
        self._solved: dict[int, Waves] = {}
        """By their places, the waves that have been found on the whole section."""
        self._reduced: ReducedSection | None = None
        self.modes = cutoff_modes(section.matrices, self._count, degenerate=self._degenerate)

    def at(self, places: Array) -> list[Waves]:
        """Collective. The waves at a few places, on every rank."""
        with agree(self._comm):
            own = {place: self._whole(place) for place in places[self._comm.rank :: self._comm.size].tolist()}
        for found in self._comm.allgather(own):
            self._solved |= found
        return [self._solved[place].first(self._count) for place in places.tolist()]

    def everywhere(self, count: int) -> tuple[WaveSums, Array]:
        """Collective. The sums of the first few waves at all frequencies, and their `loss_terms`."""
        total = len(self._wavenumbers)
        own = list(range(self._comm.rank, total, self._comm.size))
        step = max(WAVES_AT_ONCE // count, 1)
        progress = Progress(self._comm)
        rows: dict[int, tuple[WaveSums, Array]] = {}
        with agree(self._comm):
            self._reduce(count)
            for start in range(0, len(own), step):
                places = own[start : start + step]
                progress.report(f"frequency {places[0] + 1:,} of {total:,}")
                waves = [self._quickest(place, count) for place in places]
                losses = loss_terms(self._case, self._section, waves, self._wavenumbers[places])
                rows |= {place: (self.sums(found, place), loss) for place, found, loss in zip(places, waves, losses)}
        for more in self._comm.allgather(rows):
            rows |= more
        sums, all_losses = zip(*(rows[place] for place in range(total)))
        return WaveSums.stacked(list(sums)), np.array(all_losses)

    def sums(self, waves: Waves, place: int) -> WaveSums:
        """Not collective. Those of the waves of one frequency."""
        matrices = self._section.matrices
        squares = np.abs(waves.beta) ** 2
        electric = energies(matrices.electric_mass, waves.fields) + squares * energies(matrices.axial_mass, waves.axial)
        magnetic = energies(matrices.curl_mass, matrices.curl @ waves.curls)
        magnetic += squares * energies(matrices.magnetic_mass, waves.curls)
        currents = self._conductors.forward_currents(waves, self._wavenumbers[place])
        return WaveSums(waves.beta, waves.admittances, electric, magnetic, currents)

    def _whole(self, place: int) -> Waves:
        k = self._wavenumbers[place]
        if self._section.matrices.medium is not None:
            return self.modes.at(k)
        count = self._count
        if settings_of(self._case).accuracy is None:  # a stage has its guards to spare
            count += SPARE_WAVES
        return hybrid_waves(self._section.matrices, k, count, self._degenerate)

    def _quickest(self, place: int, count: int) -> Waves:
        if place in self._solved:
            return self._solved[place].first(count)
        k = self._wavenumbers[place]
        if self._reduced is None or not self._reduced.serves(k):
            return self._whole(place).first(count)
        return self._reduced.waves(k, count, self._degenerate).first(count)

    def _reduce(self, count: int) -> None:
        """Solve in the widest gaps between the frequencies so far, until a reduced section foretells the results."""
        matrices = self._section.matrices
        is_grounded = matrices.independent_gradient.shape == matrices.gradient.shape
        k = self._wavenumbers
        if (
            matrices.medium is not None
            or not is_grounded
            or len(k) - len(self._solved) < FEWEST_REDUCED * self._comm.size
        ):
            return
        self._reduced = ReducedSection(matrices)
        self._reduced.add(list(self._solved.values()))
        passed = 0
        while passed < PASSED_TESTS and len(self._solved) < len(k):
            gaps = np.abs(k[:, None] - k[list(self._solved)]).min(axis=1)
            place = int(gaps.argmax())
            foretold = self.sums(self._quickest(place, count), place)
            self._solved[place] = self._whole(place)
            misfit = self._misfit(foretold, self.sums(self._solved[place].first(count), place), k[place])
            is_foretold = misfit <= self._tolerance and self._reduced.serves(k[place])
            passed = passed + 1 if is_foretold else 0
            self._reduced.add([self._solved[place]])

    def _misfit(self, one: WaveSums, other: WaveSums, k: float) -> float:
        """The largest relative difference in beta^2, in the energy for each power, and in an impedance."""
        scales = np.maximum(np.abs(other.beta) ** 2, k**2)
        slownesses = [np.abs(own.electric * own.beta / own.admittances) for own in (one, other)]
        conductances = [own.currents**2 / np.abs(own.admittances) for own in (one, other)]
        is_tem = [family == "TEM" for family in self.modes.families[: len(scales)]]
        misfits = [
            np.abs(one.beta**2 - other.beta**2) / scales,
            np.abs(slownesses[0] / slownesses[1] - 1)[other.beta.imag == 0],
            np.abs(conductances[0] - conductances[1])[is_tem] / (conductances[1].max() or 1.0),
        ]
        return float(np.concatenate(misfits).max())
