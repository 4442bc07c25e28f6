"""One case under changing settings, as a study and a tuning solve it."""

from collections.abc import Mapping
from typing import Any

from parhodge.base.errors import Interrupted
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import nothing_to_save, stop_requested
from parhodge.case import Case
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.workflows.loading import CaseSource, load_together
from parhodge.workflows.run.pipeline import Files, FinishedRun, run_case


class Variants:
    """The variants of a case. Loading is apart from solving, so that all can be checked before any is solved.

    A signal raises `Interrupted`, to which the caller adds how far it had come.
    """

    def __init__(self, comm: MPI.Comm, source: CaseSource) -> None:
        self.comm = comm
        self._source = source
        # With one cutter for all, an unchanged drawing is cut only once. A loaded case brings its own.
        self._cutter = None if isinstance(source, Case) else Cutter()

    def load(self, settings: Mapping[str, Any]) -> Case:
        """Collective. The case with these settings, by their dotted keys."""
        self.stop_if_requested()
        with nothing_to_save():
            return load_together(self.comm, self._source, settings, self._cutter)

    def solve(self, case: Case) -> FinishedRun:
        """Collective. Solve a variant, and write no file."""
        return run_case(self.comm, case, Files())

    def stop_if_requested(self) -> None:
        """Collective. Raise `Interrupted` if any rank has had a signal."""
        if stop_requested(self.comm):
            raise Interrupted
