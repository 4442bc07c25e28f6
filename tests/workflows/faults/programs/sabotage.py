"""The parhodge command with one fault, most often on its last rank: sabotage.py FAULT run CASE.toml ..."""

import os
import resource
import signal
import sys
import time
from itertools import count

from parhodge import InputError, NotConvergedError
from parhodge.cli import launch, main, run


def before(owner, name, action, call=1):
    """Do something just before one call of a method."""
    original, calls = getattr(owner, name), count(1)

    def patched(*arguments, **options):
        if next(calls) == call:
            action()
        return original(*arguments, **options)

    setattr(owner, name, patched)


def refuse():
    raise InputError("seen by one rank")


def give_up():
    raise NotConvergedError("an inner solve gave up")


def await_signal():
    from parhodge.base.parallel import watch

    print("waiting for a signal", file=sys.stderr, flush=True)
    while not watch._received:
        time.sleep(0.01)


def plant(fault, comm):
    from parhodge.base.parallel import runtime
    from parhodge.results.files import shared_file
    from parhodge.results.files.writer import ResultWriter
    from parhodge.solvers.tracking import Tracker

    if fault == "size_limit":
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))
    if fault == "inner_failure":
        before(Tracker, "record", give_up, call=5)
    if comm.rank < comm.size - 1:
        return
    in_solver = {"crash_in_solver": lambda: 1 / 0, "await_signal": await_signal}
    in_write = {
        "crash_in_write": lambda: 1 / 0,
        "kill_in_write": lambda: signal.raise_signal(signal.SIGKILL),
        "terminate_in_write": lambda: signal.raise_signal(signal.SIGTERM),
    }
    if fault in in_solver:
        before(Tracker, "record", in_solver[fault], call=5)
    elif fault in in_write:
        before(shared_file, "_bounded", in_write[fault], call=2)  # the file is open, and a field is in it
    elif fault == "lone_refusal":
        runtime.PATIENCE_SECONDS = 0.2
        before(ResultWriter, "begin", refuse)


def launch_with_fault(options, work):
    def sabotaged(comm):
        plant(sys.argv[1], comm)
        return work(comm)

    return launch.launch(options, sabotaged)


if __name__ == "__main__":
    if sys.argv[1] == "warning_at_start":
        before(launch, "_start", lambda: os.kill(os.getpid(), signal.SIGUSR1))
    run.launch = launch_with_fault
    sys.exit(main(sys.argv[2:]))
