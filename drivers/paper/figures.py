"""The pictures of the paper's experiments."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from PIL import Image

from drivers.paper.catalogue import Catalogue, Panel, Plate
from drivers.paper.checks import fitted_slope, unphysical
from drivers.paper.jobs import Poisson, exact_eigenvalues
from drivers.paper.workers import Results

STYLES: dict[str, dict[str, Any]] = {
    "mass": {"color": "#0072b2", "marker": "^"},
    "l2": {"color": "#d55e00", "marker": "o", "markersize": 8},
    "local": {"color": "#009e73", "marker": "s", "markersize": 4},
    "galerkin": {"color": "black", "marker": "D", "markerfacecolor": "none", "markersize": 8, "linestyle": "none"},
}


def method_name(method: str) -> str:
    return "Galerkin" if method == "galerkin" else method


def write_figures(catalogue: Catalogue, results: Results, folder: Path) -> None:
    with style.context("default"):
        for plate in (*catalogue.convergence, catalogue.matrices):
            _write(plate, _against_size, results, folder)
        _write(catalogue.spectra, _spectrum, results, folder)


def save_small(image: io.BytesIO | Path, path: Path) -> None:
    """A palette makes the file a third of the size."""
    Image.open(image).convert("RGB").quantize(256, method=Image.Quantize.MAXCOVERAGE, kmeans=2).save(
        path, optimize=True
    )


def _write(plate: Plate, draw: Callable[[Axes, Panel, Results], None], results: Results, folder: Path) -> None:
    shape = len(plate.rows), max(map(len, plate.rows))
    figure = Figure(figsize=(11 if shape[1] > 2 else 4.5 * shape[1], 3.7 * shape[0]), layout="constrained")
    for row_axes, row in zip(figure.subplots(*shape, squeeze=False), plate.rows):
        for axes, panel in zip(row_axes, row):
            axes.set(title=panel.title, ylabel=panel.label or plate.label)
            draw(axes, panel, results)
            axes.grid(alpha=0.3)
            axes.legend(fontsize=8)
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    save_small(image, folder / f"{plate.name}.png")


def _against_size(axes: Axes, panel: Panel, results: Results) -> None:
    for method, jobs in panel.curves.items():
        slope = fitted_slope(jobs, results, panel.quantity)
        label = method_name(method) + ("" if slope is None else f", slope {slope:.1f}")
        line = {"linestyle": ":"} if panel.quantity != "error" and method == "galerkin" else {}
        values = [max(results[job][panel.quantity], np.finfo(float).eps) for job in jobs]
        axes.loglog([1 / job.spans for job in jobs], values, label=label, **STYLES[method] | line)
    if crossed := [job for jobs in panel.curves.values() for job in jobs if unphysical(job, results)]:
        places = [1 / job.spans for job in crossed], [results[job]["error"] for job in crossed]
        axes.plot(*places, "rx", markersize=11, label="negative or complex modes")
    meshes: list[int] = []
    for job in panel.curves["mass"]:
        if not meshes or job.spans >= 2 * meshes[-1]:  # closer labels would touch
            meshes.append(job.spans)
    axes.set_xticks([1 / spans for spans in meshes], [f"1/{spans}" for spans in meshes])
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("h")


def _spectrum(axes: Axes, panel: Panel, results: Results) -> None:
    first = panel.curves["mass"][0]
    assert not isinstance(first.problem, Poisson)
    exact = exact_eigenvalues(first.problem)
    numbers = np.arange(1, len(exact) + 1)
    axes.hlines(exact, numbers - 0.5, numbers + 0.5, color="0.3", label="exact")
    for (method, (job,)), size in zip(panel.curves.items(), (9, 5.5, 2.5, 9)):
        axes.plot(
            numbers,
            results[job]["eigenvalues"],
            label=method_name(method),
            **STYLES[method] | {"linestyle": "none", "markersize": size},
        )
    axes.set(xlabel="mode", xticks=numbers[1::2], ylim=(0, None), title=f"{panel.title}, h = 1/{first.spans}")
