"""The result of a run in time."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

from parhodge.base.arrays import Array
from parhodge.results.model.base import ExactErrors, ProblemResult, Summary, error_datasets, error_entries


class GaussDrift(NamedTuple):
    """The largest relative defect of each of the two Gauss laws."""

    electric: float
    magnetic: float


@dataclass(frozen=True)
class TransientResult(ProblemResult):
    """The steps that were taken, and how well they kept the invariants."""

    steps: int
    time_step: float
    time_step_limit: float
    energy_drift: float | None
    """None where a current does work."""
    gauss_drift: GaussDrift
    errors: ExactErrors | None = None
    """Of e at the end time."""
    iterations: int = 0
    series: dict[str, Array] | None = field(default=None, compare=False)
    """The time, the energy and the probes at each step, if no file took them and they are not too long."""

    def entries(self) -> Summary:
        """This result's part of the summary."""
        return {
            "iterations": self.iterations,
            "steps": self.steps,
            "time_step": self.time_step,
            "time_step_limit": self.time_step_limit,
            "energy_drift": self.energy_drift,
            "gauss_drift": self.gauss_drift._asdict(),
            **error_entries(self.errors),
        }

    @classmethod
    def from_summary(cls, summary: Summary) -> Self:
        """Read the result back from a summary."""
        return cls(
            steps=summary["steps"],
            time_step=summary["time_step"],
            time_step_limit=summary["time_step_limit"],
            energy_drift=summary["energy_drift"],
            gauss_drift=GaussDrift(**summary["gauss_drift"]),
            errors=ExactErrors.from_summary(summary),
            iterations=summary["iterations"],
        )

    def datasets(self) -> dict[str, Array]:
        """The errors. The series in time are written as the run goes."""
        return error_datasets(self.errors)
