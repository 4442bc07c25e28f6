"""Iterations and time with `auto`, on domains and materials that a separable model fits poorly. One run each."""

from drivers.benchmarks.running import BALL, CUBE, Tables, automatic, curl_curl, run
from drivers.pages import markdown

SPANS = (8, 16, 32)
TESLA_CELL = {  # in units of 100 mm, so that the load varies over the cell as it does over the cube
    "shape": "elliptical_cavity",
    "equator_axes": [0.42, 0.42],
    "iris_axes": [0.12, 0.19],
    "iris_radius": 0.35,
    "equator_radius": 1.03353,
    "half_length": 0.577,
}


def _five_patches() -> Tables:
    """A cylinder of radius 1 and height 1.5: a square core, and one patch beside it that is turned four ways."""
    x, y = "(0.45*(1 - u) + u*cos(pi*(v - 0.5)/2))", "(0.45*(1 - u)*(2*v - 1) + u*sin(pi*(v - 0.5)/2))"
    sections = [("0.45*(2*u - 1)", "0.45*(2*v - 1)"), (x, y), (f"-{y}", x), (f"-{x}", f"-{y}"), (y, f"-{x}")]
    return {"patches": [{"map": [*section, "1.5*w"]} for section in sections]}


def _filled(spans: int, inside: str, interfaces: list[list[float]]) -> Tables:
    tables = curl_curl(CUBE, spans, beta=f"where({inside}, 100, 1)")
    tables["mesh"]["interfaces"] = interfaces
    return tables


PROBLEMS = {
    "cylinder, one patch": lambda n: curl_curl({"shape": "cylinder", "radius": 1, "height": 2}, n),
    "cylinder, five patches": lambda n: curl_curl(_five_patches(), n),
    "ball, seven patches": lambda n: curl_curl(BALL, n),
    "TESLA cell": lambda n: curl_curl(TESLA_CELL, [n, n, n // 4]),
    "ε = 100 in a layer": lambda n: _filled(n, "x > 0.5", [[0.5], [], []]),
    "ε = 100 in a block": lambda n: _filled(
        n, "max(abs(x - 0.5), abs(y - 0.5), abs(z - 0.5)) < 0.25", [[0.25, 0.75]] * 3
    ),
    "ε = 100 in a checkerboard": lambda n: _filled(n, "(x - 0.5)*(y - 0.5) > 0", [[0.5], [0.5], []]),
}


def measure(repeats: int) -> str:
    rows = []
    for name, make in PROBLEMS.items():
        records = [run(automatic(make(spans))) for spans in SPANS]
        cells = [f"{record['iterations']} in {record['work']:.2f} s" for record in records]
        rows.append([name, *cells, f"{records[-1]['unknowns']:,}"])
    return markdown(["Problem", *(f"{spans} spans" for spans in SPANS), f"Unknowns at {SPANS[-1]}"], rows)
