"""Run under mpirun: solves many small cases, writes each to a folder, and prints what the solutions evaluate to."""

import json
import sys
from pathlib import Path

import numpy as np
from cases import HODGES, box, eigen, make, sector, source, wavy
from glued_cases import BALL_BY_ANGLES, cut, five_patch_disk
from mpi4py import MPI

import parhodge

VECTOR = ["exp(x)*sin(2*y)*z", "cos(x + z)", "sin(x*y)"]
TIGHT = {"tolerance": 1e-12}
LAYERS = {"interfaces": [[0.5], [], []]}
RING = sector("pi/2")

CASES = {
    "one span": eigen(box(1, 2), 4, 1, 1, modes=3),
    "fewer spans than ranks": source(box(1), 3, 2, 0, exact="exp(x)", hodge="local", load="projected", solver=TIGHT),
    "long axis": source(box(4, 1), 2, [610, 2], 1, exact=["y", "sin(x)"], beta=1, solver={"tolerance": 1e-11}),
    "4D": source(box(1, 1, 1, 2), 2, 2, 2, exact=["x1*x2", "x3", "x4*x4", 1, "x1", "sin(x2)"], beta=1, solver=TIGHT),
    "Coulomb": source(wavy(2, 0.1), 3, 6, 1, natural=["umin", "umax"], exact=["y*y", "sin(x)"], solver=TIGHT),
    "untested": source(wavy(2, 0.1), 3, 5, 0, source="x", hodge="local", solver=TIGHT | {"equation": "untested"}),
    "target": eigen(RING, 2, 14, 1, modes=2, target=400, solver={"tolerance": 1e-11}),
    "coarse start": eigen(RING, 2, [150, 140], 1, modes=1, solver={"tolerance": 1e-10}),
    "cavity": eigen(box(3, 2, 1) | {"unit": "m"}, 2, [4, 3, 2], 1, modes=1)
    | {"cavity": {"conductivity": 1e7, "axis": [[1.5, 1, 0], [1.5, 1, 1]]}},
    "transient": make("transient", wavy(3, 0.1), 3, [4, 3, 2], 1, LAYERS, ["wmax"], initial=VECTOR, end_time=0.3),
    "driven": make("transient", RING, 3, 5, 1, current=["sin(t)*x", "cos(t*y)"], end_time=0.4, time_order=4),
}
for hodge in HODGES:
    for operator in ("assembled", "matrix_free"):
        solver = TIGHT | {"operator": operator}
        CASES[f"{hodge} {operator}"] = source(
            wavy(3, 0.05), [2, 3, 2], [4, 3, 2], 1, LAYERS, ["vmax"], solver, exact=VECTOR, beta="1 + x", hodge=hodge
        )
    CASES[f"{hodge} modes"] = eigen(RING, 2, 18, 1, None, ["umin"], {"tolerance": 1e-11}, modes=2, hodge=hodge)

CYLINDER, MANY = five_patch_disk(0, 1), cut(["u1", "u2"], [5, 4], np.random.default_rng(0), without=[(2, 1)])
CASES |= {
    "glued, local": source(CYLINDER, 2, 2, 1, None, ["z = 0"], TIGHT, exact=VECTOR, beta=1, hodge="local"),
    "glued, l2, untested": source(
        five_patch_disk(1), 3, 3, 0, solver=TIGHT | {"equation": "untested"}, exact="exp(x*y)", hodge="l2"
    ),
    "glued, assembled": source(CYLINDER, 2, 2, 2, solver=TIGHT | {"operator": "assembled"}, exact=VECTOR, beta=1),
    "many patches, gauge": source(MANY, 2, 1, 1, solver=TIGHT, exact=["y*y", "sin(x)"]),
    "many patches, modes": eigen(MANY, 3, 2, 1, solver={"tolerance": 1e-11}, modes=2),
    "poles": source(BALL_BY_ANGLES, 2, [2, 3, 4], 1, solver=TIGHT, exact=VECTOR, beta=1),
    "glued, transient": make("transient", five_patch_disk(2), 3, 3, 1, initial=["y*y", "sin(x)"], end_time=0.1),
}


def points(n):
    """Random ones, a corner, and the middle, where ranks meet."""
    return np.vstack([np.random.default_rng(n).random((5, n)), np.ones(n), np.full(n, 0.5)])


def main(folder):
    found = {}
    for name, case in CASES.items():
        solution = parhodge.solve(case, folder / f"{name}.h5")
        geometry = next(iter(solution._forms.values())).complex.domain.patches.maps[-1]
        x = np.column_stack(geometry.at(points(geometry.dimension)).x)
        values = np.hstack([solution.evaluate(x), solution.derivative(x)])
        found[name] = solution.summary | {"points": x.tolist(), "values": values.tolist()}
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
