"""What the results of all kinds of problem have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

from parhodge.base.arrays import Array

if TYPE_CHECKING:
    from parhodge.discrete.forms.revolved import Harmonics

T = TypeVar("T")

Summary = dict[str, Any]
"""Entries of the JSON that `parhodge run --json` prints, and that a result file stores."""


class ProblemResult(ABC):
    """The numbers that one kind of problem gives, apart from its fields."""

    iterations: int
    errors: "ExactErrors | None" = None
    """Against problem.exact, for the kinds that take that key."""

    @abstractmethod
    def entries(self) -> Summary:
        """This result's part of the summary."""

    @classmethod
    @abstractmethod
    def from_summary(cls, summary: Summary) -> Self:
        """Read the result back from a summary of any released format."""

    @abstractmethod
    def datasets(self) -> dict[str, Array]:
        """The arrays that a result file holds beside the summary, by their paths."""

    @property
    def harmonics(self) -> "Harmonics | None":
        """How the fields vary round the axis, if they are held on a section."""
        return None


class ExactErrors(NamedTuple):
    """The norms of the difference from problem.exact."""

    l2: float
    hd: float
    """In H(d), which counts the derivative too."""

    @classmethod
    def from_summary(cls, summary: Summary) -> Self | None:
        """None if the case has no exact solution."""
        if "errors" not in summary:
            return None
        return cls(summary["errors"]["l2"], summary["errors"]["hd"])


def error_entries(errors: ExactErrors | None) -> Summary:
    """The summary's entry for the errors, if there are any."""
    return {} if errors is None else {"errors": errors._asdict()}


def error_datasets(errors: ExactErrors | None) -> dict[str, Any]:
    """A result file's datasets for the errors, if there are any."""
    if errors is None:
        return {}
    return {f"errors/{norm}": value for norm, value in errors._asdict().items()}


def given(**entries: Any) -> Summary:
    """Those of the entries that are not None."""
    return {key: value for key, value in entries.items() if value is not None}


def taken(items: Sequence[T] | None, places: Array | Sequence[int]) -> list[T] | None:
    """The items at some places of a list that may be absent."""
    if items is None:
        return None
    return [items[place] for place in places]


def flattened(node: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    """The values in nested tables and lists, under dotted names in which lists count from 1."""
    if isinstance(node, list):
        node = dict(enumerate(node, 1))
    if isinstance(node, dict):
        for key, child in node.items():
            yield from flattened(child, (*path, str(key)))
    else:
        yield ".".join(path), node
