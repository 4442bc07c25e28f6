"""Writes results with more ranks than spans: sparse_write.py parallel | streamed"""

import sys

import parhodge
from parhodge.results.files import shared_file

BOX = {"geometry": {"shape": "box", "size": [1, 2]}, "mesh": {"degree": 4, "elements": [1, 2]}}
CASES = {
    "source": BOX | {"problem": {"kind": "source", "form": 1, "beta": 1, "source": ["y", "x*y"]}},
    "eigen": BOX | {"problem": {"kind": "eigen", "form": 0, "modes": 2}},
    "transient": BOX | {"problem": {"kind": "transient", "end_time": 0.1, "initial": ["y*(2 - y)", "0"]}},
}


def solve_all(prefix):
    for name, case in CASES.items():
        output = {"snapshots": 2} if name == "transient" else {"xdmf": True}
        parhodge.solve(case | {"output": output, "solver": {"tolerance": 1e-12}}, f"{prefix}-{name}.h5")


if __name__ == "__main__":
    shared_file.BLOCK_BYTES = 200  # several rounds, and not as many on every rank
    # The path that is not asked for cannot be taken.
    delattr(shared_file.SharedFile, "_write_through_root" if sys.argv[1] == "parallel" else "_write_together")
    if sys.argv[1] == "streamed":
        shared_file.has_parallel_hdf5 = lambda: False
    elif not shared_file.has_parallel_hdf5():
        sys.exit(77)
    solve_all(sys.argv[1])
