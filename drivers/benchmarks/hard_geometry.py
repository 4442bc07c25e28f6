"""Where the separable model is poor: iterations and time, for fast diagonalisation and for a factorisation."""

from functools import partial

from drivers.benchmarks.running import Tables, curl_curl, medians, run
from drivers.pages import markdown

CUBE = {"shape": "box", "size": [1, 1, 1]}
TESLA_CELL = {  # in units of 100 mm, so that the load varies over the cell as it does over the cube
    "shape": "elliptical_cavity",
    "equator_axes": [0.42, 0.42],
    "iris_axes": [0.12, 0.19],
    "iris_radius": 0.35,
    "equator_radius": 1.03353,
    "half_length": 0.577,
}


def _filled(spans: int, inside: str, interfaces: list[list[float]]) -> Tables:
    tables = curl_curl(CUBE, spans, beta=f"where({inside}, 100, 1)")
    tables["mesh"]["interfaces"] = interfaces
    return tables


PROBLEMS = {
    "cylinder": lambda n: curl_curl({"shape": "cylinder", "radius": 1, "height": 1}, n),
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
        records = medians(repeats, *(partial(run, make(spans)) for spans in (8, 16, 32)))
        records.append(run(make(16) | {"solver": {"tolerance": 1e-8, "preconditioner": "direct"}}))
        rows.append([name, *(f"{record['iterations']} in {record['work']:.2f} s" for record in records)])
    return markdown(["Problem", "8 spans", "16 spans", "32 spans", "`direct`, 16 spans, one run"], rows)
