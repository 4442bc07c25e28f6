"""The result of a source problem."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.model.base import ExactErrors, ProblemResult, Summary, error_datasets, error_entries


@dataclass(frozen=True)
class SourceResult(ProblemResult):
    """How well the linear system was solved, and how far its solution is from a given exact one."""

    iterations: int
    residual: float
    errors: ExactErrors | None = None

    def entries(self) -> Summary:
        """This result's part of the summary."""
        return {"iterations": self.iterations, "residuals": [self.residual], **error_entries(self.errors)}

    @classmethod
    def from_summary(cls, summary: Summary) -> Self:
        """Read the result back from a summary."""
        return cls(summary["iterations"], summary["residuals"][0], ExactErrors.from_summary(summary))

    def datasets(self) -> dict[str, Array]:
        """The residual and the errors."""
        return {"residuals": np.array([self.residual]), **error_datasets(self.errors)}
