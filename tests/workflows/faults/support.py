"""What the fault tests share. The programs that they start on several ranks are in programs/."""

import sys
from pathlib import Path

import h5py
import numpy as np
from harness import execute

PROGRAMS = Path(__file__).parent / "programs"
LIMIT = 240
"""Seconds after which a job counts as hung."""


def program(name, *words, **options):
    return execute([sys.executable, PROGRAMS / f"{name}.py", *words], timeout=LIMIT, **options)


def succeeded(done):
    assert done.returncode == 0, done.stderr
    return done


def errors_of(done):
    lines = done.stderr.replace("\0", "").splitlines()  # Open MPI 5 ends its own messages with a NUL
    return [line for line in lines if line.startswith("error:")]


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def datasets(path, *groups):
    found = {}

    def collect(name, item):
        if isinstance(item, h5py.Dataset) and name.startswith(groups):
            found[name] = item[...]

    with h5py.File(path) as file:
        file.visititems(collect)
    assert {name.split("/")[0] for name in found} == set(groups)
    return found


def assert_same_contents(path, reference, *groups):
    found, expected = datasets(path, *groups), datasets(reference, *groups)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        assert found[name].shape == values.shape
        np.testing.assert_allclose(found[name], values, rtol=0, atol=1e-9 * np.abs(values).max(), err_msg=name)
