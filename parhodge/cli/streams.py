"""Standard output and standard error, for when they are full, closed, or a pipe that nobody reads."""

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any, TextIO

from parhodge.base.errors import ParhodgeError

_OUTPUT = 1
_ERROR = 2


def print_warnings(messages: Iterable[str]) -> None:
    """Print each message as a warning on standard error."""
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


class ReaderLeft(Exception):
    """Standard output is a pipe whose reader has had enough, as in `parhodge show out.h5 | head`."""


class _Descriptor(io.FileIO):
    """Drops what it cannot write, so that no later flush fails again. Only standard output reports the loss."""

    _failed = False

    def write(self, data: Any) -> int:
        if not self._failed:
            try:
                return super().write(data)
            except OSError as error:
                self._failed = True
                if self.fileno() == _OUTPUT:
                    raise _explained(error) from None
        return len(data)


def _explained(error: OSError) -> Exception:
    if isinstance(error, BrokenPipeError):
        return ReaderLeft()
    return ParhodgeError(f"cannot write to standard output: {error.strerror}")


@contextmanager
def checked_output() -> Iterator[None]:
    """Inside the block, and as it ends, output that is lost raises ParhodgeError or ReaderLeft."""
    stream = _guarded(sys.stdout, sys.__stdout__, _OUTPUT)
    with redirect_stdout(stream):
        try:
            yield
        finally:
            stream.flush()


@contextmanager
def harmless_messages() -> Iterator[None]:
    """Inside the block, a message that cannot be written costs neither the run nor its exit status."""
    with redirect_stderr(_guarded(sys.stderr, sys.__stderr__, _ERROR)):
        yield


def _guarded(stream: TextIO, original: TextIO | None, number: int) -> TextIO:
    if stream is not original:  # a calling program has put its own in place
        return stream
    if original is None:
        _occupy(number)
    else:
        original.flush()
    return io.TextIOWrapper(
        io.BufferedWriter(_Descriptor(number, "w", closefd=False)),
        encoding=getattr(original, "encoding", "utf-8"),
        errors="backslashreplace",
        line_buffering=number == _ERROR,
    )


def _occupy(number: int) -> None:
    """Keep a closed descriptor unwritable. The next file to be opened would get its number, and so its text."""
    placeholder = os.open(os.devnull, os.O_RDONLY)
    if placeholder != number:
        os.dup2(placeholder, number)
        os.close(placeholder)
    os.set_inheritable(number, True)
