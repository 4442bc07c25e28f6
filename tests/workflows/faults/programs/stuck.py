"""The parhodge command, caught in a call that lets no Python run: stuck.py PLACE SECONDS run CASE.toml ..."""

import ctypes
import os
import signal
import sys
import time

from sabotage import before

from parhodge.cli import check, launch, main, run, study, tune

PLACE, SECONDS = sys.argv[1], sys.argv[2]


def stick():
    """The call keeps the interpreter's lock, and goes on after a signal, as a factorisation does."""
    os.write(2, f"stuck {os.getpid()}\n".encode())
    libc = ctypes.PyDLL(None)
    never_free = ctypes.create_string_buffer(128)
    libc.pthread_mutex_init(never_free, None)
    libc.pthread_mutex_lock(never_free)
    libc.pthread_mutex_timedlock(never_free, (ctypes.c_long * 2)(int(time.time()) + int(SECONDS), 0))


def launch_and_stick(options, work):
    def stuck_work(comm):
        from parhodge.results.files.writer import ResultWriter
        from parhodge.solvers.tracking import Tracker
        from parhodge.workflows import loading

        places = {"loading": (loading, "load_case"), "solver": (Tracker, "record"), "saving": (ResultWriter, "finish")}
        if PLACE == "saving":
            before(Tracker, "record", lambda: os.kill(os.getpid(), signal.SIGUSR1))
        before(*places[PLACE], stick)
        return work(comm)

    return launch.launch(options, stuck_work)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job would ignore it
    run.launch = study.launch = tune.launch = launch_and_stick
    before(check, "preflight", stick)
    sys.exit(main(sys.argv[3:]))
