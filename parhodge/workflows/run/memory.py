"""The memory that a case will need, and the memory that is at hand. No MPI here."""

import os
import resource
from math import inf
from pathlib import Path
from typing import NamedTuple

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.environment.limits import process_room
from parhodge.base.errors import InputError
from parhodge.base.wording import counted
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.problems.kinds import kind_of

START_UP = 115e6
"""Python, MPI, PETSc and the other libraries, per rank."""
LATE_LIBRARIES = 20e6
"""The address space of modules that are loaded only during the solve."""


def peak_bytes() -> int:
    """This process's own peak. getrusage would also count that of the launcher it was forked from."""
    return _table(Path("/proc/self/status")).get("VmHWM:", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) * 1024


def available_bytes(proc: Path = Path("/proc"), cgroups: Path = Path("/sys/fs/cgroup")) -> tuple[int, str] | None:
    """The tightest limit on what this node's ranks can still take, and its name."""
    limits = []
    if free := _table(proc / "meminfo").get("MemAvailable:"):
        limits.append((1024 * free, "this machine has available"))
    for line in _lines(proc / "self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root = cgroups / "memory" if controllers else cgroups
        name, held = ("memory.limit_in_bytes", "total_rss") if controllers else ("memory.max", "anon")
        own = Path(group.lstrip("/"))
        for folder in (root / part for part in (own, *own.parents)):  # a limit on any ancestor binds too
            if (limit := "".join(_lines(folder / name))).isdigit():
                limits.append((int(limit) - _table(folder / "memory.stat").get(held, 0), "the cgroup's limit leaves"))
    return min(limits, default=None)


class Estimate(NamedTuple):
    """The peak memory of all ranks together, in bytes."""

    total: int
    start_up: int
    """The part of it that the libraries take before any work."""


class MemoryShortage(InputError):
    """A case does not fit in memory."""

    need = ""
    """What it needs and what is at hand, in words that can follow "needs"."""

    @classmethod
    def of(cls, need: str, remedy: str) -> "MemoryShortage":
        """The refusal of a case with this need."""
        cause = f"this case needs {need}. {remedy}; PARHODGE_CHECK_MEMORY=0 skips this check"
        shortage = cls(Diagnostic(Code.OUT_OF_MEMORY, "mesh.elements", cause))
        shortage.need = need
        return shortage


def estimate_bytes(case: Case, ranks: int, mesh: GluedMesh | None = None, factor_memory: float = inf) -> Estimate:
    """The memory of a run, with any factorisation that its solvers may turn to within `factor_memory` bytes."""
    start_up = int(ranks * START_UP)
    work = kind_of(case).estimate_bytes(case, mesh or case_mesh(case), ranks, factor_memory)
    return Estimate(int(work) + start_up, start_up)


def require_memory(case: Case, ranks: int, ranks_here: int, mesh: GluedMesh | None = None) -> float:
    """Refuse a case whose share does not fit on this node, or in this process.

    Returns the bytes that are left for factors, on all ranks, if those that `auto` would like do not fit.
    """
    if os.environ.get("PARHODGE_CHECK_MEMORY") == "0":
        return inf
    mesh = mesh or case_mesh(case)
    on_node = available_bytes()
    in_process = process_room()
    free_on_node = on_node[0] / ranks_here if on_node else inf
    free_in_process = in_process[0] - LATE_LIBRARIES if in_process else inf
    free = ranks * min(free_on_node, free_in_process)

    usual = estimate_bytes(case, ranks, mesh)
    if usual.total - usual.start_up <= free:  # what has started is no longer available
        return inf
    least = min(usual, estimate_bytes(case, ranks, mesh, factor_memory=0))
    share = (least.total - least.start_up) / ranks
    in_all = f"about {format_bytes(least.total)} of memory on {counted(ranks, 'rank')}"
    if on_node and share > free_on_node:
        shortage = f"{format_bytes(share * ranks_here)} more on this node, and {on_node[1]} {format_bytes(on_node[0])}"
        raise MemoryShortage.of(f"{in_all}, {shortage}", "Use a coarser mesh or more nodes")
    if in_process and share > free_in_process:
        room, limit = in_process
        shortage = f"{format_bytes(share + LATE_LIBRARIES)} more in each, and {limit} leaves {format_bytes(room)}"
        raise MemoryShortage.of(f"{in_all}, {shortage}", "Raise the limit, or use more ranks or a coarser mesh")
    return free - ranks * share


def format_bytes(count: float) -> str:
    """A size in MB or GB."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text().splitlines()
    except OSError:
        return []


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _lines(path))
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}
