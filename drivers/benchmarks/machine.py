"""The line under each table that says where it was measured, since tables are refreshed one by one."""

import os
import platform
from pathlib import Path

from parhodge.version import __version__


def processor() -> str:
    """A virtual machine often hides the model's name, but not its number."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    numbers = ", ".join(f"{key.removeprefix('cpu ')} {facts[key]}" for key in ("cpu family", "model") if key in facts)
    return facts.get("model name", platform.machine()) + f" ({numbers})" * bool(numbers)


def description(repeats: int) -> str:
    """It starts MPI, so call it after the last mpirun."""
    from parhodge.base.parallel.runtime import PETSc
    from parhodge.discrete.kernels import _compiled

    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return (
        f"*{processor()}, {len(os.sched_getaffinity(0))} cores, {memory / 1e9:.0f} GB; "
        f"parhodge {__version__} with the {_compiled.active()[0]} kernel, "
        f"PETSc {'.'.join(map(str, PETSc.Sys.getVersion()))}; `--repeats {repeats}`.*"
    )
