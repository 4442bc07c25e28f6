"""Fitted slopes, and what the measurements must satisfy."""

from collections.abc import Iterator, Sequence

import numpy as np

from drivers.paper.catalogue import Catalogue, Order, Panel
from drivers.paper.jobs import Job, Poisson
from drivers.paper.workers import Results

FITTED_MESHES = 3
SLOPE_TOLERANCE = 0.5
SPECTRUM_TOLERANCE = 0.02
"""A spurious or missing mode shifts the later ones by far more."""
GALERKIN_TOLERANCE = 1e-3
"""Between the errors of `mass` and of Galerkin, as a share of the latter."""


def error_floor(job: Job) -> float:
    """Below it, round-off and the solver's tolerance take over."""
    return 1e-9 if isinstance(job.problem, Poisson) else 1e-12


def unphysical(job: Job, results: Results) -> bool:
    return bool(results[job].get("negative") or results[job].get("complex"))


def fitted_slope(jobs: Sequence[Job], results: Results, quantity: str = "error") -> float | None:
    """By least squares against h, over the finest meshes that are above the floor and have only physical modes."""
    jobs = [job for job in jobs if not unphysical(job, results)]
    usable = [job for job in jobs if results[job][quantity] > error_floor(job)][-FITTED_MESHES:]
    if len(usable) < 2:
        return None
    logs = np.log([[1 / job.spans, results[job][quantity]] for job in usable])
    return float(np.polyfit(logs[:, 0], logs[:, 1], 1)[0])


def meets(slope: float | None, order: Order) -> bool:
    if slope is None:
        return False
    return slope >= order.value - SLOPE_TOLERANCE and (order.or_better or slope <= order.value + SLOPE_TOLERANCE)


def galerkin_gap(panel: Panel, results: Results) -> float:
    """The largest relative difference between the errors of `mass` and Galerkin, well above the floor."""
    pairs = zip(panel.curves["mass"], panel.curves.get("galerkin", ()))
    errors = [
        (results[a]["error"], results[b]["error"]) for a, b in pairs if results[b]["error"] > 100 * error_floor(b)
    ]
    return max((abs(ours / theirs - 1) for ours, theirs in errors), default=0.0)


def failures(catalogue: Catalogue, results: Results) -> Iterator[str]:
    for panel in catalogue.panels():
        for method, order in panel.orders.items():
            if not meets(slope := fitted_slope(panel.curves[method], results), order):
                found = "no slope" if slope is None else f"the slope {slope:.2f}"
                yield f"{panel.title}: {method} has {found}, and {order.value} is expected"
        if panel.quantity == "error" and (gap := galerkin_gap(panel, results)) > GALERKIN_TOLERANCE:
            yield f"{panel.title}: the errors of mass and Galerkin differ by a share of {gap:.1e}"
    for panel in catalogue.spectra.panels():
        for method, (job,) in panel.curves.items():
            if not (worst := results[job]["worst"]) <= SPECTRUM_TOLERANCE:
                yield f"{panel.title}: an eigenvalue of {method} is off by {worst:.1%}"
