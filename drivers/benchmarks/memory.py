"""The estimate of `parhodge check` against the measured peak."""

from drivers.benchmarks.running import BALL, QUARTER_RING, automatic, cavity, curl_curl, gigabytes, run, wavy_cube
from drivers.pages import markdown
from parhodge.workflows.loading import load_case
from parhodge.workflows.run.memory import estimate_bytes

WAVY = wavy_cube(0.1)
SQUARE = {"shape": "wavy_box", "dimension": 2, "amplitude": 0.1}
TRANSIENT = {"kind": "transient", "initial": ["y", "z", "x"], "end_time": 0.01}
CASES = {
    "curl-curl, wavy cube, 48³": curl_curl(WAVY, 48),
    "curl-curl, ring, p = 2, 80³": curl_curl(QUARTER_RING, 80, 2),
    "curl-curl, ball, 16³ a patch": automatic(curl_curl(BALL, 16)),
    "Poisson, wavy square, 1000²": curl_curl(SQUARE, 1000, form=0, beta=0, source=1),
    "`l2`, ring, 48³": curl_curl(QUARTER_RING, 48, hodge="l2"),
    "`local`, wavy cube, 40³": curl_curl(WAVY, 40, hodge="local"),
    "assembled, wavy cube, 20³": curl_curl(WAVY, 20) | {"solver": {"operator": "assembled"}},
    "`direct`, wavy cube, 16³": curl_curl(WAVY, 16) | {"solver": {"preconditioner": "direct"}},
    "4 modes, ring, p = 2, 56³": cavity(QUARTER_RING, 56, 2, 4, 1e-4),
    "transient, ring, 40³": curl_curl(QUARTER_RING, 40) | {"problem": TRANSIENT},
}


def measure(repeats: int) -> str:
    rows = []
    for name, tables in CASES.items():
        estimate, peak = estimate_bytes(load_case(tables), 2).total, run(tables)["peak_memory_bytes"]
        rows.append([name, gigabytes(estimate), gigabytes(peak), f"{estimate / peak - 1:+.0%}"])
    return markdown(["Case, on two ranks", "Estimate, GB", "Peak, GB", "Error"], rows)
