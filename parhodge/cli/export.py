"""parhodge export"""

import csv
import io
import sys
from argparse import Namespace
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from parhodge.base.errors import InputError
from parhodge.base.wording import counted
from parhodge.cli.streams import print_warnings
from parhodge.results.export.modes import mode_columns
from parhodge.results.export.touchstone import is_touchstone, touchstone_text
from parhodge.results.files.staging import check_output, write_whole
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import GuideResult, ScatteringResult

if TYPE_CHECKING:
    from parhodge.results.files.shown_field import ShownField

_FIELD_OPTIONS = ("mode", "field", "gradient", "derivative", "at", "port")
_OPTIONS = ("modes", "line", "grid", *_FIELD_OPTIONS, "samples", "reference")
_OPENPMD_SUFFIXES = (".h5", ".hdf5")
_VTK_SUFFIX = ".vtu"
_UNWRITTEN_SUFFIXES = (".snp", ".vtk", ".xdmf")
"""Whoever asks for one of these does not want the CSV that any other name gets."""


class _Export(NamedTuple):
    contents: bytes
    subject: str
    """What they are, in words."""


def main(arguments: Namespace) -> int:
    """Write a table or a field of a result, in the format that the output's name ends in, or else as CSV."""
    stored = StoredRun(arguments.file)
    output = arguments.output
    if output is not None:
        check_output(output, arguments.force, [arguments.file])
    contents, subject = _export(stored, arguments)
    if output is None:
        print(contents.decode(), end="", flush=True)
    else:
        write_whole(output, contents, arguments.force)
    print(f"wrote {output or 'CSV'}: {subject}", file=sys.stderr)
    return 0


def _export(stored: StoredRun, arguments: Namespace) -> _Export:
    output = arguments.output
    suffix = "" if output is None else output.suffix.lower()
    if output is not None and is_touchstone(output):
        return _touchstone(stored, arguments)
    if suffix in _OPENPMD_SUFFIXES:
        return _field_map(stored, arguments)
    if suffix == _VTK_SUFFIX:
        return _vtk(stored, arguments)
    if suffix in _UNWRITTEN_SUFFIXES:
        raise InputError(f"output: {suffix} is not written here; use .csv, .s2p and the like, .h5 for openPMD, or .vtu")
    if arguments.line is not None or arguments.grid is not None:
        return _field_table(stored, arguments)
    return _own_table(stored, arguments)


def _allow_only(arguments: Namespace, options: Collection[str], subject: str) -> None:
    for option in _OPTIONS:
        if option not in options and getattr(arguments, option) not in (None, False):
            if option in _FIELD_OPTIONS and "mode" not in options:
                raise InputError(f"--{option}: it applies to --line and --grid, and not to {subject}")
            raise InputError(f"--{option}: it does not apply to {subject}")


def _own_table(stored: StoredRun, arguments: Namespace) -> _Export:
    """The table that the run printed, whole."""
    from parhodge.results.export.sweeps import guide_columns, scattering_columns

    run = stored.result
    errors = None if run.accuracy is None else run.accuracy.estimates
    if isinstance(run.problem, ScatteringResult) and not arguments.modes:
        _allow_only(arguments, ["samples"], "the table of S")
        sweep = _sweep(stored, arguments.samples)
        return _Export(_csv(scattering_columns(sweep, None if arguments.samples else errors)), _sweep_text(sweep))
    if isinstance(run.problem, GuideResult):
        _allow_only(arguments, ["modes"], "the table of waves")
        return _Export(_csv(guide_columns(run.problem, errors)), "the table of waves")
    if run.modes is None and not arguments.modes:
        raise InputError(f"--line: a {run.kind} problem has no table; give --line or --grid, or write a .vtu file")
    _allow_only(arguments, ["modes"], "--modes")
    return _Export(_csv(mode_columns(stored)), "the table of modes")


def _touchstone(stored: StoredRun, arguments: Namespace) -> _Export:
    run = stored.result
    if not isinstance(run.problem, ScatteringResult):
        raise InputError(f'output: a Touchstone file holds S, and {stored.path.name} is of kind = "{run.kind}"')
    _allow_only(arguments, ["samples", "reference"], "a Touchstone file")
    sweep = _sweep(stored, arguments.samples)
    text = touchstone_text(sweep, run, arguments.output, arguments.reference)
    print_warnings(run.warnings)
    return _Export(text.encode("ascii"), _sweep_text(sweep))


def _sweep(stored: StoredRun, samples: int | None) -> ScatteringResult:
    from parhodge.results.export.sweeps import resampled

    if samples is None:
        assert isinstance(stored.result.problem, ScatteringResult)
        return stored.result.problem
    return resampled(stored.sweep, samples, "--samples")


def _sweep_text(sweep: ScatteringResult) -> str:
    return f"S with {counted(len(sweep.ports), 'row')} at {counted(len(sweep.s), 'frequency')}"


def _csv(columns: dict[str, Any]) -> bytes:
    cells = [map(float, column) if isinstance(column, np.ndarray) else column for column in columns.values()]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*cells))
    return text.getvalue().encode()


def _field(stored: StoredRun, arguments: Namespace) -> "ShownField":
    from parhodge.results.files.shown_field import FieldChoice, ShownField

    return ShownField(stored, FieldChoice(*(getattr(arguments, name) for name in FieldChoice._fields)))


def _field_table(stored: StoredRun, arguments: Namespace) -> _Export:
    """The field at the points of --line or --grid."""
    from parhodge.results.export.fields import field_columns
    from parhodge.results.export.points import grid_points, line_points

    _allow_only(arguments, ["line", "grid", *_FIELD_OPTIONS], "a field")
    field = _field(stored, arguments)
    if arguments.line is None:
        option = "--grid"
        points = grid_points(arguments.grid, field.n)
    else:
        option = "--line"
        points = line_points(arguments.line, field.n)
    values = field.at(points)
    _review_outside(stored, option, int(np.isnan(values[:, 0]).sum()), len(points), is_map=False)
    subject = f"{field.symbol} at {len(points):,} points. {field.title}"
    return _Export(_csv(field_columns(field, points, values)), subject)


def _field_map(stored: StoredRun, arguments: Namespace) -> _Export:
    from parhodge.results.export.openpmd import MapGrid, field_map

    _allow_only(arguments, ["grid", "mode", "gradient", "at", "port"], "an openPMD map, which holds E and B on a grid")
    if arguments.grid is None:
        raise InputError("--grid: an openPMD map needs it, as in --grid -9,-9,0:9,9,100:19,19,101")
    field = _field(stored, arguments)
    grid = MapGrid.of(arguments.grid, field)
    contents, outside = field_map(field, grid)
    count = grid.points[..., 0].size
    _review_outside(stored, "--grid", outside, count, is_map=True)
    return _Export(contents, f"E and B at {count:,} points. {field.title}")


def _vtk(stored: StoredRun, arguments: Namespace) -> _Export:
    from parhodge.results.export.vtk import vtk_file

    _allow_only(arguments, _FIELD_OPTIONS, "a VTK file, which holds a field on all patches")
    field = _field(stored, arguments)
    contents, count = vtk_file(field)
    return _Export(contents, f"{field.symbol} at {count:,} points. {field.title}")


def _review_outside(stored: StoredRun, option: str, outside: int, count: int, is_map: bool) -> None:
    """Refuse points that all miss the domain, and warn if some do."""
    if outside == count:
        unit = f"; coordinates are in {stored.unit}" if stored.unit else ""
        raise InputError(f"{option}: all its points lie outside the domain{unit}")
    if not outside:
        return
    warning = (
        f"{option}: {outside:,} of {count:,} points lie outside the domain, and hold {'zeros' if is_map else 'nan'}"
    )
    is_mirrored = is_map and len(stored.mirrors) > 0
    if "symmetry" in stored.case and not is_mirrored:
        warning += ". The field is not continued beyond the planes of [symmetry]"
    print_warnings([warning])
