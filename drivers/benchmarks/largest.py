"""A source problem of 15 million unknowns with reduced quadrature, on the wavy cube with two ranks. One run."""

from drivers.benchmarks.running import COST_HEADINGS, automatic, cost_row, curl_curl, run, wavy_cube
from drivers.pages import markdown

SPANS = 170


def measure(repeats: int) -> str:
    tables = automatic(curl_curl(wavy_cube(0.1), SPANS))
    tables["mesh"]["quadrature"] = "reduced"
    record = run(tables)
    table = markdown(COST_HEADINGS, [cost_row(f"source, {SPANS}³ spans, one run", record)])
    return f"{table}\n\nThat is {record['peak_memory_bytes'] / record['unknowns']:,.0f} bytes per unknown."
