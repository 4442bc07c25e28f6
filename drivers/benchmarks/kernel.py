"""The matrix-free product against PETSc's with the assembled matrix, and against the machine's limits, on one core."""

from typing import Any

import numpy as np

import parhodge
from drivers.benchmarks.running import LOAD, curl_curl, seconds_of, wavy_cube
from drivers.pages import markdown
from parhodge.discrete.kernels.separable import SeparableMass

MESHES = {3: 32, 5: 18}
"""Spans per axis for each degree. Weights and matrix are both far larger than the caches."""


def _limits(repeats: int) -> tuple[float, float]:
    """Bytes per second of a streaming read, and operations per second of a large matrix product."""
    stream, square = np.ones(125_000_000), np.ones((2000, 2000))
    return 1e9 / seconds_of(lambda: stream @ stream, repeats), 2 * 2000**3 / seconds_of(
        lambda: square @ square, repeats
    )


def _require_quadrature(pencil: Any) -> None:
    """Separable weights get Kronecker products, to which the rates below do not apply."""
    if any(isinstance(own, SeparableMass) for hodge in (pencil.lower, pencil.upper) for own in hodge._mass.kernels):
        raise SystemExit("this product does not run on the quadrature kernel")


def _product(degree: int, operator: str, repeats: int) -> tuple[float, np.ndarray, float]:
    tables = curl_curl(wavy_cube(0.1), MESHES[degree], degree)
    with parhodge.Operators(tables, settings={"solver.operator": operator}) as operators:
        system, x, y = (
            operators._discrete.pencil.system(with_mass=True),
            operators.moments(1, LOAD),
            operators.moments(1, 0),
        )
        if operator == "matrix_free":
            _require_quadrature(operators._discrete.pencil)
        entries = system.getInfo()["nz_used"] if operator == "assembled" else 0.0
        return seconds_of(lambda: system.mult(x, y), repeats), y.array_r.copy(), entries


def measure(repeats: int) -> str:
    bandwidth, peak = _limits(5 * repeats)
    rows = []
    for degree, spans in MESHES.items():
        (free, got, _), (stored, wanted, entries) = (
            _product(degree, kind, 5 * repeats) for kind in ("matrix_free", "assembled")
        )
        if np.abs(got - wanted).max() > 1e-9 * np.abs(wanted).max():
            raise SystemExit("the two products differ")
        q, points = degree + 1, 2 * (spans * (degree + 1)) ** 3  # of the two mass matrices
        moved = 6 * 8 * points
        operations = points * (2 * 9 + 2 * 3 * 2 * q * (1 + 1 / q + 1 / q**2))  # the weights, and three axes both ways
        rates = [f"{moved / free / 1e9:.1f} GB/s, {moved / free / bandwidth:.0%}"]
        rates.append(f"{operations / free / 1e9:.1f} Gflop/s, {operations / free / peak:.0%}")
        rows.append(
            [
                degree,
                f"{spans}³",
                f"{1e3 * stored:.1f}, at {12 * entries / stored / 1e9:.1f} GB/s",
                f"{1e3 * free:.1f}",
                f"{stored / free:.1f}",
                *rates,
            ]
        )
    headings = ["p", "Spans", "Assembled, ms", "Matrix-free, ms", "Ratio", "Of the bandwidth", "Of the peak"]
    limits = f"One core reads {bandwidth / 1e9:.1f} GB/s, and multiplies large matrices at {peak / 1e9:.1f} Gflop/s."
    return f"{markdown(headings, rows)}\n\n{limits}"
