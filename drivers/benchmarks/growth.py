"""Cost against size, on the wavy cube with two ranks."""

from functools import partial

from drivers.benchmarks.running import (
    COST_HEADINGS,
    automatic,
    cavity,
    cost_row,
    curl_curl,
    growth_text,
    medians,
    run,
    wavy_cube,
)
from drivers.pages import markdown

SMALL, MIDDLE, LARGE = 31, 48, 68


def measure(repeats: int) -> str:
    geometry = wavy_cube(0.1)
    # Not in turns: a small run that follows a large one pays for fresh pages, which would flatter the ratio.
    sources = {n: medians(repeats, partial(run, automatic(curl_curl(geometry, n))))[0] for n in (SMALL, MIDDLE, LARGE)}
    (modes,) = medians(repeats, partial(run, automatic(cavity(geometry, MIDDLE, 3, 10, 1e-8))))
    rows = [cost_row(f"source, {n}³ spans", record) for n, record in sources.items()]
    rows.append(cost_row(f"10 modes, {MIDDLE}³ spans", modes))
    return (
        f"{markdown(COST_HEADINGS, rows)}\n\n"
        f"From {SMALL}³ to {LARGE}³ spans, {growth_text(sources[SMALL], sources[LARGE])}.\n"
        f"The ten modes take {modes['work'] / sources[MIDDLE]['work']:.1f} times the source problem of their size."
    )
