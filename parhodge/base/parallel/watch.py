"""What a run tells its user, and how it hears that it should stop. One rank speaks for all."""

import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager

from parhodge.base.environment.watchdog import allow_time_to_save
from parhodge.base.parallel.runtime import MPI

logger = logging.getLogger("parhodge")

PROGRESS_SECONDS = 2.0
"""The shortest pause between two lines of progress."""
_LINES_PER_ELAPSED_TIME = 20
"""The pause grows to the time so far over this, so that the log of a long run stays short."""

_received: list[int] = []


def say(comm: MPI.Comm, message: str) -> None:
    """Log a line on rank 0. Not collective."""
    if comm.rank == 0:
        logger.info(message)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence the log inside the block, as for a solve that only prepares another."""

    def nothing(_: logging.LogRecord) -> bool:
        return False

    logger.addFilter(nothing)
    try:
        yield
    finally:
        logger.removeFilter(nothing)


class Progress:
    """A line now and then. Whole lines, not a bar, because batch jobs write to a log file."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._start = time.monotonic()
        self._due = self._start + PROGRESS_SECONDS

    def report(self, message: str) -> None:
        """Log the message if a line is due. Not collective."""
        now = time.monotonic()
        if now >= self._due:
            self._due = now + max(PROGRESS_SECONDS, (now - self._start) / _LINES_PER_ELAPSED_TIME)
            say(self._comm, f"  {message}")


@contextmanager
def stop_on_signals() -> Iterator[None]:
    """Inside the block, SIGTERM and SIGUSR1 ask the solvers to stop at their next step."""
    numbers = (signal.SIGTERM, signal.SIGUSR1)
    before = [signal.signal(number, _note_signal) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler or signal.SIG_DFL)
        _received.clear()


@contextmanager
def nothing_to_save() -> Iterator[None]:
    """Inside the block SIGTERM ends the process at once, if `stop_on_signals` would have put it off."""
    if signal.getsignal(signal.SIGTERM) is not _note_signal:
        yield
        return
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        if signal.SIGTERM in _received:
            signal.raise_signal(signal.SIGTERM)
        yield
    finally:
        signal.signal(signal.SIGTERM, _note_signal)


def _note_signal(number: int, _: object) -> None:
    _received.append(number)


def stop_requested(comm: MPI.Comm) -> bool:
    """Collective. Whether any rank has had a signal, in which case the caller must stop."""
    requested = bool(_received)
    if comm.size > 1:
        requested = comm.allreduce(requested, op=MPI.LOR)
    if requested:
        allow_time_to_save()
    return requested
