"""200 solves, with garbage collected on rank 0 alone. Prints what each rank gained from the 50th to the last."""

import gc
import json
import os
import resource
from itertools import cycle
from pathlib import Path

import parhodge
from parhodge.base.parallel.runtime import MPI

world = MPI.COMM_WORLD
SOURCE = {"kind": "source", "form": 1, "beta": 1, "source": ["y", "1"]}
COSTLY = [
    (4, SOURCE | {"hodge": "l2"}),
    (4, SOURCE | {"hodge": "local"}),
    (3, {"kind": "eigen", "form": 1, "modes": 1, "hodge": "local"}),
    (16, {"kind": "eigen", "form": 1, "modes": 1}),  # large enough for SLEPc
    (4, {"kind": "transient", "end_time": 0.05, "initial": ["y*(1 - y)", "0"]}),
]


def held():
    spare = world.Dup()  # its handle is the lowest free one, so it counts the communicators that are alive
    communicators = spare.py2f()
    spare.Free()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return {"bytes": pages * resource.getpagesize(), "files": len(os.listdir("/proc/self/fd")), "comms": communicators}


gc.disable()
gc.freeze()  # the libraries' own objects would make each collection slow
costly = cycle(COSTLY)
for number in range(200):
    elements, problem = (4, SOURCE) if number % 5 else next(costly)
    case = {
        "geometry": {"shape": "box", "size": [1, 2]},
        "mesh": {"degree": 2, "elements": elements},
        "problem": problem,
        "solver": {"operator": ("assembled", "matrix_free")[number % 2], "tolerance": 1e-6},
    }
    parhodge.solve(case, None if number % 5 else "out.h5", force=True)
    if world.rank == 0:
        gc.collect()
    if number == 49:
        early = held()
gained = world.gather({name: value - early[name] for name, value in held().items()})
if world.rank == 0:
    print(json.dumps(gained))
