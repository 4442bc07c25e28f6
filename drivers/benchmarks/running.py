"""The cases that benchmarks share, and whole-process runs of them."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import median
from typing import Any

from parhodge.base.environment import limit_blas_threads, skip_network_probes

ROOT = Path(__file__).parents[2]
ENVIRONMENT = dict(os.environ)
"""As the user set it, before this process adjusts its own."""
limit_blas_threads()
skip_network_probes()

Tables = dict[str, Any]

QUARTER_RING = {"shape": "sector", "radii": [1, 2], "angle": "pi/2", "height": 1}
CUBE = {"shape": "box", "size": [1, 1, 1]}
BALL = {"shape": "sphere", "radius": 1}
LOAD = ["sin(pi*z)*y", "cos(x)*z", "x*y + 1"]


def wavy_cube(amplitude: float) -> Tables:
    return {"shape": "wavy_box", "dimension": 3, "amplitude": amplitude}


def curl_curl(geometry: Tables, elements: Any, degree: Any = 3, **problem: Any) -> Tables:
    """curl curl E + beta E = f, to a relative residual of 1e-8."""
    return {
        "geometry": geometry,
        "mesh": {"degree": degree, "elements": elements},
        "problem": {"kind": "source", "form": 1, "beta": 1, "source": LOAD} | problem,
        "solver": {"tolerance": 1e-8, "preconditioner": "fast"},
    }


def cavity(geometry: Tables, elements: Any, degree: Any, modes: int, tolerance: float, **problem: Any) -> Tables:
    tables = curl_curl(geometry, elements, degree)
    tables["solver"]["tolerance"] = tolerance
    return tables | {"problem": {"kind": "eigen", "form": 1, "modes": modes} | problem}


def automatic(tables: Tables) -> Tables:
    """With the preconditioner left to `auto`."""
    return tables | {"solver": tables["solver"] | {"preconditioner": "auto"}}


def timed(words: Sequence[Any], ranks: int = 1, environment: dict[str, str] | None = None) -> tuple[str, float]:
    """The output of a command, and its wall time."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    start = time.perf_counter()
    done = subprocess.run(
        [*launcher, *map(str, words)],
        capture_output=True,
        text=True,
        env=ENVIRONMENT | (environment or {}),
        stdin=subprocess.DEVNULL,
        check=False,
    )
    if done.returncode:
        raise SystemExit(f"{words[0]} failed:\n{done.stderr}")
    return done.stdout, time.perf_counter() - start


def run(tables: Tables, ranks: int = 2, environment: dict[str, str] | None = None) -> dict[str, Any]:
    """The summary, with `wall` for the whole process and `work` for set-up and solve without the writing."""
    from parhodge.case import to_toml

    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "case.toml"
        path.write_text(to_toml(tables))
        command = [sys.executable, "-m", "parhodge", "run", path, "-o", path.with_suffix(".h5"), "--json"]
        output, wall = timed(command, ranks, environment)
    summary = json.loads(output)
    seconds = summary["seconds"]
    return summary | {"wall": wall, "work": seconds["total"] - seconds["write"], "solve": seconds.get("solve", 0.0)}


def medians(repeats: int, *runs: Callable[[], dict[str, Any]]) -> list[dict[str, Any]]:
    """Each one's record with the median of every float. The runs take turns, so that drift affects all alike."""
    records = list(zip(*([one() for one in runs] for _ in range(repeats))))
    return [
        {key: median(r[key] for r in same) if isinstance(value, float) else value for key, value in same[-1].items()}
        for same in records
    ]


def seconds_of(action: Callable[[], object], repeats: int) -> float:
    """The median, after one call to warm up."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return median(times[1:])


def gigabytes(count: float) -> str:
    return f"{count / 1e9:.2f}"


COST_HEADINGS = ["Problem", "Unknowns", "Iterations", "Set-up and solve, s", "Solve, s", "Memory, GB"]


def cost_row(name: str, record: dict[str, Any]) -> list[object]:
    seconds = f"{record['work']:.2f}", f"{record['solve']:.2f}"
    return [name, f"{record['unknowns']:,}", record["iterations"], *seconds, gigabytes(record["peak_memory_bytes"])]


def growth_text(small: dict[str, Any], large: dict[str, Any]) -> str:
    unknowns, work, memory = (large[key] / small[key] for key in ("unknowns", "work", "peak_memory_bytes"))
    return f"{unknowns:.1f} times the unknowns take {work:.1f} times the time and {memory:.1f} times the memory"


def peer_python(name: str) -> Path:
    path = ROOT / ".peers" / name / "bin" / "python"
    if not path.exists():
        raise SystemExit(f"{name} is not installed; run `make peers` first")
    return path
