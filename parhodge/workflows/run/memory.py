"""The memory that a case will need, and the memory that is at hand. No MPI here."""

import os
import resource
from math import inf
from pathlib import Path

from parhodge.base.environment.limits import process_room
from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.solvers.planning.footprint import estimate_bytes
from parhodge.solvers.planning.plan import Capabilities, PlanRequest, choose_plan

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


def require_memory(case: Case, ranks: int, ranks_here: int, mesh: GluedMesh | None = None) -> float:
    """Refuse a case whose share does not fit on this node, or in this process.

    Returns the bytes that are left for factors, on all ranks, if those that `auto` would like do not fit.
    """
    if os.environ.get("PARHODGE_CHECK_MEMORY") == "0":
        return inf
    mesh, limit, room = mesh or case_mesh(case), available_bytes(), process_room()
    free = ranks * min(limit[0] / ranks_here if limit else inf, room[0] - LATE_LIBRARIES if room else inf)
    usual = estimate_bytes(case, ranks, mesh)
    if usual.total - usual.start_up <= free:  # what has started is no longer available
        return inf
    lean = choose_plan(PlanRequest.of(case), mesh, Capabilities(ranks, memory=0))
    estimate = min(usual, estimate_bytes(case, ranks, mesh, lean))
    share = (estimate.total - estimate.start_up) / ranks

    def refusal(shortage: str, remedy: str) -> InputError:
        return InputError(
            f"mesh.elements: this case needs about {format_bytes(estimate.total)} of memory on {ranks} "
            f"rank{'s' * (ranks > 1)}, {shortage}. {remedy}; PARHODGE_CHECK_MEMORY=0 skips this check"
        )

    if limit and share * ranks_here > limit[0]:
        raise refusal(
            f"{format_bytes(share * ranks_here)} more on this node, and {limit[1]} {format_bytes(limit[0])}",
            "Use a coarser mesh or more nodes",
        )
    if room and share + LATE_LIBRARIES > room[0]:
        raise refusal(
            f"{format_bytes(share + LATE_LIBRARIES)} more in each, and {room[1]} leaves {format_bytes(room[0])}",
            "Raise the limit, or use more ranks or a coarser mesh",
        )
    return free - ranks * share


def format_bytes(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text().splitlines()
    except OSError:
        return []


def _table(path: Path) -> dict[str, int]:
    rows = (line.split() for line in _lines(path))
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}
