"""Two sub-communicators of two ranks each solve their own case, and meet in the middle of it."""

import sys
from contextlib import suppress

import parhodge
from parhodge.base.parallel.runtime import MPI
from parhodge.solvers.tracking import Tracker

world = MPI.COMM_WORLD
group = world.Split(world.rank % 2)
record = Tracker.record


def meet(*arguments):
    Tracker.record = record
    world.Barrier()
    record(*arguments)


if world.rank % 2:  # an error in one group is nothing to the other
    with suppress(parhodge.InputError):
        parhodge.solve("absent.toml", comm=group)
Tracker.record = meet
parhodge.solve(sys.argv[1 + world.rank % 2], f"{world.rank % 2}.h5", comm=group)
