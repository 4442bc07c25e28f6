"""Gmsh in a process of its own, because it can abort or hang on a hard shape, and changes signals and the locale.

Run as a script, this file is that process. It runs the functions of a file of jobs, and answers each call with the
function's result or its exception.
"""

import atexit
import logging
import os
import pickle
import runpy
import select
import socket
import subprocess
import sys
import threading
import time
from importlib.util import find_spec
from typing import Any

REMEDY = "install Debian's python3-gmsh, or run pip install gmsh"
_IDLE_SECONDS = 10
"""After so long without a call the process ends, and frees its memory for the solve."""
_PROGRESS_SECONDS = 5.0
"""The pause between two lines of progress."""
_LENGTH_BYTES = 8
"""Each message starts with its length."""
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "General.AbortOnError": 0,  # an exception in its threads would end the process
}

logger = logging.getLogger("parhodge")


class MesherFailure(Exception):
    """Gmsh crashed, stalled or gave up. The message says which, and in what step."""


class _Ended(MesherFailure):
    """The process is gone."""


class Gmsh:
    """A process that runs Gmsh. It starts when it is needed, and ends when it has been idle for a while.

    `jobs` is the path of a Python file, whose functions may import gmsh. A step of theirs that takes longer than
    `patience` seconds is taken to hang. Without `numpy` the process starts sooner, and Gmsh returns lists.
    """

    def __init__(self, jobs: str, patience: float = 60, numpy: bool = False) -> None:
        self.patience = patience
        self._jobs = jobs
        self._numpy = numpy
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        atexit.register(self._stop)

    def version(self) -> str:
        """The version of Gmsh. Raises ImportError if it does not load."""
        with self._lock:
            self._stop()
            return self._start()

    def call(self, job: str, **arguments: Any) -> Any:
        """The result of a job. Raises what the job raises, `MesherFailure`, or ImportError if Gmsh does not load."""
        with self._lock:
            if self._process is not None:
                try:
                    return self._ask((job, arguments))
                except _Ended:  # it may just have been idle for too long
                    pass
            self._start()
            return self._ask((job, arguments))

    def _start(self) -> str:
        if find_spec("gmsh") is None:
            raise ImportError("it is not installed")
        # Not pipes: writing to one whose reader has ended raises SIGPIPE, on which PETSc aborts.
        self._socket, other = socket.socketpair()
        with other:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__],
                stdin=other.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
            )
        try:
            return str(self._ask((list(map(str, sys.path)), self._jobs, self._numpy)))
        except MesherFailure as failure:
            self._stop()
            raise ImportError(str(failure)) from None

    def _ask(self, question: Any) -> Any:
        """Send a question and wait for the answer. A process that does not give one is stopped."""
        try:
            kind, content = self._answer(question)
        except BaseException:
            self._stop()
            raise
        if kind == "error":
            raise content
        if kind == "failure":
            raise MesherFailure(content)
        return content

    def _answer(self, question: Any) -> tuple[str, Any]:
        """The first message that is not the start of a step. Meanwhile the log says now and then which step runs."""
        step = "starting"
        last_sign = time.monotonic()
        line_due = last_sign + _PROGRESS_SECONDS
        self._socket.settimeout(min(_PROGRESS_SECONDS, self.patience))
        try:
            _send(self._socket, question)
            while time.monotonic() - last_sign < self.patience:
                if _has_message(self._socket):
                    kind, content = _receive(self._socket)
                    if kind != "step":
                        return kind, content
                    step = content
                    last_sign = time.monotonic()
                if time.monotonic() >= line_due:
                    line_due = time.monotonic() + _PROGRESS_SECONDS
                    logger.info(f"  Gmsh is {step}")
        except (EOFError, OSError):
            raise _Ended(f"Gmsh crashed while {step}") from None
        raise MesherFailure(f"Gmsh was stopped after {self.patience:g} s of {step}")

    def _stop(self) -> None:
        if self._process is not None:
            with self._process as process:
                process.kill()
            self._socket.close()
            self._process = None


def begin_step(words: str) -> None:
    """Within a job: tell the caller what is done next, as in "meshing the faces". That renews its patience."""
    logging.getLogger("gmsh steps").info(words)


def _send(line: socket.socket, message: Any) -> None:
    data = pickle.dumps(message)
    line.sendall(len(data).to_bytes(_LENGTH_BYTES, "big") + data, getattr(socket, "MSG_NOSIGNAL", 0))


def _has_message(line: socket.socket) -> bool:
    """Wait until a message or the end of the line arrives, but no longer than the line's timeout."""
    try:
        line.recv(1, socket.MSG_PEEK)
    except TimeoutError:
        return False
    return True


def _receive(line: socket.socket) -> Any:
    def exactly(count: int) -> bytearray:
        data = bytearray()
        while len(data) < count:
            more = line.recv(min(count - len(data), 2**20))
            if not more:
                raise EOFError
            data += more
        return data

    return pickle.loads(exactly(int.from_bytes(exactly(_LENGTH_BYTES), "big")))


class _Steps(logging.Handler):
    """Passes the steps of a job to the caller."""

    def __init__(self, line: socket.socket) -> None:
        super().__init__()
        self._line = line
        self.last = "starting"

    def emit(self, record: logging.LogRecord) -> None:
        self.last = record.getMessage()
        _send(self._line, ("step", self.last))


def _end_with_caller(line: socket.socket) -> None:
    """Wait until the caller is gone, and then end this process, also in the middle of a step that hangs."""
    watch = select.poll()
    watch.register(line, 0)  # a hang-up is always reported
    watch.poll()
    os._exit(1)


def _serve() -> None:
    """Greet with Gmsh's version, then run jobs until none comes."""
    line = socket.socket(fileno=0)
    threading.Thread(target=_end_with_caller, args=(line,), daemon=True).start()
    sys.path[:], jobs_file, with_numpy = _receive(line)
    if not with_numpy:
        sys.modules["numpy"] = None  # type: ignore[assignment]
    steps = _Steps(line)
    logging.getLogger("gmsh steps").addHandler(steps)
    logging.getLogger("gmsh steps").setLevel(logging.INFO)
    try:
        import gmsh

        gmsh.initialize([], False)
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        jobs = runpy.run_path(jobs_file)
    except Exception as error:
        _send(line, ("failure", str(error) or type(error).__name__))
        return
    _send(line, ("result", gmsh.__version__))
    while select.select([line], [], [], _IDLE_SECONDS)[0]:
        job, arguments = _receive(line)
        try:
            _send(line, ("result", jobs[job](**arguments)))
        except Exception as error:  # Gmsh raises nothing more specific
            if hasattr(error, "exit_status"):  # one of ours, which is meant for the user
                _send(line, ("error", error))
            else:
                _send(line, ("failure", f"Gmsh failed while {steps.last}: {str(error) or type(error).__name__}"))


if __name__ == "__main__":
    _serve()
