"""Iterations to 1e-8 for curl-curl plus mass on the quarter ring."""

from drivers.benchmarks.running import QUARTER_RING, curl_curl, run
from drivers.pages import markdown

SPANS = (8, 16, 32)


def measure(repeats: int) -> str:
    def counts(hodge: str, degree: int) -> str:
        return ", ".join(str(run(curl_curl(QUARTER_RING, n, degree, hodge=hodge))["iterations"]) for n in SPANS)

    rows = [[degree, counts("mass", degree), counts("local", degree)] for degree in (2, 3, 4, 5)]
    return markdown(["p", "`mass` at 8³, 16³, 32³ spans", "`local`"], rows)
