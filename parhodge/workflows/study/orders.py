"""Observed orders of convergence."""

import json
from collections.abc import Collection, Sequence
from math import expm1, log
from typing import Any

from parhodge.workflows.study import Run

MESH_KEYS = ("mesh.elements", "mesh.size", "mesh.breaks")
ROUND_OFF = 1e-13
"""A relative change below this says nothing about an order."""
LOWEST_ORDER, HIGHEST_ORDER = -20.0, 60.0


def series(runs: Sequence[Run], along: Collection[str] = MESH_KEYS) -> list[list[Run]]:
    """The runs, grouped so that within a group only the keys `along` differ."""
    groups: dict[str, list[Run]] = {}
    for run in runs:
        others = {key: value for key, value in run["settings"].items() if key not in along}
        groups.setdefault(json.dumps(others), []).append(run)
    return list(groups.values())


def add_orders(runs: Sequence[Run]) -> None:
    """Give each run its `orders` against the converged runs before it that differ from it only in the mesh."""
    for group in series(runs):
        solved: list[Run] = []
        for run in group:
            solved += [run] * run["converged"]
            run["orders"] = _orders_of_last(solved) if run["converged"] else {}


def _orders_of_last(runs: Sequence[Run]) -> dict[str, Any]:
    sizes, orders = [run["mesh_size"] for run in runs[-3:]], dict[str, Any]()
    if len(runs) > 1:
        for norm in runs[-1].get("errors", ()):
            orders[norm] = error_order(sizes[-2:], [run["errors"][norm] for run in runs[-2:]])
    if len(runs) > 2 and "eigenvalues" in runs[-1]:
        spectra = [run.get("eigenvalues", ()) for run in runs[-3:]]
        if len(set(map(len, spectra))) == 1:
            orders["eigenvalues"] = [limit_order(sizes, values) for values in zip(*spectra)]
        else:  # a mode has entered or left a band, so equal numbers may be different modes
            orders["eigenvalues"] = [None] * len(spectra[-1])
    return orders


def error_order(sizes: Sequence[float], errors: Sequence[float]) -> float | None:
    """The q of error = C h^q on two meshes."""
    refinement = log(sizes[0] / sizes[1])
    return log(errors[0] / errors[1]) / refinement if min(errors) > 0 and abs(refinement) > 1e-9 else None


def limit_order(sizes: Sequence[float], values: Sequence[float]) -> float | None:
    """The q of value = limit + C h^q on three meshes, whose sizes may fall by unequal ratios."""
    from scipy.optimize import brentq

    first, second = log(sizes[0] / sizes[1]), log(sizes[1] / sizes[2])
    before, after = values[0] - values[1], values[1] - values[2]
    if first * second < 1e-18 or before * after <= 0 or min(abs(before), abs(after)) < ROUND_OFF * abs(values[2]):
        return None

    def mismatch(q: float) -> float:
        predicted = expm1(q * first) / -expm1(-q * second) if q else first / second
        return log(predicted * after / before)

    reach = min(1.0, 10 / max(abs(first), abs(second)))  # keeps the exponentials finite
    low, high = LOWEST_ORDER * reach, HIGHEST_ORDER * reach
    return float(brentq(mismatch, low, high)) if mismatch(low) * mismatch(high) < 0 else None
