"""What a run with problem.accuracy knows of its own error."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.results.model.base import Summary, given
from parhodge.results.model.cavity import FigureErrors


class StageRecord(NamedTuple):
    """One finished stage."""

    unknowns: int
    degree: int
    """The highest of its mesh."""
    iterations: int
    error_estimate: float
    seconds: float


@dataclass(frozen=True)
class AccuracyReport:
    """The estimates of the stage that is reported, its mesh, and the stages that led to it."""

    requested: float
    estimates: Array
    """Relative errors in the sense of the request: one for each mode, or one for the solution."""
    mesh: dict[str, Any]
    """As a [mesh] table."""
    figure_errors: list[FigureErrors] | None = None
    """For each mode of a cavity."""
    stages: list[StageRecord] = field(default_factory=list)

    @property
    def worst(self) -> float:
        """The largest estimate, or zero if there is none."""
        return float(self.estimates.max(initial=0))

    def entries(self) -> Summary:
        """This report's part of the summary."""
        return given(
            accuracy=self.requested,
            error_estimates=self.estimates.tolist(),
            cavity_error_estimates=self.figure_errors,
            mesh=self.mesh,
            stages=[stage._asdict() for stage in self.stages],
        )

    @classmethod
    def from_summary(cls, summary: Summary) -> Self | None:
        """None for a run on a given mesh."""
        if "error_estimates" not in summary:
            return None
        return cls(
            requested=summary["accuracy"],
            estimates=np.array(summary["error_estimates"], dtype=float),
            mesh=summary["mesh"],
            figure_errors=summary.get("cavity_error_estimates"),
            stages=[StageRecord(**stage) for stage in summary["stages"]],
        )
