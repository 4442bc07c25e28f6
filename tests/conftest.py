import os

import harness  # it keeps the environment as it is before MPI starts

from parhodge.environment import limit_blas_threads, skip_network_probes

limit_blas_threads()
skip_network_probes()


def pytest_configure(config):
    """Each worker keeps to cores of its own. Ranks yield while they wait, and would starve beside a busy worker."""
    worker = getattr(config, "workerinput", None)
    if worker:
        cores = harness.CORES
        os.sched_setaffinity(0, cores[int(worker["workerid"].removeprefix("gw")) :: worker["workercount"]] or cores)
