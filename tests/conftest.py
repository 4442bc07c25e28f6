import os

import harness  # it keeps the environment as it is before MPI starts
import pytest
from sampling import sample
from startup.strict_warnings import forbid_deprecations

from parhodge.base.environment import limit_blas_threads, skip_network_probes

limit_blas_threads()
skip_network_probes()


def pytest_addoption(parser):
    text = "run this share of every test file, from 0 to 1, and the tests that are marked `always`"
    parser.addoption("--share", type=float, default=1.0, help=text)


def pytest_configure(config):
    """Each worker keeps to cores of its own. Ranks yield while they wait, and would starve beside a busy worker."""
    worker = getattr(config, "workerinput", None)
    if worker:
        cores = harness.CORES
        os.sched_setaffinity(0, cores[int(worker["workerid"].removeprefix("gw")) :: worker["workercount"]] or cores)


def pytest_pycollect_makemodule():
    forbid_deprecations()  # for what our modules do as they are imported


def pytest_collection_modifyitems(config, items):
    share = config.getoption("share")
    if not 0 <= share <= 1:
        raise pytest.UsageError("--share must be from 0 to 1")
    chosen = sample(items, share)
    config.hook.pytest_deselected(items=list(set(items) - set(chosen)))
    items[:] = chosen


def pytest_runtest_setup():
    forbid_deprecations()  # pytest resets the filters for each test
