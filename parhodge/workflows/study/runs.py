"""One run of a study: its result, the settings that led to it, and its observed orders."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import isnan
from typing import Any, Self, TypeVar

from parhodge.results.model import ProblemResult, RunResult, Summary

Result = TypeVar("Result", bound=ProblemResult)
_FOLLOWED_KEYS = ("frequencies_hz", "eigenvalues", "cavity")


@dataclass(frozen=True)
class Orders:
    """The orders of convergence that a run shows against those before it. None stands where they show none."""

    errors: dict[str, float | None] = field(default_factory=dict)
    """By the norms of `ExactErrors`. It takes two meshes."""
    eigenvalues: list[float | None] | None = None
    """For each mode. It takes three meshes."""

    def of_mode(self, mode: int) -> float | None:
        """The order of an eigenvalue, counted from 0."""
        if self.eigenvalues is None or mode >= len(self.eigenvalues):
            return None
        return self.eigenvalues[mode]

    def entries(self) -> Summary:
        """The orders as JSON holds them."""
        if self.eigenvalues is None:
            return dict(self.errors)
        return {**self.errors, "eigenvalues": self.eigenvalues}

    @classmethod
    def from_entries(cls, entries: Summary) -> Self:
        """Read the orders back from JSON."""
        errors = dict(entries)
        eigenvalues = errors.pop("eigenvalues", None)
        return cls(errors, eigenvalues)


@dataclass(frozen=True)
class StudyRun:
    """A run with what the study knows of it."""

    summary: Summary
    """As the run gave it, perhaps in an earlier release. It is only written out again: read `result`."""
    settings: dict[str, Any]
    """The values of the keys that vary."""
    mesh_size: float
    orders: Orders = field(default_factory=Orders)
    branches: list[int] | None = None
    """For each mode, the branch that it lies on, from 0. None if the study did not follow them."""

    @cached_property
    def result(self) -> RunResult:
        """The run's typed result. It has no `problem` if the run failed before it had any numbers."""
        return RunResult.from_summary(self.summary)

    def problem_as(self, result_class: type[Result]) -> Result | None:
        """The problem's result, if it is of this class."""
        problem = self.result.problem
        return problem if isinstance(problem, result_class) else None

    def settings_but(self, keys: Collection[str]) -> dict[str, Any]:
        """The settings without some keys."""
        return {key: value for key, value in self.settings.items() if key not in keys}

    def error(self, norm: str) -> float | None:
        """The error against problem.exact in a norm of `ExactErrors`, if the case has an exact solution."""
        errors = self.result.errors
        return None if errors is None else getattr(errors, norm)

    @cached_property
    def eigenvalues(self) -> list[float]:
        """The real parts. A run without modes has none."""
        modes = self.result.modes
        if modes is None:
            return []
        return modes.eigenvalues.real.tolist()

    def eigenvalue(self, mode: int) -> float | None:
        """The real part of an eigenvalue, counted from 0, if the run has that mode."""
        if mode >= len(self.eigenvalues):
            return None
        return self.eigenvalues[mode]

    def megahertz(self, mode: int) -> float | None:
        """The frequency of a mode, counted from 0, if the run has that mode and it has a frequency."""
        modes = self.result.modes
        if modes is None or modes.frequencies_hz is None or mode >= len(modes):
            return None
        hertz = float(modes.frequencies_hz[mode])
        return None if isnan(hertz) else hertz / 1e6

    def mode_of(self, branch: int) -> int | None:
        """Which mode lies on a branch, if any does. Both count from 0, and are the same if no mode was followed."""
        branches = self.branches or range(len(self.eigenvalues))
        return branches.index(branch) if branch in branches else None

    def branch_of(self, mode: int) -> int:
        """The branch on which one of the modes lies."""
        return self.branches[mode] if self.branches else mode

    def on_branch(self, branch: int, as_frequency: bool) -> float | None:
        """The eigenvalue of a branch, or its frequency in MHz, if the run has it."""
        mode = self.mode_of(branch)
        if mode is None:
            return None
        return self.megahertz(mode) if as_frequency else self.eigenvalue(mode)

    def order_on(self, branch: int) -> float | None:
        """The observed order of a branch's eigenvalue."""
        mode = self.mode_of(branch)
        return None if mode is None else self.orders.of_mode(mode)

    def entries(self) -> Summary:
        """The run as a study's JSON and its file hold it."""
        entries = {"settings": self.settings, "mesh_size": self.mesh_size, "orders": self.orders.entries()}
        if self.branches is not None:
            entries["branches"] = [branch + 1 for branch in self.branches]
            entries["followed"] = self._by_branch(self.branches)
        return self.summary | entries

    def _by_branch(self, branches: list[int]) -> Summary:
        """The modes' entries of the summary in the order of the branches, with None for a branch that is absent."""
        modes = [self.mode_of(branch) for branch in range(max(branches) + 1)]
        keys = [key for key in _FOLLOWED_KEYS if key in self.summary]
        return {key: [None if mode is None else self.summary[key][mode] for mode in modes] for key in keys}

    @classmethod
    def from_entries(cls, entries: Summary) -> Self:
        """Read a run back from a study's JSON."""
        summary = dict(entries)
        settings = summary.pop("settings")
        mesh_size = summary.pop("mesh_size")
        orders = Orders.from_entries(summary.pop("orders"))
        branches = None
        if summary.pop("followed", None) is not None:
            branches = [number - 1 for number in summary.pop("branches")]
        return cls(summary, settings, mesh_size, orders, branches)


def branch_count(runs: Sequence[StudyRun]) -> int:
    """How many branches the modes of some runs lie on."""
    return max(max(run.branches) + 1 if run.branches else len(run.eigenvalues) for run in runs)


def commonest_branches(runs: Sequence[StudyRun], most: int) -> list[int]:
    """So many of the branches that the most runs have, and of equally common ones the first. They ascend."""
    counts = Counter(run.branch_of(mode) for run in runs for mode in range(len(run.eigenvalues)))
    return sorted(sorted(counts, key=lambda branch: (-counts[branch], branch))[:most])


def has_frequencies(runs: Sequence[StudyRun]) -> bool:
    """Whether modes are shown by their frequencies, as they are if all runs with modes have a unit."""
    all_modes = [modes for run in runs if (modes := run.result.modes) is not None]
    return bool(all_modes) and all(modes.frequencies_hz is not None for modes in all_modes)
