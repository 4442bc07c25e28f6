"""The cost of several patches: growth and speed-up on the ball, and a cube of many patches against one of one."""

from functools import partial
from itertools import product

from drivers.benchmarks.running import (
    BALL,
    COST_HEADINGS,
    CUBE,
    Tables,
    automatic,
    cost_row,
    curl_curl,
    growth_text,
    medians,
    run,
)
from drivers.pages import markdown

SMALL, LARGE = 15, 35
"""Spans per axis of each of the ball's patches."""
CUTS, SPANS = 6, 4
"""Patches along an edge of the cube, and spans along an edge of a patch."""


def _cubes() -> tuple[Tables, Tables]:
    """The same spline space twice: on many patches, and on one with C0 lines."""
    corners = product(range(CUTS), repeat=3)
    patches = [{"map": [f"({i} + {u})/{CUTS}" for i, u in zip(corner, "uvw")]} for corner in corners]
    whole = curl_curl(CUBE, CUTS * SPANS)
    whole["mesh"]["interfaces"] = [[i / CUTS for i in range(1, CUTS)]] * 3
    return automatic(curl_curl({"patches": patches}, SPANS)), automatic(whole)


def measure(repeats: int) -> str:
    # The small runs come first: after a large one they would pay for fresh pages, which would flatter the ratio.
    cut, whole = medians(repeats, *(partial(run, tables) for tables in _cubes()))
    if cut["unknowns"] != whole["unknowns"]:
        raise SystemExit("the two cubes have different spaces")
    (small, small_serial), (large, large_serial) = (
        medians(repeats, *(partial(run, automatic(curl_curl(BALL, spans)), ranks) for ranks in (2, 1)))
        for spans in (SMALL, LARGE)
    )
    rows = [
        cost_row(f"ball, {SMALL}³ spans a patch, one rank", small_serial),
        cost_row(f"ball, {SMALL}³ spans a patch", small),
        cost_row(f"ball, {LARGE}³ spans a patch, one rank", large_serial),
        cost_row(f"ball, {LARGE}³ spans a patch", large),
        cost_row(f"cube, {CUTS**3} patches of {SPANS}³ spans", cut),
        cost_row("cube, one patch with C0 lines", whole),
    ]
    return (
        f"{markdown(COST_HEADINGS, rows)}\n\n"
        f"Two ranks are {small_serial['work'] / small['work']:.2f} times as fast as one on the small ball, "
        f"and {large_serial['work'] / large['work']:.2f} times on the large one.\n"
        f"From the small ball to the large one, {growth_text(small, large)}.\n"
        f"The {CUTS**3} patches take {cut['work'] / whole['work']:.1f} times as long as one, "
        f"or {cut['wall'] / whole['wall']:.1f} times as whole processes."
    )
