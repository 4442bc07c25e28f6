"""The memory that a case will need, and the memory that is at hand. No MPI here."""

import os
import resource
from pathlib import Path

from parhodge.case import Case
from parhodge.errors import InputError
from parhodge.planning.footprint import estimate_bytes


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


def require_memory(case: Case, ranks: int, ranks_here: int) -> None:
    """Refuse a case whose share on this node does not fit."""
    estimate, limit = estimate_bytes(case, ranks), available_bytes()
    share = (estimate.total - estimate.start_up) * ranks_here / ranks  # what has started is no longer available
    if limit is not None and share > limit[0] and os.environ.get("PARHODGE_CHECK_MEMORY") != "0":
        raise InputError(
            f"mesh.elements: this case needs about {format_bytes(estimate.total)} of memory on {ranks} "
            f"rank{'s' * (ranks > 1)}, {format_bytes(share)} more on this node, and {limit[1]} "
            f"{format_bytes(limit[0])}. Use a coarser mesh or more nodes; PARHODGE_CHECK_MEMORY=0 skips this check"
        )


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
