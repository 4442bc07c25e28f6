"""The failures that parhodge explains, each with its exit status."""

from typing import Any

from parhodge.base.diagnostics import Diagnostic


class ParhodgeError(Exception):
    """A failure whose message is meant for the user. Under MPI every rank raises it."""

    exit_status = 1
    diagnostic: Diagnostic | None = None
    """Where other code needs to know the cause or the place, it finds them here."""

    def __init__(self, *details: Any) -> None:
        """Take a message, or a `Diagnostic` whose text is the message."""
        if details and isinstance(details[0], Diagnostic):
            self.diagnostic = details[0]
            details = (details[0].text,)
        super().__init__(*details)


class InputError(ParhodgeError, ValueError):
    """The case, a file or an argument is wrong. The message names the key and the cause."""

    exit_status = 2


class NotConvergedError(ParhodgeError):
    """A solver stopped short of its tolerance."""

    exit_status = 3


class AccuracyError(NotConvergedError):
    """problem.accuracy was not reached. `summary` is that of the best stage, with its estimates."""

    def __init__(self, message: str | Diagnostic, summary: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.summary = summary or {}


class GoalsMissed(NotConvergedError):
    """An optimisation did not meet its goals. `closest` is what it would have returned for the closest design."""

    def __init__(self, message: str, closest: Any = None) -> None:
        super().__init__(message)
        self.closest = closest


class Interrupted(ParhodgeError):
    """A signal ended the run before it was done."""
