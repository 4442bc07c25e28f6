"""The result of one run, and the summary that is made from it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.model.accuracy import AccuracyReport
from parhodge.results.model.base import ExactErrors, ProblemResult, Summary, given
from parhodge.results.model.cavity import CavityResult
from parhodge.results.model.eigen import EigenResult
from parhodge.results.model.guide import GuideResult
from parhodge.results.model.probes import ProbeTables
from parhodge.results.model.scattering import ScatteringResult
from parhodge.results.model.source import SourceResult
from parhodge.results.model.transient import TransientResult

if TYPE_CHECKING:
    from parhodge.discrete.forms.revolved import Harmonics

RESULT_CLASSES: dict[str, type[ProblemResult]] = {
    "source": SourceResult,
    "eigen": EigenResult,
    "transient": TransientResult,
    "guide": GuideResult,
    "scattering": ScatteringResult,
}
"""By problem.kind, the class that reads a stored summary."""


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """All that a run reports, apart from its fields."""

    kind: str
    unknowns: int
    ranks: int
    patches: int
    converged: bool
    problem: ProblemResult | None
    """None for a run that stopped or failed before it had any numbers."""
    accuracy: AccuracyReport | None = None
    operator: str
    dimension: int
    """Of space, which is 3 for a run on a section."""
    probes: ProbeTables | None = None
    warnings: list[str]
    seconds: dict[str, float]
    """By phase, with their sum under "total"."""
    peak_memory_bytes: int
    peak_rank_memory_bytes: int

    @property
    def modes(self) -> EigenResult | None:
        """The problem's result, if it consists of modes."""
        if isinstance(self.problem, EigenResult):
            return self.problem
        return None

    @property
    def errors(self) -> ExactErrors | None:
        """The problem's errors against problem.exact, if the case gives that."""
        return None if self.problem is None else self.problem.errors

    @property
    def cavity(self) -> CavityResult | None:
        """The figures of merit, if the problem's result consists of Maxwell modes with a unit."""
        return None if self.modes is None else self.modes.cavity

    @property
    def harmonics(self) -> "Harmonics | None":
        """How the fields vary round the axis, if they are held on a section."""
        return None if self.problem is None else self.problem.harmonics

    def summary(self) -> Summary:
        """The JSON that `parhodge run --json` prints. docs/reference/output.md describes it."""
        summary: Summary = {
            "kind": self.kind,
            "unknowns": self.unknowns,
            "ranks": self.ranks,
            "patches": self.patches,
            "converged": self.converged,
        }
        for part in (self.problem, self.accuracy):
            if part is not None:
                summary |= part.entries()
        return summary | given(
            operator=self.operator,
            dimension=self.dimension,
            probes=None if self.probes is None else self.probes.entries(),
            warnings=self.warnings,
            seconds=self.seconds,
            peak_memory_bytes=self.peak_memory_bytes,
            peak_rank_memory_bytes=self.peak_rank_memory_bytes,
        )

    def datasets(self) -> dict[str, Array]:
        """The arrays that a result file holds beside the summary, by their paths."""
        arrays = {} if self.problem is None else self.problem.datasets()
        if self.accuracy is not None:
            arrays["error_estimates"] = self.accuracy.estimates
        return arrays | {f"seconds/{phase}": np.array(spent) for phase, spent in self.seconds.items()}

    @classmethod
    def from_summary(cls, summary: Summary, dimension: int = 0) -> Self:
        """Read a summary of any released format. Format 1 lacks the `dimension`, so its reader supplies that."""
        has_numbers = "iterations" in summary
        return cls(
            kind=summary["kind"],
            unknowns=summary["unknowns"],
            ranks=summary["ranks"],
            patches=summary.get("patches", 1),
            converged=summary["converged"],
            problem=RESULT_CLASSES[summary["kind"]].from_summary(summary) if has_numbers else None,
            accuracy=AccuracyReport.from_summary(summary),
            operator=summary.get("operator", ""),
            dimension=summary.get("dimension", dimension),
            probes=ProbeTables.from_summary(summary),
            warnings=summary["warnings"],
            seconds=summary.get("seconds", {}),
            peak_memory_bytes=summary.get("peak_memory_bytes", 0),
            peak_rank_memory_bytes=summary.get("peak_rank_memory_bytes", 0),
        )
