"""Time and memory against the number of ranks, for a million unknowns."""

import os
from functools import partial

from drivers.benchmarks.running import curl_curl, gigabytes, medians, run, wavy_cube
from drivers.pages import markdown

SPANS = 68


def measure(repeats: int) -> str:
    case, cores = curl_curl(wavy_cube(0.1), SPANS), len(os.sched_getaffinity(0))
    records = medians(repeats, partial(run, case, 1), partial(run, case, 2)) + [run(case, 8)]
    idle = run(curl_curl(wavy_cube(0.1), 2))["peak_rank_memory_bytes"]
    rows = []
    for record in records:
        peak, first = record["peak_rank_memory_bytes"], records[0]
        times = [f"{record['work']:.2f}", f"{first['work'] / record['work']:.2f}"]
        share = (first["peak_rank_memory_bytes"] - idle) / (peak - idle)
        rows.append(
            [record["ranks"], *(times if record["ranks"] <= cores else ["", ""]), gigabytes(peak), f"{share:.1f}"]
        )
    headings = ["Ranks", "Set-up and solve, s", "Speed-up", "Peak of a rank, GB", "Reduction, excluding start-up"]
    note = f"A rank takes {gigabytes(idle)} GB to start. No times are given for more ranks than the {cores} cores."
    return f"{markdown(headings, rows)}\n\n{note}"
