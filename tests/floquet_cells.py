"""An empty box between Floquet walls, and its plane waves."""

from itertools import product

import numpy as np

SIZE = [1, 1.3, 0.9]


def cell(phases, elements=6, degree=4, **problem):
    size = SIZE[: len(phases)]
    return {
        "geometry": {"shape": "box", "size": size},
        "mesh": {"degree": degree, "elements": elements},
        "problem": {"kind": "eigen", "form": 1, "modes": 5} | problem,
        "boundary": {"periodic": np.diag(size).tolist(), "phase": phases},
    }


def plane_waves(phases, count, polarisations=1):
    turns = np.array(list(product(range(-3, 4), repeat=len(phases))))
    values = np.sum(((np.array(phases) + 2 * np.pi * turns) / SIZE[: len(phases)]) ** 2, axis=1)
    return np.repeat(np.sort(values[values > 1e-20]), polarisations)[:count]
