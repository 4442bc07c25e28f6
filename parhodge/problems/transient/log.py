"""What is watched while time advances: energy, the two Gauss laws, and probes. Its memory does not grow with time."""

from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.discrete.forms.distributed import points_here
from parhodge.discrete.forms.incidence import incidence
from parhodge.discrete.forms.pointwise import evaluation_matrix
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.outcome import Recorder
from parhodge.results.model.transient import GaussDrift
from parhodge.solvers.time_stepping import Stepper

ROWS_PER_FLUSH = 500
UNSTABLE_DRIFT = 1e-6


class TransientLog:
    """Collective."""

    def __init__(
        self, discrete: Discretisation, stepper: Stepper, recorder: Recorder | None, steps: int, state: dict[str, Any]
    ) -> None:
        """`state` is updated in place, and is all that a resumed log needs beside the two references."""
        self._discrete, self._stepper, self._recorder, self._steps, self.state = (
            discrete,
            stepper,
            recorder,
            steps,
            state,
        )
        self.references = {1: discrete.space(1).vector(discrete), 2: discrete.space(2).vector(discrete)}
        """q and b as they would be without any curl."""
        self._divergences = {1: incidence(discrete, 0)} | ({2: incidence(discrete, 2)} if discrete.n > 2 else {})
        self._rows: list[Array] = []
        _, patch, parameters, self._inside = discrete.checked.probes[0]
        size = discrete.space(1).local_size
        self._probes = [
            (np.flatnonzero(self._inside)[rows], evaluation_matrix(discrete.domain.patches, 1, points, size))
            for rows, points in points_here(discrete, patch[self._inside], parameters[self._inside])
        ]

    def probes(self) -> Array:
        """This rank's share of e at the points, flat."""
        values = np.zeros((len(self._inside), self._discrete.n))
        if self._inside.any():
            local = self._discrete.space(1).gather(self._stepper.e)
            for rows, matrix in self._probes:
                values[rows] = (matrix @ local).reshape(-1, self._discrete.n)
        return values.ravel()

    def add(self, energy: float, probes: Array) -> None:
        """This rank's shares for one step."""
        q, b = self._stepper.q.array_r, self._stepper.b.array_r
        self._rows.append(np.concatenate([[energy, q @ q, b @ b], probes]))
        if len(self._rows) == ROWS_PER_FLUSH:
            self.flush()

    def flush(self) -> None:
        if not self._rows:
            return
        state, rows = self.state, self._discrete.comm.allreduce(np.array(self._rows))
        self._rows.clear()
        if not np.isfinite(rows).all():
            raise NotConvergedError("the fields grew without bound; give a smaller problem.time_step")
        first = state.setdefault("first_energy", float(rows[0, 0]))
        self._raise("energy_change", np.abs(rows[:, 0] - first).max())
        self._check_gauss_laws(np.sqrt(rows[:, 1:3].max(axis=0)))
        start, state["step"] = state["step"], state["step"] + len(rows)
        if self._recorder is not None:
            probes = rows[:, 3:].reshape(len(rows), -1, self._discrete.n)
            probes[:, ~self._inside] = np.nan
            times = np.arange(start, state["step"]) * state["time_step"]
            self._recorder.series(start, self._steps + 1, {"time": times, "energy": rows[:, 0], "probes": probes})

    def _raise(self, name: str, value: float) -> None:
        self.state[name] = max(self.state.get(name, 0.0), float(value))

    def _check_gauss_laws(self, sizes: Array) -> None:
        stepper = self._stepper
        self.references[1].axpy(-1.0, stepper.delivered)
        stepper.delivered.set(0.0)
        for k, matrix in self._divergences.items():
            before, after = matrix.createVecs()
            change, divergence = (after, before) if k == 1 else (before, after)
            change.waxpy(-1.0, self.references[k], stepper.q if k == 1 else stepper.b)
            (matrix.multTranspose if k == 1 else matrix.mult)(change, divergence)
            self._raise(f"divergence_{k}", divergence.norm())
            self._raise(f"size_{k}", sizes[k - 1])
            before.destroy()
            after.destroy()

    def energy_drift(self) -> float:
        """The largest relative change of the energy. Without a current, more than round-off shows an unstable run."""
        drift = self._ratio("energy_change", "first_energy")
        if drift > UNSTABLE_DRIFT:
            raise NotConvergedError(
                "the energy is not conserved, so the run is unstable; give a smaller problem.time_step"
            )
        return drift

    def gauss_drift(self) -> GaussDrift:
        """The largest relative defects of the two Gauss laws."""
        return GaussDrift(self._ratio("divergence_1", "size_1"), self._ratio("divergence_2", "size_2"))

    def _ratio(self, change: str, size: str) -> float:
        return self.state[change] / self.state[size] if self.state.get(size) else 0.0
