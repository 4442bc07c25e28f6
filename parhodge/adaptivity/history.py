"""How far the stages have come. It is all that a checkpoint needs beside the forms. No MPI here."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass
from parhodge.problems.eigen.guards import Guards


@dataclass
class StageHistory:
    lines: list[AxisClass]
    """The mesh of the next stage."""
    aim: float
    """The error that it is expected to have, of an eigenvalue or squared of a solution."""
    guards: Guards = field(default_factory=Guards)
    stages: list[dict[str, Any]] = field(default_factory=list)
    """For the summary, a row for each finished one."""
    values: list[float] = field(default_factory=list)
    indicated: list[float] = field(default_factory=list)
    figures: list[dict[str, Any]] = field(default_factory=list)
    """The last stage's eigenvalues, errors by its indicators and cavity figures, guards included."""
    deepest: float = 1.0
    """Its longest span at a strong singularity."""

    def state(self) -> dict[str, Any]:
        lines = [[line.degree, line.breaks.tolist(), line.shortest] for line in self.lines]
        return vars(self) | {"lines": lines, "guards": asdict(self.guards)}

    @classmethod
    def from_state(cls, state: dict[str, Any], given: Sequence[AxisClass]) -> "StageHistory":
        lines = [
            replace(line, degree=degree, breaks=np.array(breaks), shortest=shortest)
            for line, (degree, breaks, shortest) in zip(given, state["lines"])
        ]
        return replace(cls(**state), lines=lines, guards=Guards(**state["guards"]))
