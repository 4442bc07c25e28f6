"""Time to accuracy against NGSolve, each as a whole process at its best settings."""

import json
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from drivers.benchmarks import running
from drivers.benchmarks.running import ROOT, Tables, automatic, cavity, gigabytes, medians, peer_python, run, timed
from drivers.pages import markdown
from drivers.spectra import ball_eigenvalues, box_eigenvalues, sector_eigenvalues

NINE_CELLS = {"shape": "elliptical_cavity", "equator_axes": [42, 42], "iris_axes": [12, 19], "iris_radius": 35}
NINE_CELLS |= {"equator_radius": 103.353, "half_length": 57.7, "cells": 9, "unit": "mm"}


class Contest(NamedTuple):
    title: str
    tables: Tables
    accuracy: float
    """Of the eigenvalues, or of the frequencies if there is a unit."""


def _case(geometry: Tables, elements: Any, degree: Any, modes: int, tolerance: float, **mesh: Any) -> Tables:
    """An eigenvalue's error is about the square of its residual, so a loose tolerance meets the accuracy."""
    tables = automatic(cavity(geometry, elements, degree, modes, tolerance))
    return tables | {"mesh": tables["mesh"] | {"quadrature": "reduced"} | mesh}


def _nine_cells(elements: list[int], degree: list[int], tolerance: float) -> Tables:
    return _case(NINE_CELLS, elements, degree, 9, tolerance, polar=True) | {"boundary": {"natural": ["wmin", "wmax"]}}


CONTESTS = {
    "sector20": Contest("sector, 20 modes", _case(running.QUARTER_RING, [1, 10, 1], 9, 20, 3e-5), 1e-8),
    "sector100": Contest("sector, 100 modes", _case(running.QUARTER_RING, [6, 21, 4], 9, 100, 3e-5), 1e-8),
    "wavy20": Contest("wavy cube, 20 modes", _case(running.wavy_cube(0.2), 13, 5, 20, 3e-4), 1e-6),
    "tesla": Contest("nine TESLA cells, 9 modes", _nine_cells([3, 1, 1], [4, 2, 4], 1e-4), 3e-6),
    "ball": Contest("ball, 11 modes", _case(running.BALL, 4, 6, 11, 1e-4), 1e-7),
}


def _peers(name: str) -> list[partial[dict[str, Any]]]:
    """The tuned script is tried with one and with two threads for BLAS."""
    if name in ("tesla", "ball"):
        return [partial(_peer, "ngsolve_cavity.py", name)]
    return [partial(_peer, "ngsolve_modes.py", name, "--blas-threads", threads) for threads in (1, 2)]


def _peer(script: str, *words: object) -> dict[str, Any]:
    output, wall = timed([peer_python("ngsolve"), ROOT / "drivers" / "peers" / script, *words])
    return json.loads(output) | {"wall": wall}


def _errors(name: str, *records: dict[str, Any]) -> list[float]:
    """The cells have no closed form. Their reference is a far finer solve of the section."""
    modes, power = len(records[0]["eigenvalues"]), 1.0
    if name == "tesla":
        section = {"geometry": NINE_CELLS, "boundary": {"natural": ["wmin", "wmax"]}}
        section["problem"] = {"kind": "eigen", "form": 1, "modes": 9, "azimuthal": 0, "accuracy": 1e-8}
        exact, power = np.array(run(section, 1)["eigenvalues"]), 0.5
    elif name.startswith("sector"):
        exact = sector_eigenvalues([1, 2], np.pi / 2, modes, 1)
    else:
        exact = ball_eigenvalues(modes) if name == "ball" else box_eigenvalues([1] * 3, modes)
    return [np.abs((np.array(record["eigenvalues"]) / exact) ** power - 1).max() for record in records]


def race(name: str, tables: Tables, repeats: int) -> tuple[dict[str, Any], dict[str, Any], list[float]]:
    """Our fastest run of a contest, NGSolve's fastest, and the errors of the two. Both must meet the accuracy."""
    records = medians(repeats, *(partial(run, tables, ranks) for ranks in (1, 2)), *_peers(name))
    ours, theirs = (min(side, key=lambda record: record["wall"]) for side in (records[:2], records[2:]))
    errors = _errors(name, ours, theirs)
    accuracy = tables["problem"].get("accuracy", CONTESTS[name].accuracy)
    if max(errors) > accuracy:
        raise SystemExit(f"{name}: the errors {errors} miss {accuracy}")
    return ours, theirs, errors


def measure(repeats: int) -> str:
    rows = []
    for name, (title, tables, accuracy) in CONTESTS.items():
        ours, theirs, errors = race(name, tables, repeats)
        mesh = tables["mesh"]
        ranks = ours["ranks"]
        costs = [f"{record['wall']:.2f} s, error {error:.0e}" for record, error in zip((ours, theirs), errors)]
        if "peak_memory_bytes" in theirs:
            costs = [f"{text}, {gigabytes(r['peak_memory_bytes'])} GB" for text, r in zip(costs, (ours, theirs))]
        settings = f"p = {mesh['degree']}, {mesh['elements']} spans, {ranks} rank{'s' * (ranks > 1)}"
        rows.append([f"{title} to {accuracy:g}", settings, *costs, f"{theirs['wall'] / ours['wall']:.1f}"])
    return markdown(["Problem", "Our mesh", "parhodge", f"NGSolve {theirs['version']}", "Ratio"], rows)
