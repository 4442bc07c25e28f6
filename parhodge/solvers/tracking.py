"""The record of an iteration: its residuals, its progress lines, and its answer to a signal."""

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import Progress, stop_requested


class Stopped(Interrupted):
    """A signal stopped a solver. `state` holds the vectors to go on from, a row each, with this rank's entries."""

    def __init__(self, state: Array) -> None:
        super().__init__("stopped by a signal")
        self.state = state


class Tracker:
    """Follows the solvers of one problem on some ranks. `limit` is solver.max_iterations."""

    def __init__(self, comm: MPI.Comm, limit: int) -> None:
        self.comm = comm
        self._progress = Progress(comm)
        self.limit = limit
        self.iterations = 0
        self.found = 0
        """Modes so far."""
        self.diagnostics: list[Diagnostic] = []
        self.history: list[float] = []

    def record(self, residual: float, note: str = "") -> None:
        """Keep an iteration's residual, and now and then show it."""
        line = f"iteration {len(self.history)}: residual {residual:.1e}"
        if note:
            line += f", {note}"
        self._progress.report(line)
        self.history.append(residual)

    def should_stop(self) -> bool:
        """Collective. Whether any of the ranks has had a signal."""
        return stop_requested(self.comm)
