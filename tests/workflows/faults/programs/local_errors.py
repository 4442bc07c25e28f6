"""Data that is bad on a speck of one rank's part. Prints what each rank was told, for each way of using the data."""

import json
from itertools import product

import numpy as np

import parhodge
from parhodge.base.parallel.runtime import MPI
from parhodge.workflows.loading import load_case
from parhodge.workflows.run.preflight import preflight

SPECK = "1 + sqrt((x - 0.9)**2 + (y - 0.9)**2 - 0.008**2)"


def raising(x, y):
    if np.any(np.hypot(x - 0.9, y - 0.9) < 0.008):
        raise LookupError("no material here")
    return 1 + x


def outcome(problem, operator):
    case = {
        "geometry": {"shape": "box", "size": [1, 1]},
        "mesh": {"degree": 3, "elements": 64},
        "problem": {"kind": "source", "form": 0, "source": "1"} | problem,
        "solver": {"operator": operator},
    }
    preflight(load_case(case))  # the early sample, which every rank takes, must miss the speck
    try:
        parhodge.solve(case, "out.h5")
    except parhodge.InputError as error:
        return str(error)
    return "solved"


rows = []
for data, hodge, operator, key in product(
    (SPECK, raising), ("mass", "l2", "local"), ("assembled", "matrix_free"), ("gamma", "beta", "source", "exact")
):
    if key == "exact" and callable(data):  # it must be a formula
        continue
    messages = MPI.COMM_WORLD.gather(outcome({"hodge": hodge, key: data}, operator))
    rows.append({"key": key, "callable": callable(data), "messages": messages})
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(rows))
