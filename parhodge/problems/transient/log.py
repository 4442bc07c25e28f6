"""What is watched while time advances: energy, the two Gauss laws, and probes. Its memory has a bound."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.discrete.forms.distributed import points_here
from parhodge.discrete.forms.incidence import incidence
from parhodge.discrete.forms.pointwise import evaluation_matrix
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.outcome import Recorder
from parhodge.problems.transient.state import GaussDefect, TransientState
from parhodge.results.model.transient import GaussDrift
from parhodge.solvers.time_stepping import Stepper

ROWS_PER_FLUSH = 500
"""Steps between two sums over the ranks. So many make the cost of the sum and of the Gauss laws negligible."""
MOST_KEPT = 5_000_000
"""Without a recorder, the series stay in memory if they have no more numbers than this."""
UNSTABLE_DRIFT = 1e-6
"""The scheme conserves its energy to round-off, so a relative change this large shows growing fields."""


class TransientLog:
    """Collective. Gathers a row for each step, and now and then sums the rows, checks them and records them."""

    def __init__(
        self, discrete: Discretisation, stepper: Stepper, recorder: Recorder | None, state: TransientState
    ) -> None:
        """`state` is updated in place, and is all that a resumed log needs beside the two references."""
        self._discrete = discrete
        self._stepper = stepper
        self._recorder = recorder
        self._state = state
        self.references = {k: discrete.space(k).vector(discrete) for k in (1, 2)}
        """q and b as they would be without any curl, by the degree of their space."""
        self._divergences = {1: incidence(discrete, 0)}
        if discrete.n > 2:
            self._divergences[2] = incidence(discrete, 2)
        self._rows: list[Array] = []
        self._kept: list[dict[str, Array]] = []
        _, patch, parameters, self._inside = discrete.checked.probes[0]
        size = discrete.space(1).local_size
        self._probes = [
            (np.flatnonzero(self._inside)[rows], evaluation_matrix(discrete.domain.patches, 1, points, size))
            for rows, points in points_here(discrete, patch[self._inside], parameters[self._inside])
        ]

    def probes(self) -> Array:
        """This rank's share of e at the probe points, flat."""
        values = np.zeros((len(self._inside), self._discrete.n))
        if self._inside.any():
            local = self._discrete.space(1).gather(self._stepper.e)
            for rows, matrix in self._probes:
                values[rows] = (matrix @ local).reshape(-1, self._discrete.n)
        return values.ravel()

    def add(self, energy: float, probes: Array) -> None:
        """Log one step, from this rank's shares of the energy and of the probes."""
        q = self._stepper.q.array_r
        b = self._stepper.b.array_r
        self._rows.append(np.concatenate([[energy, q @ q, b @ b], probes]))
        if len(self._rows) == ROWS_PER_FLUSH:
            self.flush()

    def flush(self) -> None:
        """Sum the waiting rows over the ranks, bring the state up to date, and record them."""
        if not self._rows:
            return
        rows = self._discrete.comm.allreduce(np.array(self._rows))
        self._rows.clear()
        if not np.isfinite(rows).all():
            raise NotConvergedError("the fields grew without bound; give a smaller problem.time_step")
        energies = rows[:, 0]
        self._note_energies(energies)
        self._note_gauss_defects(np.sqrt(rows[:, 1:3].max(axis=0)))
        state = self._state
        first_step = state.step
        state.step += len(rows)
        probes = rows[:, 3:].reshape(len(rows), -1, self._discrete.n)
        probes[:, ~self._inside] = np.nan
        columns = {"time": np.arange(first_step, state.step) * state.time_step, "energy": energies, "probes": probes}
        if self._recorder is not None:
            self._recorder.series(first_step, state.steps + 1, columns)
        elif state.steps * rows.shape[1] <= MOST_KEPT:
            self._kept.append(columns)

    def series(self) -> dict[str, Array] | None:
        """All rows, as a result file would hold them. None if a recorder took them, or if they are too many."""
        if not self._kept:
            return None
        names = [name for name, rows in self._kept[0].items() if rows.size]
        return {name: np.concatenate([columns[name] for columns in self._kept]) for name in names}

    def _note_energies(self, energies: Array) -> None:
        state = self._state
        if state.first_energy is None:
            state.first_energy = float(energies[0])
        state.energy_change = max(state.energy_change, float(np.abs(energies - state.first_energy).max()))

    def _note_gauss_defects(self, sizes: Array) -> None:
        """`sizes` holds the largest norms of q and of b since the last flush."""
        stepper = self._stepper
        self.references[1].axpy(-1.0, stepper.delivered)
        stepper.delivered.set(0.0)
        for k, matrix in self._divergences.items():
            if k == 1:  # q is tested, so its divergence is the transposed gradient
                divergence, change = matrix.createVecs()
                change.waxpy(-1.0, self.references[1], stepper.q)
                matrix.multTranspose(change, divergence)
            else:
                change, divergence = matrix.createVecs()
                change.waxpy(-1.0, self.references[2], stepper.b)
                matrix.mult(change, divergence)
            defect = self._state.gauss_defects.setdefault(k, GaussDefect())
            defect.divergence = max(defect.divergence, float(divergence.norm()))
            defect.size = max(defect.size, float(sizes[k - 1]))
            change.destroy()
            divergence.destroy()

    def energy_drift(self) -> float:
        """The largest relative change of the energy. Without a current, more than round-off shows an unstable run."""
        if not self._state.first_energy:
            return 0.0
        drift = self._state.energy_change / self._state.first_energy
        if drift > UNSTABLE_DRIFT:
            raise NotConvergedError(
                "the energy is not conserved, so the run is unstable; give a smaller problem.time_step"
            )
        return drift

    def gauss_drift(self) -> GaussDrift:
        """The largest relative defects of the two Gauss laws."""
        electric, magnetic = (self._state.gauss_defects.get(k, GaussDefect()) for k in (1, 2))
        return GaussDrift(electric.relative, magnetic.relative)
