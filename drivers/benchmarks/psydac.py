"""The same discretisation against Psydac: curl-curl plus mass on the quarter ring, p = 3, 32^3 spans, two ranks."""

import json
from typing import Any

from drivers.benchmarks.running import LOAD, QUARTER_RING, ROOT, curl_curl, gigabytes, medians, peer_python, run, timed
from drivers.pages import markdown

CASE = curl_curl(QUARTER_RING, 32)


def _peer() -> dict[str, Any]:
    record = json.loads(timed([peer_python("psydac"), ROOT / "drivers" / "peers" / "psydac_curlcurl.py"], 2)[0])
    return record | {
        "work": record["seconds"]["setup"] + record["seconds"]["solve"],
        "solve": record["seconds"]["solve"],
    }


def _load_dot_solution() -> float:
    import parhodge

    with parhodge.Operators(CASE) as operators:
        return float(operators.moments(1, LOAD).dot(operators.vector(parhodge.solve(CASE))))


def measure(repeats: int) -> str:
    _peer()  # generates and compiles its kernels
    ours, theirs = medians(repeats, lambda: run(CASE), _peer)
    difference = abs(_load_dot_solution() / theirs["load_dot_solution"] - 1)
    rows = [
        [name, f"{r['work']:.2f}", f"{r['solve']:.2f}", r["iterations"], gigabytes(r["peak_memory_bytes"])]
        for name, r in (("parhodge", ours), (f"Psydac {theirs['version']}", theirs))
    ]
    work, solve, memory = (f"{theirs[key] / ours[key]:.1f}" for key in ("work", "solve", "peak_memory_bytes"))
    table = markdown(
        ["", "Set-up and solve, s", "Solve, s", "Iterations", "Memory, GB"], [*rows, ["Ratio", work, solve, "", memory]]
    )
    return f"{table}\n\nThe two values of (f, E) differ by a relative {difference:.0e}."
