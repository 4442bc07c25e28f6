"""The measured tables of docs/inside/paper.md."""

import platform
import re
from collections.abc import Sequence
from pathlib import Path

from drivers.pages import markdown
from drivers.paper.catalogue import Catalogue, Panel, Plate
from drivers.paper.checks import fitted_slope, galerkin_gap, meets
from drivers.paper.figures import method_name
from drivers.paper.jobs import METHODS, Job
from drivers.paper.workers import Results

OPERATORS = METHODS[:3]
TARGETS = {
    "wavy square": (1e-3, 1e-5),
    "strong γ": (1e-4, 1e-6),
    "ring": (1e-5, 1e-8),
    "cube": (1e-3, 1e-6),
    "wavy cube": (1e-2, 1e-3),
}
"""Per problem, the errors that the operators race to."""


def measured_tables(catalogue: Catalogue, results: Results) -> dict[str, str]:
    tables = {plate.name: _slopes(plate, results) for plate in catalogue.convergence}
    tables |= {"matrices": _matrices(catalogue.matrices, results), "spectra": _spectra(catalogue.spectra, results)}
    return tables | {"cost": _cost(catalogue, results), "run": _run(catalogue, results)}


def _slopes(plate: Plate, results: Results) -> str:
    def cell(panel: Panel, method: str) -> str:
        if method not in panel.curves:
            return "–"
        slope, order = fitted_slope(panel.curves[method], results), panel.orders.get(method)
        text = "–" if slope is None else f"{slope:.2f}"
        if order is None:
            return text
        return f"{text} ({'≥ ' * order.or_better}{order.value})" + " **failed**" * (not meets(slope, order))

    rows = [[panel.title, *(cell(panel, method) for method in METHODS)] for panel in plate.panels()]
    return markdown(["Slope (expected)", *map(method_name, METHODS)], rows)


def _matrices(plate: Plate, results: Results) -> str:
    curves, rows = plate.panels()[0].curves, []
    for method, jobs in curves.items():
        finest = results[jobs[-1]]
        growth = [f"{-(fitted_slope(jobs, results, quantity) or 0):.2f}" for quantity in ("condition", "nonzeros")]
        per_row = f"{finest['nonzeros'] / finest['unknowns']:,.0f}"
        rows.append([method_name(method), f"{finest['condition']:,.0f}", growth[0], per_row, growth[1]])
    job = curves["mass"][-1]
    where = f"h = 1/{job.spans}, {results[job]['unknowns']:,} unknowns"
    return markdown([where, "Condition number", "Its power of 1/h", "Non-zeros per row", "Power of 1/h in all"], rows)


def _spectra(plate: Plate, results: Results) -> str:
    def cell(jobs: Sequence[Job]) -> str:
        if not jobs:
            return "–"
        found = results[jobs[0]]
        return f"{found['worst']:.1e}" + "".join(f", {found[k]} {k}" for k in ("negative", "complex") if found[k])

    rows = [[panel.title, *(cell(panel.curves.get(method, ())) for method in METHODS)] for panel in plate.panels()]
    return markdown(["Largest relative error", *map(method_name, METHODS)], rows)


def _cost(catalogue: Catalogue, results: Results) -> str:
    panels, rows = [panel for plate in catalogue.convergence for panel in plate.panels()], []
    for problem, targets in TARGETS.items():
        jobs = [
            job for panel in panels if panel.title.startswith(problem) for row in panel.curves.values() for job in row
        ]
        for target in targets if jobs else ():
            good = [job for job in jobs if job.problem == jobs[0].problem and results[job]["error"] <= target]
            cells = [_quickest([job for job in good if job.method == method], results) for method in OPERATORS]
            rows.append([problem, f"{target:.0e}", *cells])
    return markdown(["Problem", "Error", *OPERATORS], rows)


def _quickest(jobs: Sequence[Job], results: Results) -> str:
    if not jobs:
        return "not reached"
    job = min(jobs, key=lambda job: results[job]["seconds"])
    return f"{results[job]['seconds']:.2f} s (p = {job.degree}, h = 1/{job.spans})"


def _run(catalogue: Catalogue, results: Results) -> str:
    gap = max(galerkin_gap(panel, results) for panel in catalogue.panels() if panel.quantity == "error")
    seconds = sum(found["seconds"] for found in results.values())
    return (
        f"These figures come from {len(results)} computations, which took {seconds:.0f} s of processor time on "
        f"{_processor()}.\nThe errors of `mass` and of Galerkin differ by at most {gap:.0e} of their size."
    )


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return name[1] if name else platform.machine()
