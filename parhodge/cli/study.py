"""parhodge study"""

from __future__ import annotations

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from parhodge.base.errors import NotConvergedError
from parhodge.cli.launch import launch
from parhodge.cli.report import table_text
from parhodge.workflows.study import Run
from parhodge.workflows.study.columns import figure_columns, has_frequencies, printable, value_text
from parhodge.workflows.study.orders import series

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI

SHOWN_MODES = 3

_COLUMNS = {
    "mesh_size": ("h", ".4g"),
    "unknowns": ("unknowns", ","),
    "iterations": ("iterations", ","),
    "steps": ("steps", ","),
    "errors.l2": ("L2 error", ".3e"),
    "orders.l2": ("order", ".2f"),
    "errors.hd": ("H(d) error", ".3e"),
    "orders.hd": ("order", ".2f"),
}
_LAST_COLUMNS = {
    "worst_estimate": ("estimated error", ".1e"),
    "energy_drift": ("energy drift", ".1e"),
    "seconds.total": ("seconds", ".2f"),
}


def main(arguments: Namespace) -> int:
    failures = 0

    def work(comm: MPI.Comm) -> str:
        from parhodge.workflows.study.conduct import StudyRequest, conduct_study

        nonlocal failures
        output = arguments.output or Path(f"{arguments.case.stem}-study.h5")
        runs = conduct_study(
            comm,
            StudyRequest(arguments.case, arguments.vary, arguments.settings, arguments.petsc, output, arguments.force),
        )
        failures = sum(not run["converged"] for run in runs)
        if failures and comm.rank == 0:
            print(f"error: {failures} of {len(runs)} runs did not converge", file=sys.stderr, flush=True)
        return study_text(runs, arguments.json)

    return launch(arguments.petsc, work) or (NotConvergedError.exit_status if failures else 0)


def study_text(runs: Sequence[Run], as_json: bool) -> str:
    """In the table, runs that differ only in the mesh follow each other."""
    if as_json:
        return json.dumps({"runs": runs})
    runs = [run for group in series(runs) for run in group]
    figures, keys = figure_columns(runs), list(runs[0]["settings"])
    if any("error_estimates" in run for run in runs):
        figures["worst_estimate"] = [max(run.get("error_estimates", ()), default=None) for run in runs]
    if "steps" in figures:  # time stepping has no iteration
        figures.pop("iterations")
    columns = [[key, *(printable(value_text(run["settings"][key])) for run in runs)] for key in keys]
    for name, (heading, form) in (_COLUMNS | _mode_columns(figures, has_frequencies(runs)) | _LAST_COLUMNS).items():
        if name in figures:
            columns.append([heading, *(_cell(value, form) for value in figures[name])])
    columns.append(["", *map(_remark, runs)])
    more = f"\n\nModes past the first {SHOWN_MODES} are in the CSV." * (f"eigenvalues.{SHOWN_MODES + 1}" in figures)
    return table_text(list(zip(*columns)), left=len(keys)) + more


def _mode_columns(figures: dict[str, list[Any]], frequencies: bool) -> dict[str, tuple[str, str]]:
    """Adds the frequencies in MHz to the figures. They converge at the order of their eigenvalues."""
    columns = {}
    for mode in range(1, SHOWN_MODES + 1):
        if not frequencies:
            columns[f"eigenvalues.{mode}"] = f"eigenvalue {mode}", "#.11g"
        elif hertz := figures.get(f"frequencies_hz.{mode}"):
            figures[f"megahertz.{mode}"] = [None if value is None else value / 1e6 for value in hertz]
            columns[f"megahertz.{mode}"] = f"frequency {mode} [MHz]", "#.11g"
        columns[f"orders.eigenvalues.{mode}"] = "order", ".2f"
    return columns


def _cell(value: Any, form: str) -> str:
    return "-" if value is None else format(value, form)


def _remark(run: Run) -> str:
    if not run["converged"]:
        return "not converged"
    return "complex modes" if any(run.get("eigenvalues_imag", ())) and "floquet" not in run else ""
