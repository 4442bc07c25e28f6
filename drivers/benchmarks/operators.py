"""The cost of the three Hodge operators: curl-curl plus mass, p = 3, 32^3 spans, two ranks."""

from functools import partial

from drivers.benchmarks.running import QUARTER_RING, curl_curl, gigabytes, medians, run, wavy_cube
from drivers.pages import markdown

HODGES = ("mass", "l2", "local")
SPANS = 32


def measure(repeats: int) -> str:
    rows = []
    for name, geometry in {"quarter ring": QUARTER_RING, "wavy cube, a = 0.1": wavy_cube(0.1)}.items():
        records = medians(repeats, *(partial(run, curl_curl(geometry, SPANS, hodge=hodge)) for hodge in HODGES))
        for hodge, r in zip(HODGES, records):
            times = [f"{r['work']:.2f}", f"{r['work'] / records[0]['work']:.1f}", f"{r['solve']:.2f}"]
            rows.append([name, f"`{hodge}`", r["iterations"], *times, gigabytes(r["peak_memory_bytes"])])
    return markdown(
        ["Geometry", "Operator", "Iterations", "Set-up and solve, s", "Ratio", "Solve, s", "Memory, GB"], rows
    )
