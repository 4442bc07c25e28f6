"""What the report of a run and the table of a study ask of a kind of result."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum, auto
from typing import Generic, NamedTuple, TypeVar

from parhodge.results.model import ProblemResult, RunResult
from parhodge.workflows.study.runs import StudyRun

Result = TypeVar("Result", bound=ProblemResult)

Fact = tuple[str, str]
"""A name and its value, which make one line at the head of a report."""


class Group(IntEnum):
    """The groups of a study's columns, from left to right."""

    SIZE = auto()
    WORK = auto()
    VALUES = auto()
    QUALITY = auto()
    TIME = auto()


class Column(NamedTuple):
    """A column of a study's table, with a value or None for each run."""

    group: Group
    heading: str
    form: str
    """A format such as ".2f"."""
    values: Sequence[float | None]


class View(ABC, Generic[Result]):
    """The words and tables for one class of result. It keeps no state."""

    is_iterative = True
    """Whether a count of iterations says anything."""
    warns_of_mesh_error = True
    """Whether the report points to problem.accuracy when nothing is known of the mesh's error."""
    error_measure = "relative"
    """The sense in which an estimated error is meant."""

    @abstractmethod
    def facts(self, problem: Result, run: RunResult) -> list[Fact]:
        """This kind's lines at the head of the report."""

    def main_tables(self, problem: Result, run: RunResult) -> list[str]:
        """The numbers that were asked for, which any remark on their error follows."""
        return []

    def further_tables(self, problem: Result, run: RunResult) -> list[str]:
        """What is derived from those numbers."""
        return []

    def study_columns(self, runs: Sequence[StudyRun]) -> list[Column]:
        """This kind's columns in a study's table. Some of the runs may have no result, or one of another kind."""
        return []

    def study_remark(self, problem: Result) -> str:
        """What stands at the end of a converged run's row."""
        return ""

    def study_note(self, runs: Sequence[StudyRun]) -> str:
        """What stands under a study's table."""
        return ""


def solver_facts(iterations: int, residual: float) -> list[Fact]:
    """The lines for how an iterative solver ended."""
    return [("iterations", f"{iterations:,}"), ("residual", f"{residual:.1e}")]


def order_column(orders: Sequence[float | None]) -> Column:
    """The observed orders of convergence of the column before."""
    return Column(Group.VALUES, "order", ".2f", orders)
