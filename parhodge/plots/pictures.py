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
from parhodge.plots.offers import own_pictures
from parhodge.plots.sketch import Sketch, result_sketch
from parhodge.results.files.format import file_kind
from parhodge.results.files.staging import check_target, refuse_input_as_output, write_whole, writing
from parhodge.results.files.stored_run import StoredRun
from parhodge.workflows.study.stored import STUDY, Study, read_study

FORMATS = ("png", "pdf", "svg")
DOTS_PER_INCH = 130

Drawing = Callable[[], Figure]
"""Makes a picture when it is called."""


def write_picture(source: Path, output: Path, choice: Choice, force: bool) -> Figure:
    """Draw a result or a study, in the format that the output's name ends in."""
    return _write(lambda: draw(source, choice), source, output, force)


def write_sketch(sketch: Sketch, source: Path, output: Path, force: bool) -> None:
    """Draw the domain of the case file `source`, in the format that the output's name ends in."""
    _write(lambda: draw_mesh(sketch), source, output, force)


def _write(make: Drawing, source: Path, output: Path, force: bool) -> Figure:
    if (file_format := output.suffix[1:].lower()) not in FORMATS:
        raise InputError(f"output: {output} must end in one of {', '.join(f'.{name}' for name in FORMATS)}")
    with writing(output, InputError):
        check_target(output, force)
        refuse_input_as_output(output, [source], "the file to be drawn")
    image = io.BytesIO()
    with style.context("default"):  # a user's matplotlibrc may send all text through TeX
        figure = make()
        figure.savefig(image, format=file_format, dpi=DOTS_PER_INCH, bbox_inches="tight", pad_inches=0.2)
    write_whole(output, image.getvalue(), force)
    return figure


def draw(source: Path, choice: Choice) -> Figure:
    """The picture of a result or of a study that suits the choice."""
    if file_kind(source) == STUDY:
        offered = _study_pictures(read_study(source), choice)
    else:
        offered = _run_pictures(StoredRun(source), choice)
    return offered[choice.among(list(offered))]()


def _study_pictures(study: Study, choice: Choice) -> dict[str, Drawing]:
    """By name, with the default first."""
    offered = {}
    if phase_keys(study):
        offered["dispersion"] = _drawing(draw_dispersion, study)
    offered["convergence"] = _drawing(draw_convergence, study, choice)
    return offered


def _run_pictures(stored: StoredRun, choice: Choice) -> dict[str, Drawing]:
    """By name, with the default first."""
    is_drawable = stored.domain.n <= 3
    has_fields = any(stored.counts.values())
    offered: dict[str, Drawing] = {}
    if is_drawable:
        offered["field"] = _drawing(draw_field, stored, choice)
        offered["mesh"] = lambda: draw_mesh(result_sketch(stored))
        if not has_fields:  # "field" then only says why there is none
            offered = dict(reversed(offered.items()))
    for picture in own_pictures(stored):
        own = {picture.name: _drawing(picture.draw, stored, choice)}
        if picture.is_default(stored):
            offered = own | offered
        else:
            offered |= own
    if not offered:
        raise InputError(f"{stored.path}: fields are drawn in up to 3 dimensions, and this has {stored.domain.n}")
    if is_drawable and has_fields:
        if "axis" in stored.case.get("cavity", {}):
            offered["axis"] = _drawing(draw_axis, stored, choice)
        offered["line"] = _drawing(draw_line, stored, choice)
    return offered


def _drawing(draw_on: Callable[..., None], *arguments: object) -> Drawing:
    """A drawing that hands a new figure and these arguments to a function."""

    def make() -> Figure:
        figure = Figure(figsize=(7, 5), layout="constrained")
        draw_on(figure, *arguments)
        return figure

    return make
