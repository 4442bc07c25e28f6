"""The packaged waveguide filter beside NGSolve, and what further frequencies cost."""

import tempfile
import tomllib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers.benchmarks.ngsolve import _peer
from drivers.benchmarks.running import ROOT, Tables, medians, run
from drivers.pages import markdown

ACCURACY = 5e-3
REFERENCE_ACCURACY = 1e-4
FEW, MANY = 21, 2001
"""Every hundredth of the many is one of the few."""


def _filter(samples: int, accuracy: float = ACCURACY) -> Tables:
    tables = tomllib.loads((ROOT / "parhodge" / "examples" / "filter.toml").read_text())
    tables["problem"] |= {"samples": samples, "accuracy": accuracy}
    return tables


def _s(record: dict[str, Any]) -> np.ndarray:
    s = np.array(record["s_real"]) + 1j * np.array(record["s_imag"])
    return s[:: (len(s) - 1) // (FEW - 1)]


def measure(repeats: int) -> str:
    from parhodge.case import to_toml

    exact = _s(run(_filter(FEW, REFERENCE_ACCURACY), 1))
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "filter.toml"
        path.write_text(to_toml(_filter(FEW)))
        runs = {
            f"NGSolve, order 4 and 2 layers, 2 threads, {FEW} frequencies": partial(
                _peer, "ngsolve_sweep.py", path, 4, 2
            ),
            f"parhodge, 1 rank, {FEW} frequencies": partial(run, _filter(FEW), 1),
            f"parhodge, 2 ranks, {FEW} frequencies": partial(run, _filter(FEW), 2),
            f"parhodge, 2 ranks, {MANY:,} frequencies": partial(run, _filter(MANY), 2),
        }
        records = medians(repeats, *runs.values())
    rows = []
    for name, record in zip(runs, records):
        error = np.abs(_s(record) - exact).max()
        if error > ACCURACY:
            raise SystemExit(f"{name}: the error is {error:.1e}, above {ACCURACY:g}")
        ratio = records[0]["wall"] / record["wall"]
        rows.append([name, f"{record['unknowns']:,}", f"{error:.0e}", f"{record['wall']:.2f}", f"{ratio:.1f}"])
    table = markdown(["Run", "Unknowns", "Error of S", "Seconds", "Ratio"], rows)
    return f"{table}\n\n{MANY:,} frequencies take {records[3]['wall'] / records[2]['wall']:.2f} times as long as {FEW}."
