"""From a file to its picture."""

import io
from collections.abc import Callable
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure

from parhodge.base.errors import InputError
from parhodge.plots.choice import Choice
from parhodge.plots.convergence import draw_convergence
from parhodge.plots.dispersion import draw_dispersion, phase_keys
from parhodge.plots.field import draw_field
from parhodge.plots.line import draw_axis, draw_line
from parhodge.plots.mesh import draw_mesh
from parhodge.plots.signal import draw_signal
from parhodge.plots.sketch import Sketch, result_sketch
from parhodge.plots.spectrum import draw_spectrum
from parhodge.results.files.format import file_kind
from parhodge.results.files.staging import check_target, write_whole, writing
from parhodge.results.files.stored_run import StoredRun
from parhodge.workflows.study.stored import STUDY, read_study

FORMATS = ("png", "pdf", "svg")
DOTS_PER_INCH = 130


def write_picture(source: Path, output: Path, choice: Choice, force: bool) -> None:
    _write(lambda: draw(source, choice), source, output, force)


def write_sketch(sketch: Sketch, source: Path, output: Path, force: bool) -> None:
    _write(lambda: draw_mesh(sketch), source, output, force)


def _write(make: Callable[[], Figure], source: Path, output: Path, force: bool) -> None:
    if (file_format := output.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"output: {output} must end in one of {', '.join(f'.{name}' for name in FORMATS)}")
    with writing(output, InputError):
        check_target(output, force)
        if output.exists() and source.exists() and output.samefile(source):
            raise InputError(f"output: {output} is the file to be drawn; choose another name with -o")
    image = io.BytesIO()
    with style.context("default"):  # a user's matplotlibrc may send all text through TeX
        make().savefig(image, format=file_format, dpi=DOTS_PER_INCH, bbox_inches="tight", pad_inches=0.2)
    write_whole(output, image.getvalue(), force)


def draw(source: Path, choice: Choice) -> Figure:
    figure = Figure(figsize=(7, 5), layout="constrained")
    if file_kind(source) == STUDY:
        study = read_study(source)
        if choice.among(["dispersion"] * bool(phase_keys(study)) + ["convergence"]) == "dispersion":
            draw_dispersion(figure, study)
        else:
            draw_convergence(figure, study, choice)
        return figure
    stored = StoredRun(source)
    match choice.among(_offered(stored)):
        case "field":
            draw_field(figure, stored, choice)
        case "mesh":
            return draw_mesh(result_sketch(stored))
        case "spectrum":
            draw_spectrum(figure, stored.summary)
        case "axis":
            draw_axis(figure, stored, choice)
        case "line":
            draw_line(figure, stored, choice)
        case "signal":
            draw_signal(figure, stored, choice)
    return figure


def _offered(stored: StoredRun) -> list[str]:
    """The default comes first."""
    offered = ["field", "mesh"] if stored.domain.n <= 3 else []
    if not any(stored.counts.values()):
        offered.reverse()
    if modes := len(stored.summary.get("eigenvalues", ())):
        offered.insert(0 if modes > 1 else len(offered), "spectrum")
    if stored.summary["kind"] == "transient" and stored.case.get("probes", {}).get("points"):
        offered.insert(0, "signal")
    if not offered:
        raise InputError(f"{stored.path}: fields are drawn in up to 3 dimensions, and this has {stored.domain.n}")
    if stored.domain.n <= 3 and any(stored.counts.values()):
        offered += ["axis"] * ("axis" in stored.case.get("cavity", {})) + ["line"]
    return offered
