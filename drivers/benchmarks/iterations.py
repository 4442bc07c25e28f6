"""Iterations to 1e-8 for curl-curl plus mass on the quarter ring. No time is taken, so all run in this process."""

import parhodge
from drivers.benchmarks.running import QUARTER_RING, curl_curl
from drivers.pages import markdown

SPANS = (8, 16, 32)


def measure(repeats: int) -> str:
    def counts(hodge: str, degree: int) -> str:
        cases = (curl_curl(QUARTER_RING, n, degree, hodge=hodge) for n in SPANS)
        return ", ".join(str(parhodge.solve(case).summary["iterations"]) for case in cases)

    rows = [[degree, counts("mass", degree), counts("local", degree)] for degree in (2, 3, 4, 5)]
    return markdown(["p", "`mass` at 8³, 16³, 32³ spans", "`local`"], rows)
