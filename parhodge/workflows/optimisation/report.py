"""What an optimisation gives. No MPI here."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class GoalReport:
    """One goal, and how a design stands to it."""

    goal: str
    value: float
    """Over a band, the worst."""
    met: bool | None
    """None for the objective."""


@dataclass(frozen=True)
class Optimum:
    """The best design, or the closest. Its figures are those of a solve on a fresh mesh."""

    converged: bool
    """Whether the search ran to its end, and all holds are met."""
    cause: str
    """Why not."""
    parameters: dict[str, float]
    """All of the case's, each in its own unit."""
    units: dict[str, str]
    """Of those that were typed with one."""
    mode: int | None
    """The followed mode's number in the best case, from 1."""
    figures: dict[str, Any]
    goals: list[GoalReport]
    changes: dict[str, Any]
    """The settings that turn the case into the best one."""
    solves: int
    history: list[dict[str, Any]]
    """For each design that was tried, its `parameters`, its `purpose`, and its `figures` or a `message`."""
    warnings: list[str]

    @property
    def failure(self) -> str:
        """The message of a search that did not converge."""
        missed = [f"{report.goal} (it is {report.value:.9g})" for report in self.goals if report.met is False]
        verdict = f"cannot meet {', '.join(missed)}" if missed else "the search did not end"
        design = ", ".join(f"{key} = {value}" for key, value in self.changes.items() if value is not None)
        return f"optimise: {verdict}: {self.cause}. The closest design has {design}"

    def summary(self) -> dict[str, Any]:
        """The JSON that `parhodge optimise --json` prints."""
        return asdict(self)
