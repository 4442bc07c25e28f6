"""Launchers that do not match, BLAS threads, and a PETSc of the wrong kind."""

import os
import re
import sys

import harness
import numpy as np
import pytest
from harness import command, example, execute
from workflows.faults.support import LIMIT, errors_of, names_in, succeeded

from parhodge import ParhodgeError
from parhodge.base import environment
from parhodge.base.parallel.runtime import require_real_double

# What MPICH's launcher tells a process, which Open MPI does not listen to.
FOREIGN_LAUNCHER = {"PMI_SIZE": "4", "PMI_RANK": "0"}


def test_copies_that_believe_they_are_alone_are_stopped(tmp_path):
    done = command("run", example("poisson"), cwd=tmp_path, env=FOREIGN_LAUNCHER, timeout=LIMIT)
    assert done.returncode == 1
    (message,) = errors_of(done)
    assert "started 4 copies (PMI_SIZE), but each believes it is alone" in message
    assert names_in(tmp_path) == []


def test_copies_may_be_meant_to_be_alone():
    done = command("doctor", env=FOREIGN_LAUNCHER | {"PARHODGE_INDEPENDENT": "1"}, timeout=LIMIT)
    assert "ranks 1," in succeeded(done).stdout


@pytest.mark.parametrize(
    ("variables", "warned", "alone"),
    [
        ({}, True, False),
        ({"SLURM_PROCID": "1"}, False, False),
        ({"PMIX_RANK": "0"}, False, False),
        ({"PMI_SIZE": "2"}, False, False),
        ({"OMPI_COMM_WORLD_SIZE": "2"}, False, False),
        ({"SLURM_STEP_NUM_TASKS": "1"}, False, True),
        ({"PARHODGE_INDEPENDENT": "1"}, False, True),
    ],
)
def test_srun_without_pmix_is_explained_before_mpi_starts(monkeypatch, capsys, variables, warned, alone):
    step = {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    monkeypatch.setattr(os, "environ", step | variables)
    environment.prepare_for_bare_srun()
    assert ("srun --mpi=pmix" in capsys.readouterr().err) == warned
    assert ("SLURM_STEP_ID" not in os.environ) == alone


SCRIPT = """
import numpy, scipy.linalg, threadpoolctl, parhodge
parhodge.solve
print(*(f"threads {pool['num_threads']}" for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"))
"""


@pytest.mark.skipif(len(harness.CORES) < 2, reason="BLAS takes no more threads than cores")
@pytest.mark.parametrize("words", [[*harness.COMMAND, "doctor"], [sys.executable, "-c", SCRIPT]], ids=["cli", "python"])
@pytest.mark.parametrize(("asked", "threads"), [({}, "1"), ({"OMP_NUM_THREADS": "2"}, "2")])
def test_blas_has_one_thread_unless_the_user_asks(monkeypatch, words, asked, threads):
    for name in environment.THREAD_VARIABLES:
        monkeypatch.delitem(harness.ENVIRONMENT, name, raising=False)
    all_cores = ["taskset", "-c", ",".join(map(str, harness.CORES))]
    done = succeeded(execute([*all_cores, *words], env=asked, timeout=LIMIT))
    assert set(re.findall(r"threads (\d+)", done.stdout)) == {threads}


@pytest.mark.parametrize("scalar", [np.float32, np.complex64, np.complex128])
def test_a_petsc_that_is_not_real_double_is_refused(scalar):
    with pytest.raises(ParhodgeError, match=f"computes in {scalar.__name__}, and parhodge needs real double"):
        require_real_double(scalar)
