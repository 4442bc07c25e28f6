"""A small process beside each rank, which ends it after a second signal.

A handler in Python cannot do that, and nor can a thread: neither runs during a long call of compiled code. But the
interpreter writes each signal's number to a pipe as it arrives. Run as a script, this file reads that pipe.
"""

import os
import select
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

REQUESTS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
SAME_REQUEST_SECONDS = 0.4
"""Signals this close are one request: a scheduler signals every process, and mpirun passes its own copy on."""
GRACE_SECONDS = 2.0
"""After the second request. A solver with short iterations still gets to its checkpoint."""
SAVING_SECONDS = 25.0
"""The same, once the run has stopped and is saving. Slurm kills 30 s after its SIGTERM, unless the site says more."""

_SAVING = b"saving"
_notes: int | None = None
"""The pipe on which the watchdog is told what it must know, a line each: `_SAVING`, or a file's path in hex."""


@contextmanager
def second_signal_ends_process(speak: bool) -> Iterator[None]:
    """Keep a watchdog for the block. Enter it before MPI starts, since some networks' drivers forbid a later fork."""
    import subprocess

    global _notes
    signals_out, signals_in = os.pipe()
    notes_out, notes_in = os.pipe()
    words = [sys.executable, "-I", "-S", __file__, *map(str, (os.getpid(), signals_out, notes_out, int(speak)))]
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, REQUESTS)  # it inherits this, and so outlives a job's signals
    try:
        watchdog = subprocess.Popen(
            words, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, pass_fds=(signals_out, notes_out)
        )
    except OSError:  # as under a limit on processes, which is no reason to refuse the run
        watchdog = None
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    os.set_blocking(signals_in, False)
    os.set_blocking(notes_in, False)
    earlier_pipe = signal.set_wakeup_fd(signals_in, warn_on_full_buffer=False)
    _notes = notes_in
    try:
        yield
    finally:
        _notes = None
        signal.set_wakeup_fd(earlier_pipe)
        if watchdog is not None:
            watchdog.kill()
            watchdog.wait()
        for end in (signals_out, signals_in, notes_out, notes_in):
            os.close(end)


def allow_time_to_save() -> None:
    """Tell the watchdog, if there is one, that the run has heeded a signal."""
    _tell(_SAVING)


def remove_if_ended(path: os.PathLike[str]) -> None:
    """Tell the watchdog, if there is one, of an unfinished file that it should not leave behind."""
    _tell(os.fsencode(os.path.abspath(path)).hex().encode())


def _tell(note: bytes) -> None:
    if _notes is not None:
        with suppress(OSError):
            os.write(_notes, note + b"\n")


def _await_end(signals: int, notes: int) -> list[bytes] | None:
    """Wait until the rank must be ended, and return its unfinished files. Return None if it has ended by itself."""
    requests: list[float] = []
    told = b""
    while len(requests) < 3:
        patience = None
        if len(requests) == 2:
            grace = SAVING_SECONDS if _SAVING in told else GRACE_SECONDS
            patience = max(requests[1] + grace - time.monotonic(), 0)
        ready = select.select([signals, notes], [], [], patience)[0]
        if not ready:
            break
        news = os.read(ready[0], 2**16)
        if not news:
            return None
        now = time.monotonic()
        is_echo = bool(requests) and now - requests[-1] < SAME_REQUEST_SECONDS
        if ready[0] == notes:
            told += news
        elif not is_echo and any(number in REQUESTS for number in news):
            requests.append(now)
    whole_lines = told.split(b"\n")[:-1]
    return [bytes.fromhex(line.decode()) for line in whole_lines if line != _SAVING]


def _watch(process: int, signals: int, notes: int, speak: int) -> None:
    unfinished = _await_end(signals, notes)
    if unfinished is None or os.getppid() != process:
        return
    # First, because a launcher that sees a rank die kills this process too.
    for path in unfinished:
        with suppress(OSError):
            os.unlink(path)
    if speak and select.select([], [2], [], 0)[1]:
        with suppress(OSError):
            os.write(2, b"error: ended by a second signal; earlier results and checkpoints are as they were\n")
    os.kill(process, signal.SIGKILL)


if __name__ == "__main__":
    _watch(*map(int, sys.argv[1:]))
