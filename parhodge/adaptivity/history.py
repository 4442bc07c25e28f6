"""How far the stages have come. A checkpoint holds it, beside the forms and what the judge remembers. No MPI here."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass
from parhodge.results.model import StageRecord

FIRST_AIM = 1e-4
"""About the error of a first stage, which sets its solver's tolerance."""


@dataclass
class StageHistory:
    """The stages that are finished, and the plan for the next."""

    lines: list[AxisClass]
    """The mesh of the next stage."""
    aim: float = FIRST_AIM
    """The error that it is expected to have, in the sense of `ErrorEstimate`."""
    stages: list[StageRecord] = field(default_factory=list)

    def state(self) -> dict[str, Any]:
        """The history in values that JSON can hold."""
        return {
            "lines": [[line.degree, line.breaks.tolist(), line.shortest] for line in self.lines],
            "aim": self.aim,
            "stages": [stage._asdict() for stage in self.stages],
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], given: Sequence[AxisClass]) -> Self:
        """Read a history back. `given` is the case's own mesh, which holds what no stage may change."""
        lines = [
            replace(line, degree=degree, breaks=np.array(breaks), shortest=shortest)
            for line, (degree, breaks, shortest) in zip(given, state["lines"])
        ]
        return cls(lines, state["aim"], [StageRecord(**stage) for stage in state["stages"]])
