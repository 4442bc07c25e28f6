"""Observed orders of convergence."""

import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from math import expm1, log

from parhodge.results.model import ExactErrors
from parhodge.workflows.study.runs import Orders, StudyRun

MESH_KEYS = ("mesh.elements", "mesh.size", "mesh.breaks")
"""The keys that refine a mesh."""
ROUND_OFF = 1e-13
"""A relative change below this says nothing about an order."""
LEAST_REFINEMENT = 1e-9
"""Meshes whose sizes differ by less, relatively, are equally fine."""
LOWEST_ORDER = -20.0
HIGHEST_ORDER = 60.0
"""The range in which an order is sought. It is wider than any degree can give."""
_LARGEST_LOG_RATIO = 10
"""With sizes further apart the range is narrowed, so that the exponentials stay finite."""


def series(runs: Sequence[StudyRun], along: Collection[str] = MESH_KEYS) -> list[list[StudyRun]]:
    """The runs, grouped so that within a group only the keys `along` differ."""
    groups: dict[str, list[StudyRun]] = {}
    for run in runs:
        groups.setdefault(_series_name(run, along), []).append(run)
    return list(groups.values())


def with_orders(runs: Sequence[StudyRun]) -> list[StudyRun]:
    """The runs, each with its orders against the converged runs before it that differ from it only in the mesh."""
    solved: dict[str, list[StudyRun]] = {}
    ordered = []
    for run in runs:
        if not run.result.converged:
            ordered.append(run)
            continue
        so_far = solved.setdefault(_series_name(run, MESH_KEYS), [])
        so_far.append(run)
        ordered.append(replace(run, orders=Orders(_error_orders(so_far[-2:]), _eigenvalue_orders(so_far[-3:]))))
    return ordered


def _series_name(run: StudyRun, along: Collection[str]) -> str:
    return json.dumps(run.settings_but(along))  # a setting may be a list, which cannot be a key


def _error_orders(runs: Sequence[StudyRun]) -> dict[str, float | None]:
    errors = [run.result.errors for run in runs if run.result.errors is not None]
    if len(errors) < 2:
        return {}
    sizes = [run.mesh_size for run in runs]
    return {norm: error_order(sizes, pair) for norm, pair in zip(ExactErrors._fields, zip(*errors))}


def _eigenvalue_orders(runs: Sequence[StudyRun]) -> list[float | None] | None:
    if len(runs) < 3 or runs[-1].result.modes is None:
        return None
    spectra = [run.eigenvalues for run in runs]
    if len(set(map(len, spectra))) > 1:  # a mode has entered or left a band, so equal numbers may be different modes
        return [None] * len(spectra[-1])
    sizes = [run.mesh_size for run in runs]
    return [limit_order(sizes, values) for values in zip(*spectra)]


def error_order(sizes: Sequence[float], errors: Sequence[float]) -> float | None:
    """The q of error = C h^q on two meshes."""
    refinement = log(sizes[0] / sizes[1])
    if min(errors) > 0 and abs(refinement) > LEAST_REFINEMENT:
        return log(errors[0] / errors[1]) / refinement
    return None


def limit_order(sizes: Sequence[float], values: Sequence[float]) -> float | None:
    """The q of value = limit + C h^q on three meshes, whose sizes may fall by unequal ratios."""
    from scipy.optimize import brentq

    first = log(sizes[0] / sizes[1])
    second = log(sizes[1] / sizes[2])
    before = values[0] - values[1]
    after = values[1] - values[2]
    sizes_go_one_way = first * second >= LEAST_REFINEMENT**2
    values_go_one_way = before * after > 0
    is_round_off = min(abs(before), abs(after)) < ROUND_OFF * abs(values[2])
    if not (sizes_go_one_way and values_go_one_way) or is_round_off:
        return None

    def mismatch(q: float) -> float:
        predicted = first / second  # the limit for q = 0
        if q:
            predicted = expm1(q * first) / -expm1(-q * second)
        return log(predicted * after / before)

    reach = min(1.0, _LARGEST_LOG_RATIO / max(abs(first), abs(second)))
    low = LOWEST_ORDER * reach
    high = HIGHEST_ORDER * reach
    if mismatch(low) * mismatch(high) < 0:
        return float(brentq(mismatch, low, high))
    return None
