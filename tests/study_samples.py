"""Runs of a study, made up from the few figures that a test cares about."""

from parhodge.workflows.study.orders import with_orders
from parhodge.workflows.study.runs import StudyRun


def made_up_runs(figures):
    """Runs with their orders. Each table has `settings`, `mesh_size`, and entries of the summary."""
    return with_orders([_made_up(**own) for own in figures])


def _made_up(settings, mesh_size, **entries):
    summary = {"kind": "source", "unknowns": 1, "ranks": 1, "warnings": [], "iterations": 1, "residuals": [0.0]}
    if "eigenvalues" in entries:
        zeros = [0.0] * len(entries["eigenvalues"])
        summary |= {"kind": "eigen", "eigenvalues_imag": zeros, "residuals": zeros}
    return StudyRun(summary | entries, settings, mesh_size)
