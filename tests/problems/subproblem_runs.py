"""Runs a section and a Floquet cell from scratch, from a guess and from a checkpoint. Prints the summaries as JSON."""

import json
import signal
import sys
from itertools import count
from unittest.mock import patch

from floquet_cells import cell

import parhodge
from parhodge.base.errors import Interrupted
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import stop_on_signals
from parhodge.solvers.tracking import Tracker

RADIUS = 1.0
HEIGHT = 1.3
PHASES = [0.7, 1.9]
CASES = {
    "section": {
        "geometry": {"shape": "cylinder", "radius": RADIUS, "height": HEIGHT},
        "mesh": {"degree": 4, "elements": 11},
        "problem": {"kind": "eigen", "form": 1, "azimuthal": [0, 1], "modes": 5},
    },
    "cell": cell(PHASES, elements=9, modes=3),
}


def stop(case, output, moment):
    """Signal the first rank at one of its iterations."""
    calls = count(1)
    record = Tracker.record

    def counted(*arguments):
        if next(calls) == moment and MPI.COMM_WORLD.rank == 0:
            signal.raise_signal(signal.SIGUSR1)
        return record(*arguments)

    try:
        with patch.object(Tracker, "record", counted), stop_on_signals():
            parhodge.solve(case, output, resume=True)
    except Interrupted:
        return
    raise AssertionError(f"{output} did not stop")


def runs(name):
    case = CASES[name]
    with patch.object(Tracker, "record", autospec=True, side_effect=Tracker.record) as record:
        cold = parhodge.solve(case, f"{name}-cold.h5").summary
    stop(case, f"{name}.h5", moment=MPI.COMM_WORLD.bcast(int(0.7 * record.call_count)))
    parhodge.solve(case, f"{name}-coarse.h5", settings={"mesh.elements": 7})
    return {
        "cold": cold,
        "resumed": parhodge.solve(case, f"{name}.h5", resume=True).summary,
        "same mesh": parhodge.solve(case, guess=f"{name}-cold.h5").summary,
        "other mesh": parhodge.solve(case, guess=f"{name}-coarse.h5").summary,
    }


if __name__ == "__main__":
    summaries = {name: runs(name) for name in CASES}
    if MPI.COMM_WORLD.rank == 0:
        json.dump(summaries, sys.stdout)
