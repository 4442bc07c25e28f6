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
TOLERANCES = 1e-8, 1e-4


def measure(repeats: int) -> str:
    geometry = wavy_cube(0.1)
    # Not in turns: a small run that follows a large one pays for fresh pages, which would flatter the ratio.
    sources = {n: medians(repeats, partial(run, automatic(curl_curl(geometry, n))))[0] for n in (SMALL, MIDDLE, LARGE)}
    modes = medians(repeats, *(partial(run, automatic(cavity(geometry, MIDDLE, 3, 10, t))) for t in TOLERANCES))
    rows = [cost_row(f"source, {n}³ spans", record) for n, record in sources.items()]
    rows += [cost_row(f"10 modes, {MIDDLE}³ spans, to {t:.0e}", record) for t, record in zip(TOLERANCES, modes)]
    tight, loose = (record["work"] / sources[MIDDLE]["work"] for record in modes)
    change = max(abs(a / b - 1) for a, b in zip(*(record["eigenvalues"] for record in modes)))
    return (
        f"{markdown(COST_HEADINGS, rows)}\n\n"
        f"From {SMALL}³ to {LARGE}³ spans, {growth_text(sources[SMALL], sources[LARGE])}.\n"
        f"The ten modes take {tight:.1f} times the source problem of their size. At the looser tolerance they take "
        f"{loose:.1f} times,\nand their eigenvalues change by {change:.0e}."
    )
