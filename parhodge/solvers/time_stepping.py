"""Symplectic time stepping for  q' = D^T M b - j,  b' = -D e,  e = N q."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc, SLEPc
from parhodge.base.parallel.shells import product, transpose
from parhodge.discrete.layout.vectors import Layout

_SUZUKI = 1 / (4 - 4 ** (1 / 3))
SUBSTEPS = {2: (1.0,), 4: (_SUZUKI, _SUZUKI, 1 - 4 * _SUZUKI, _SUZUKI, _SUZUKI)}
"""Per order, the shares of a step that its leapfrog steps take. Suzuki's five reach as far per product as Yoshida's
three, with a far smaller error."""

ESTIMATE_TOLERANCE = 1e-4
"""Of the largest eigenvalue. The step is only a share of its limit, so more digits would buy nothing."""
ESTIMATE_MARGIN = 10
"""The estimate approaches from below, and is raised by this many times its tolerance."""
ESTIMATE_RESTARTS = 1000
"""It takes dozens, so this is only a guard."""
LARGEST_PHASE = 4
PHASE_SAMPLES = 400_000
"""No scheme here is stable up to that phase, and so many samples give its limit to five digits."""

Current = Callable[[float], PETSc.Vec]


class Maxwell(NamedTuple):
    """The spaces and the matrices of the semi-discrete equations."""

    edges: Layout
    faces: Layout
    curl: PETSc.Mat
    reluctance: PETSc.Mat
    """M_{1/mu}."""
    flux_to_field: PETSc.Mat
    """N."""


def stable_phase(order: int) -> float:
    """The largest omega dt up to which the scheme is stable: its step for one oscillator keeps |trace| <= 2."""
    phase = np.linspace(0, LARGEST_PHASE, PHASE_SAMPLES + 1)[1:]
    position = np.ones_like(phase)
    velocity = np.zeros_like(phase)
    for share in SUBSTEPS[order]:
        velocity -= share * phase / 2 * position
        position += share * phase * velocity
        velocity -= share * phase / 2 * position
    return float(phase[np.argmax(np.abs(position) > 1) - 1])  # a palindromic step has equal diagonal entries


def highest_frequency(maxwell: Maxwell) -> float:
    """Collective. The root of the largest eigenvalue of N D^T M D, rounded up by the tolerance of its estimate."""
    with Owner() as temporary:
        factors = maxwell.flux_to_field, transpose(temporary, maxwell.curl), maxwell.reluctance, maxwell.curl
        solver = temporary.keep(SLEPc.EPS().create(maxwell.edges.comm))
        solver.setOptionsPrefix("step_limit_")
        solver.setOperators(product(temporary, *factors))
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setTolerances(ESTIMATE_TOLERANCE, ESTIMATE_RESTARTS)
        start = maxwell.edges.vector(temporary)
        maxwell.edges.fill_random(start, seed=0)
        solver.setInitialSpace([start])
        solver.setFromOptions()
        solver.solve()
        if not solver.getConverged():
            raise NotConvergedError("the estimate of the largest eigenvalue, which limits the step, did not converge")
        return float(np.sqrt(abs(solver.getEigenvalue(0)) * (1 + ESTIMATE_MARGIN * ESTIMATE_TOLERANCE)))


class Stepper:
    """Holds q, b and e at a whole step. Its vectors belong to the owner."""

    def __init__(self, owner: Owner, maxwell: Maxwell, order: int, time_step: float) -> None:
        self._maxwell = maxwell
        self._substeps = [share * time_step for share in SUBSTEPS[order]]
        self.q, self.e, self.q_before, self._rate = (maxwell.edges.vector(owner) for _ in range(4))
        self.b, self.b_before, self._curl, self._h = (maxwell.faces.vector(owner) for _ in range(4))
        self.delivered = maxwell.edges.vector(owner)
        """The time integral of the current so far."""

    def refresh(self) -> None:
        """Collective. Bring e and its curl up to date, after q has been set."""
        self._maxwell.flux_to_field.mult(self.q, self.e)
        self._maxwell.curl.mult(self.e, self._curl)

    def advance(self, time: float, current: Current | None) -> float:
        """Take one step. Returns this rank's share of the discrete energy (q . mean e + b . M mean b) / 2.

        q and b are those at the start, and the means are over the step. That is the symplectic product of two
        successive states, which any linear symplectic scheme conserves exactly.
        """
        self.q.copy(self.q_before)
        self.b.copy(self.b_before)
        energy = 0.0
        electric = self.q_before.array_r @ self.e.array_r
        for step in self._substeps:
            self.b.axpy(-step / 2, self._curl)
            self._maxwell.reluctance.mult(self.b, self._h)
            self._maxwell.curl.multTranspose(self._h, self._rate)
            self.q.axpy(step, self._rate)
            if current is not None:
                load = current(time + step / 2)
                self.q.axpy(-step, load)
                self.delivered.axpy(step, load)
            self.refresh()
            self.b.axpy(-step / 2, self._curl)
            before = electric
            electric = self.q_before.array_r @ self.e.array_r
            energy += step * ((before + electric) / 2 + self.b_before.array_r @ self._h.array_r)
            time += step
        return energy / (2 * sum(self._substeps))

    def step_back(self) -> None:
        """Undo the last step, which must have had no current."""
        self.q_before.copy(self.q)
        self.b_before.copy(self.b)
        self.refresh()
