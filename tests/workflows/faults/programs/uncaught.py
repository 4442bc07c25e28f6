"""A user's script that does not catch an error: uncaught.py everywhere | refusal | crash"""

import sys

import parhodge
from parhodge.base.parallel import runtime

world = runtime.MPI.COMM_WORLD
if sys.argv[1] == "everywhere":
    parhodge.solve("absent.toml")
elif world.rank == 1:
    runtime.PATIENCE_SECONDS = 0.2
    parhodge.load("absent.h5") if sys.argv[1] == "refusal" else 1 / 0
world.Barrier()
