"""Cost against size, on the wavy cube with two ranks."""

from functools import partial

from drivers.benchmarks.running import cavity, curl_curl, gigabytes, medians, run, wavy_cube
from drivers.pages import markdown


def measure(repeats: int) -> str:
    geometry = wavy_cube(0.1)
    # Not in turns: a small run that follows a large one pays for fresh pages, which would flatter the ratio.
    (small,), (million,) = (medians(repeats, partial(run, curl_curl(geometry, spans))) for spans in (31, 68))
    records = {
        "source, 31³ spans": small,
        "source, 68³ spans": million,
        "source, 118³ spans, one run": run(curl_curl(geometry, 118)),
        "10 modes, 68³ spans, one run": (modes := run(cavity(geometry, 68, 3, 10, 1e-8))),
    }
    rows = [
        [
            name,
            f"{r['unknowns']:,}",
            r["iterations"],
            f"{r['work']:.2f}",
            f"{r['solve']:.2f}",
            gigabytes(r["peak_memory_bytes"]),
        ]
        for name, r in records.items()
    ]
    unknowns, work, memory = (million[key] / small[key] for key in ("unknowns", "work", "peak_memory_bytes"))
    return (
        markdown(["Problem", "Unknowns", "Iterations", "Set-up and solve, s", "Solve, s", "Memory, GB"], rows)
        + f"\n\nFrom the first row to the second, {unknowns:.1f} times the unknowns take {work:.1f} times the time and "
        f"{memory:.1f} times the memory. "
        f"The ten modes take {modes['work'] / million['work']:.0f} times the source problem."
    )
