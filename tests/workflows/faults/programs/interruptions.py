"""Stops a run of each kind by a signal to one rank, or resumes them all: interruptions.py stop | resume"""

import signal
import sys
from itertools import count
from unittest.mock import patch

import parhodge
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import stop_on_signals
from parhodge.problems.transient import log as transient_log
from parhodge.solvers.time_stepping import Stepper
from parhodge.solvers.tracking import Tracker

WAVY = {"geometry": {"shape": "wavy_box", "dimension": 2, "amplitude": 0.2}, "mesh": {"degree": 3, "elements": 9}}
STEADY = {"source": {"beta": 1, "source": ["1 + y", "x*y"]}, "eigen": {"modes": 2}}
CASES = {
    f"{kind}-{hodge}": WAVY | {"problem": {"kind": kind, "form": 1, "hodge": hodge} | data}
    for kind, data in STEADY.items()
    for hodge in ("mass", "l2", "local")
}
for _hodge in ("mass", "l2", "local"):  # a factorisation would leave no iterations to save
    CASES[f"eigen-{_hodge}"]["solver"] = {"preconditioner": "fast"}
CASES["eigen-local"]["mesh"] = {"degree": 3, "elements": 20}  # not solved densely
CASES["transient"] = WAVY | {
    "problem": {
        "kind": "transient",
        "end_time": 0.2,
        "time_step": 0.002,
        "initial": ["sin(pi*y)", "0"],
        "current": ["0", "sin(pi*x)*sin(20*t)"],
    },
    "probes": {"points": [[0.3, 0.4], [0.8, 0.9]]},
    "output": {"snapshots": 5},
}


def stop(name, number, share):
    """Signal the last rank once a share of the whole run's iterations or steps is done."""
    summary = parhodge.load(f"whole-{name}.h5").summary
    owner, method = (Stepper, "advance") if "steps" in summary else (Tracker, "record")
    moment, calls = int(share * summary.get("steps", summary["iterations"])), count(1)
    original = getattr(owner, method)

    def counted(*arguments):
        if next(calls) == moment and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
            signal.raise_signal(number)
        return original(*arguments)

    try:
        with patch.object(owner, method, counted), stop_on_signals():
            parhodge.solve(CASES[name], f"{name}.h5", resume=True)
    except Interrupted:
        return
    raise AssertionError(f"{name} did not stop")


if __name__ == "__main__":
    transient_log.ROWS_PER_FLUSH = 16  # so that a signal finds some rows written and some not
    for name, case in CASES.items():
        if sys.argv[1] == "resume":
            parhodge.solve(case, f"{name}.h5", resume=True)
        elif name == "transient":  # first on the step of a snapshot, then between two
            stop(name, signal.SIGUSR1, 0.25)
            stop(name, signal.SIGTERM, 0.35)
        else:
            stop(name, signal.SIGTERM if name.endswith("l2") else signal.SIGUSR1, 0.7)
