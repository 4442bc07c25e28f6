"""Settings of the process that must be made before NumPy, MPI or PETSc start."""

import os
import sys
import time
from typing import NamedTuple

from parhodge.base.environment.limits import process_room
from parhodge.base.environment.open_mpi import stated_parameters

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")

LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
LAUNCHER_RANKS = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")
_HEAD_START_SECONDS = 2
"""Long enough for rank 0 to print a refusal, also if it started a little later than the others."""
_ROOM_FOR_MPI = 200e6
"""Bytes. With less than this left to map, MPI may fail to start."""


class LaunchedCopies(NamedTuple):
    """How many processes the launcher says it started, and the environment variable that says so."""

    variable: str
    size: int


def limit_blas_threads() -> None:
    """One BLAS thread per rank, unless the user has set a thread count."""
    if any(name in os.environ for name in THREAD_VARIABLES):
        return
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    if "numpy" in sys.modules:  # its BLAS has already read the environment
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def launched_copies() -> LaunchedCopies | None:
    """What the launcher says it started. None if no launcher started this process."""
    for name in LAUNCHER_SIZES:
        if os.environ.get(name, "").isdigit():
            return LaunchedCopies(name, int(os.environ[name]))
    return None


def launcher_rank() -> int:
    """This process's place among those of the launcher, for use before MPI starts."""
    for name in LAUNCHER_RANKS:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return 0


def let_rank_0_speak() -> None:
    """Without MPI to wait on, give the first copy time to speak before another's exit makes the launcher end it."""
    if launcher_rank() > 0:
        time.sleep(_HEAD_START_SECONDS)


def copies_are_independent() -> bool:
    """Whether the user has said that the launcher's processes are meant to run each alone."""
    return os.environ.get("PARHODGE_INDEPENDENT") == "1"


def prepare_for_bare_srun() -> None:
    """Open MPI aborts as it starts in a job step without PMIx, so a task that may run alone is told to."""
    copies = launched_copies()
    if not copies or copies.variable != "SLURM_STEP_NUM_TASKS" or "PMIX_RANK" in os.environ:
        return
    if copies.size == 1 or copies_are_independent():
        os.environ.pop("SLURM_STEP_ID", None)  # by which it knows srun
        if not stated_parameters().mentions("ess_singleton_isolated"):
            os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    elif launcher_rank() == 0:  # no refusal: an MPI that is linked to Slurm's own library does start
        print(
            f"warning: srun started {copies.size} tasks without PMIx or PMI-2, so they may not find each other. If MPI "
            "aborts below, use srun --mpi=pmix (srun --mpi=list shows the choices), or mpirun",
            file=sys.stderr,
            flush=True,
        )


def warn_of_little_room() -> None:
    """Warn of a tight ulimit. An MPI that cannot map its buffers aborts, and blames something else."""
    room = process_room()
    if room and room.size < _ROOM_FOR_MPI and launcher_rank() == 0:
        print(
            f"warning: {room.limit} leaves little memory. If MPI aborts below, raise that limit",
            file=sys.stderr,
            flush=True,
        )


def prefer_parallel_hdf5() -> None:
    """Debian's h5py picks its MPI build under mpirun, but must be told under srun."""
    if (copies := launched_copies()) and copies.size > 1:
        os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")


def skip_network_probes() -> None:
    """Open MPI spends a third of a second looking for fabrics that a job on one node cannot use.

    A variable beats every parameter file, so one is set only where we have seen that the site made no choice.
    """
    alone = not any(name in os.environ for name in LAUNCHER_RANKS)
    on_one_node = os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE", "unknown") == os.environ.get("OMPI_COMM_WORLD_SIZE")
    if not (alone or on_one_node):
        return
    parameters = stated_parameters()
    if not parameters.complete:
        return
    if alone and not parameters.mentions("ess"):
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
    if not parameters.chooses_transport():
        os.environ.setdefault("OMPI_MCA_pml", "ob1")
