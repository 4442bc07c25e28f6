"""`ulimit -v` and `ulimit -d`. They bind each process alone, and count what it has mapped, used or not."""

import errno
import re
import resource
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

BLAS_WORKSPACE = 132 << 20
"""What OpenBLAS maps at its first use."""
_LIMITS = {"ulimit -v": (resource.RLIMIT_AS, "VmSize"), "ulimit -d": (resource.RLIMIT_DATA, "VmData")}
_PETSC_ERR_MEM = 55
_LOADER_WORDS = re.compile("failed to map segment|cannot map zero-fill|cannot allocate memory", re.IGNORECASE)

_claimed: set[str] = set()


class Room(NamedTuple):
    """How many more bytes a process may map, and the limit that says so, as the shell would set it."""

    size: int
    limit: str


def process_limits() -> dict[str, int]:
    """The limits that are set, in bytes."""
    limits = {name: resource.getrlimit(kind)[0] for name, (kind, _) in _LIMITS.items()}
    return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}


def process_room() -> Room | None:
    """The room under the tightest limit on this process. None if there is no limit."""
    if not (limits := process_limits()):
        return None
    mapped = _mapped_bytes()
    rooms = []
    for name, limit in limits.items():
        _, counter = _LIMITS[name]
        rooms.append(Room(max(limit - mapped.get(counter, 0), 0), f"{name} {limit // 1024}"))
    return min(rooms)


def _mapped_bytes() -> dict[str, int]:
    """The kernel's counters of this process's memory, by name."""
    status = Path("/proc/self/status")
    if not status.exists():
        return {}
    return {name: 1024 * int(size) for name, size in re.findall(r"(Vm\w+):\s*(\d+) kB", status.read_text())}


def claim_blas_workspace(*more_uses: Callable[[], object]) -> None:
    """OpenBLAS tries for ever if it cannot map its workspace. It keeps what it has, so let it map that while it can.

    NumPy, SciPy and PETSc may each bring their own copy. `more_uses` call those other than NumPy's and SciPy's.
    """
    if not process_limits():
        return
    import numpy as np
    import scipy.linalg
    from threadpoolctl import threadpool_info

    copies = {pool["filepath"] for pool in threadpool_info() if pool["internal_api"] == "openblas"} - _claimed
    if (room := process_room()) and room.size < len(copies) * BLAS_WORKSPACE:
        raise MemoryError("no room for the workspace of OpenBLAS")
    np.linalg.cholesky(np.eye(2))
    scipy.linalg.cholesky(np.eye(2))
    for use in more_uses:
        use()
    _claimed.update(copies)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, is how Python, PETSc or the loader of libraries says so."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        if isinstance(error, MemoryError) or getattr(error, "ierr", None) == _PETSC_ERR_MEM:
            return True
        if hasattr(error, "ierr") and "PetscMallocAlign" in str(error):  # PETSc 3.18 gives a line number as the code
            return True
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            return True
        if isinstance(error, ImportError | OSError) and process_limits() and _LOADER_WORDS.search(str(error)):
            return True
        if error.__cause__ or error.__suppress_context__:
            error = error.__cause__
        else:
            error = error.__context__
    return False


def out_of_memory_text() -> str:
    """The words, from "ran out of memory" on, that name any ulimit and say what to do."""
    limits = " and ".join(f"{name} {limit // 1024}" for name, limit in process_limits().items())
    if not limits:
        return "ran out of memory. Use a coarser mesh, or more nodes"
    return (
        f"ran out of memory under {limits}. Raise the limit: the libraries alone map about 600 MB in each process. "
        "Beyond that, more ranks or a coarser mesh help too"
    )
