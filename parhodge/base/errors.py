"""The failures that parhodge explains, each with its exit status."""

from typing import Any


class ParhodgeError(Exception):
    """A failure whose message is meant for the user. Under MPI every rank raises it."""

    exit_status = 1


class InputError(ParhodgeError, ValueError):
    """The case, a file or an argument is wrong. The message names the key and the cause."""

    exit_status = 2


class NotConvergedError(ParhodgeError):
    """A solver stopped short of its tolerance."""

    exit_status = 3


class AccuracyError(NotConvergedError):
    """problem.accuracy was not reached. `summary` is that of the best stage, with its estimates."""

    def __init__(self, message: str, summary: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.summary = summary or {}


class Interrupted(ParhodgeError):
    """A signal ended the run before it was done."""
